// Applies the findings of the pointer analysis to the calls and memory of one device.
#pragma once

#include "common/base/interval_map.hpp"
#include "replayer/playback/addresses/patch/broken_pointers.hpp"
#include "replayer/playback/addresses/patch/patched_memory.hpp"
#include "replayer/playback/addresses/strategy.hpp"

namespace bda::replay {

class Patcher : public MovingStrategy {
public:
    /// Called with the reason if the patched replay turns out to be wrong only while it plays.
    using Objection = std::function<void(const std::string&)>;
    Patcher(Device& device, const Objects& objects, const DeviceFindings& findings, Objection objection);

    void rewind() override;
    [[nodiscard]] bool patchesCalls() const override { return true; }
    void memoryFreed(const AllocationFacts& allocation) override { memories_.erase(allocation.id); }
    void bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) override;
    ReplayAddress patched(CapturedAddress address) override { return translated(address); }
    void beforeCall(DecodedCall& call, uint64_t number, const OpaqueBlobs& blobs) override;
    /// Patches the call's untyped payloads, but not the members that the API declares as addresses.
    void patchCall(DecodedCall& call, uint64_t number);
    void afterCall(const DecodedCall& call, uint64_t number) override;
    void beforeWork() override;
    void writeRecord(MemoryRecord record, uint64_t number, RunWriter& writer) override;

private:
    struct Tracked {
        ReplayMemory& memory;
        PatchedMemory patched;
    };

    void patchPayload(DecodedCall& call, std::span<const CallFinding> findings);
    void writeAgain(VkCommandBuffer commands, std::span<const BufferFinding> findings);
    void refresh(Tracked& tracked);

    const Objects& objects_;
    const DeviceFindings& findings_;
    Objection objection_;
    BrokenPointers broken_;
    /// The findings that have not been applied yet.
    std::span<const MemoryFinding> inMemory_;
    std::span<const CallFinding> inCalls_;
    std::span<const BufferFinding> inBuffers_;
    std::unordered_map<ObjectId, Tracked> memories_;
    /// The current shift of each captured address, and the former shifts of those that have changed since
    /// memory was patched.
    IntervalMap<uint64_t> shifts_;
    std::vector<std::pair<Range, uint64_t>> outdated_;
    bool hasDanglingPointers_ = false;
};

}  // namespace bda::replay
