// The interface of the address strategies: opaque, pin, patch and translate (docs/addresses.md). Each device
// has its own strategy object. The defaults change nothing, which suits a trace without addresses.
#pragma once

#include "replayer/analysis/pointers/live_buffers.hpp"
#include "replayer/analysis/spirv/shader_code.hpp"
#include "replayer/playback/device/address_refused.hpp"
#include "replayer/playback/memory/memory_policy.hpp"
#include "replayer/playback/memory/run_writer.hpp"

namespace bda::replay {

/// The blobs of the OpaqueData event before a call.
using OpaqueBlobs = std::vector<std::vector<uint8_t>>;

/// Like replaceShaders(). Throws AddressRefused for a shader that `rewrite` finds malformed.
void rewriteOrRefuse(const TraceIndex& traceIndex, DecodedCall& call,
                     const std::function<std::vector<uint32_t>(const ShaderCode&)>& rewrite);

/// By buffer, the pages that shaders have reached through pointers, and those of them that they have stored to.
struct ReachedBytes {
    std::map<ObjectId, RangeSet> touched;
    std::map<ObjectId, RangeSet> stored;
};

class AddressStrategy : public MemoryPolicy {
public:
    explicit AddressStrategy(Device& device) : device_(device) {}

    /// Adjusts the DeviceRequest, before vkCreateDevice.
    virtual void prepareDevice() {}
    /// Destroys the strategy's own Vulkan objects.
    virtual void release() {}

    /// The trace is about to be played again on this device.
    virtual void rewind() {}
    /// Whether calls are patched, so that the objects that they create may hold current buffer addresses.
    [[nodiscard]] virtual bool patchesCalls() const { return false; }

    virtual void bufferPlaced(const ResourceFacts&, ReplayAddress) {}
    virtual void bufferGone(const ResourceFacts&) {}

    /// Whether buffers get their captured addresses, and whether acceleration structures request theirs.
    [[nodiscard]] virtual bool keepsAddresses() const { return true; }
    [[nodiscard]] virtual bool restoresStructures() const { return false; }
    /// Where a captured address lies now, and what it may have become in the program's data.
    virtual ReplayAddress translated(CapturedAddress address) { return ReplayAddress{raw(address)}; }
    virtual ReplayAddress patched(CapturedAddress address) { return ReplayAddress{raw(address)}; }
    /// The table through which pointers in the program's data have to go; 0 if they are valid as they are.
    virtual ReplayAddress lookupTable() { return {}; }

    /// In a watched replay: since the last call of this. The device must be idle.
    virtual ReachedBytes takeReached() { return {}; }

    /// Before a call is played, while its handles are ids; and after, when they are real.
    virtual void beforeCall(DecodedCall&, uint64_t /*number*/, const OpaqueBlobs&) {}
    virtual void afterCall(const DecodedCall&, uint64_t /*number*/) {}
    /// Before the device may next read memory.
    virtual void beforeWork() {}
    /// Passes the runs of a memory record to `writer`, patched if need be, in rising order. `number` counts the
    /// memory records.
    virtual void writeRecord(MemoryRecord record, uint64_t number, RunWriter& writer);

protected:
    Device& device_;
};

/// For strategies that give every buffer the address that it had.
class SameAddressStrategy : public AddressStrategy {
public:
    using AddressStrategy::AddressStrategy;
    void review(const AllocationFacts& allocation, const AllocationPlan& plan) const override;
    void bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) override;
};

/// For strategies that let buffers land anywhere. It translates the addresses that calls name.
class MovingStrategy : public AddressStrategy {
public:
    using AddressStrategy::AddressStrategy;
    [[nodiscard]] bool keepsAddresses() const override { return false; }
    ReplayAddress translated(CapturedAddress address) override {
        return live_.translate(address).value_or(ReplayAddress{raw(address)});
    }
    void bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) override {
        live_.add(buffer, address);
    }
    void bufferGone(const ResourceFacts& buffer) override { live_.remove(buffer); }
    void beforeCall(DecodedCall& call, uint64_t, const OpaqueBlobs&) override {
        for (void* field : call.addresses) store(field, translated(load<CapturedAddress>(field)));
    }

protected:
    LiveBuffers live_;
};

/// A strategy for a whole replay: what it needs, and what it shares between devices.
class StrategyFactory {
public:
    StrategyFactory() = default;
    StrategyFactory(const StrategyFactory&) = delete;
    StrategyFactory& operator=(const StrategyFactory&) = delete;
    virtual ~StrategyFactory() = default;

    /// Why it cannot serve this device on this GPU; empty if it may.
    [[nodiscard]] virtual std::string obstacle(const DeviceFacts&, const Gpu&) const { return {}; }
    /// Why `auto` should pass on to the next strategy although this one would run; empty if it should not.
    [[nodiscard]] virtual std::string unsupportedPattern(const DeviceFacts&, const Gpu&) const { return {}; }
    virtual std::unique_ptr<AddressStrategy> create(Device& device, const Objects&) {
        return std::make_unique<AddressStrategy>(device);
    }
    /// The strategy for a rehearsal, if only a trial play can show that this one is right. The result throws
    /// AddressRefused, at the latest from report(), if it is not.
    virtual std::unique_ptr<StrategyFactory> rehearsal() { return {}; }
    /// Says what the user should know once the replay has ended.
    [[nodiscard]] virtual ExitCode report() const { return ExitCode::Fine; }
};

}  // namespace bda::replay
