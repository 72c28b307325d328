#include "replayer/analysis/pointers/pointer_analysis.hpp"

#include "common/base/progress.hpp"
#include "common/state/shader_commands.hpp"
#include "replayer/analysis/pointers/follower.hpp"
#include "replayer/analysis/pointers/unknown_addresses.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"

namespace bda::replay {
namespace {

const FollowerTable& followerTable() {
    static const FollowerTable all = [] {
        FollowerTable table;
        for (const auto add : {followAddressCommands, followCommands, followDescriptors, followDriverReads,
                               followFixedFunctions, followPipelines})
            add(table);
        return table;
    }();
    return all;
}

class PointerAnalysis {
public:
    PointerAnalysis(const TraceIndex& traceIndex, Listing listing, Budget budget)
        : traceIndex_(traceIndex), budget_(budget), reader_(traceIndex.path) {
        reader_.startReadingAhead();
        for (const auto& [id, device] : traceIndex.devices) {
            if (!device.usesAddresses()) continue;
            Follower* follower = owners_[id] =
                &followers_.try_emplace(id, traceIndex, device, call_, listing, budget_).first->second;
            for (const AllocationFacts* allocation : device.allocations) {
                owners_[allocation->id] = follower;
                moments_.emplace(allocation->life.end, [=] { follower->model.heap.free(allocation->id); });
            }
            for (const ResourceFacts* buffer : device.addressed) {
                moments_.emplace(buffer->life.begin, [=] {
                    follower->model.live.add(*buffer, ReplayAddress{raw(buffer->address)});
                    follower->model.addressWatches.changed(buffer->addresses());
                });
                moments_.emplace(buffer->life.end, [=] {
                    follower->model.live.remove(*buffer);
                    follower->model.addressWatches.changed(buffer->addresses());
                });
            }
        }
    }

    Findings run() {
        const Progress progress("analysing pointers");
        uint64_t memoryRecords = 0;
        while (const std::optional<Record> record = reader_.next()) {
            if (reader_.callNumber() > traceIndex_.totals.calls) break;
            budget_.check();
            if (record->isCall()) call(*record);
            if (record->tag != Tag::Memory) continue;
            const MemoryRecord memory(record->payload);
            ++memoryRecords;
            if (Follower* follower = ownerOf(memory.head().memory))
                follower->model.write(memory, memoryRecords, reader_.callNumber());
        }
        Findings findings;
        for (auto& [id, follower] : followers_) findings[id] = follower.model.candidates.conclude();
        return findings;
    }

private:
    Follower* ownerOf(ObjectId id) const {
        const auto found = owners_.find(id);
        return found != owners_.end() ? found->second : nullptr;
    }

    void call(const Record& record) {
        for (; !moments_.empty() && moments_.begin()->first <= reader_.callNumber();
             moments_.erase(moments_.begin()))
            moments_.begin()->second();
        const Command command = reader_.commandOf(record).command;
        const FollowerTable::Entry entry = followerTable().find(command);
        const std::optional<VkPipelineBindPoint> point =
            entry == nullptr ? shadersRunBy(command) : std::nullopt;
        const bool makesDispatchable = command == Command::vkAllocateCommandBuffers ||
                                       command == Command::vkGetDeviceQueue ||
                                       command == Command::vkGetDeviceQueue2;
        if (entry == nullptr && !point && !makesDispatchable && !mayCarryAddresses(command)) return;

        reader_.decode(record, call_);
        Follower* follower = ownerOf(load<ObjectId>(call_.arguments));
        if (follower == nullptr || call_.result() < 0) return;
        useReplacedShaders(traceIndex_, call_);
        follower->callNumber = reader_.callNumber();
        if (const char* unknown = unknownAddressIn(call_, entry != nullptr ? Followed::Yes : Followed::No)) {
            follower->model.candidates.unsupportedPattern(
                fmt::format("{} takes an address, and its use is not followed", unknown));
            follower->model.candidates.gaps.hiddenPointers = true;
        }
        if (entry != nullptr) entry(*follower, call_.arguments);
        if (point) follower->runShaders(load<VkCommandBuffer>(call_.arguments), *point);
        for (const HandleSlot& slot : call_.handles) {
            if (makesDispatchable && slot.use == HandleUse::Output) owners_[slot.id] = follower;
        }
    }

    const TraceIndex& traceIndex_;
    Budget budget_;
    TraceReader reader_;
    DecodedCall call_;
    std::map<ObjectId, Follower> followers_;
    std::unordered_map<ObjectId, Follower*> owners_;
    /// By call number: when buffers and allocations begin and end.
    std::multimap<uint64_t, std::function<void()>> moments_;
};

}  // namespace

Findings findPointers(const TraceIndex& traceIndex, Listing listing) {
    return PointerAnalysis(traceIndex, listing, Budget()).run();
}

std::future<Findings> findPointersMeanwhile(const TraceIndex& traceIndex, Budget budget) {
    // Both threads start here, since glibc starts none while another thread is loading a library.
    return std::async(std::launch::async, &PointerAnalysis::run,
                      std::make_unique<PointerAnalysis>(traceIndex, Listing::ToPatch, budget));
}

}  // namespace bda::replay
