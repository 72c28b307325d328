#include "replayer/analysis/pointers/pointer_analysis.hpp"

#include "common/base/progress.hpp"
#include "format/schema/per_command.hpp"
#include "replayer/analysis/pointers/device_analysis.hpp"
#include "replayer/analysis/pointers/unknown_addresses.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"

namespace bda::replay {
namespace {

class PointerAnalysis : private state::Visitor {
public:
    PointerAnalysis(const TraceIndex& traceIndex, Listing listing, Budget budget)
        : traceIndex_(traceIndex), budget_(budget), reader_(traceIndex.path) {
        reader_.startReadingAhead();
        for (const auto& [id, device] : traceIndex.devices) {
            if (!device.usesAddresses()) continue;
            DeviceAnalysis* analysis = owners_[id] =
                &devices_.try_emplace(id, traceIndex, device, walker_.device, listing, budget_).first->second;
            for (const AllocationFacts* allocation : device.allocations) {
                owners_[allocation->id] = analysis;
                moments_.emplace(allocation->life.end, [=] { analysis->model.heap.free(allocation->id); });
            }
            for (const ResourceFacts* buffer : device.addressed) {
                moments_.emplace(buffer->life.begin, [=] {
                    analysis->model.live.add(*buffer, ReplayAddress{raw(buffer->address)});
                    analysis->model.addressWatches.changed(buffer->addresses());
                });
                moments_.emplace(buffer->life.end, [=] {
                    analysis->model.live.remove(*buffer);
                    analysis->model.addressWatches.changed(buffer->addresses());
                });
            }
        }
    }

    Findings run() {
        const Progress progress("analysing pointers");
        state::walk(reader_, walker_, *this);
        Findings findings;
        for (auto& [id, device] : devices_) findings[id] = device.model.candidates.conclude();
        return findings;
    }

private:
    DeviceAnalysis* ownerOf(ObjectId id) const {
        const auto found = owners_.find(id);
        return found != owners_.end() ? found->second : nullptr;
    }

    bool onRecord(const Record& record) override {
        if (reader_.callNumber() > traceIndex_.totals.calls) return false;
        budget_.check();
        if (record.tag == Tag::Memory) {
            const MemoryRecord memory(record.payload);
            ++memoryRecords_;
            if (DeviceAnalysis* device = ownerOf(memory.head().memory))
                device->model.write(memory, memoryRecords_, reader_.callNumber());
        }
        if (!record.isCall()) return true;
        for (; !moments_.empty() && moments_.begin()->first <= reader_.callNumber();
             moments_.erase(moments_.begin()))
            moments_.begin()->second();
        const bool matters = perCommand(reader_.commandOf(record).command, [](const CommandInfo& info) {
            const Command command = findCommand(info.arguments.name)->command;
            return info.role == Role::Recording &&
                   (DeviceAnalysis::carriesBytes(command) || mayCarryAddresses(command));
        });
        if (!matters) return true;
        reader_.decode(record, command_);
        onCall(command_);
        return true;
    }

    void onCall(DecodedCall& call) override {
        current_ = ownerOf(load<ObjectId>(call.arguments));
        walker_.device.descriptors.listener = current_;
        if (current_ == nullptr) return;
        useReplacedShaders(traceIndex_, call);
        if (const char* unknown = mayCarryAddresses(call.command) ? unknownAddressIn(call) : nullptr) {
            current_->model.candidates.unsupportedPattern(
                fmt::format("{} takes an address, and its use is not followed", unknown));
            current_->model.candidates.gaps.hiddenPointers = true;
        }
        current_->take(call, reader_.callNumber());
        for (const HandleSlot& slot : call.handles) {
            const bool isDispatchable =
                slot.type == VK_OBJECT_TYPE_QUEUE || slot.type == VK_OBJECT_TYPE_COMMAND_BUFFER;
            if (isDispatchable && slot.use == HandleUse::Output) owners_[slot.id] = current_;
        }
    }

    void onExecuted(const state::Executed& command) override {
        budget_.check();
        if (DeviceAnalysis* device = command.execution != nullptr ? ownerOf(command.execution->queue) : nullptr)
            device->executed(command);
    }
    void onSparseBind(ObjectId queue, ObjectId buffer, const VkSparseMemoryBind& bind) override {
        if (DeviceAnalysis* device = ownerOf(queue))
            device->model.heap.bindSparse(traceIndex_.resource(buffer), bind);
    }
    void stageMade(const std::shared_ptr<const state::Stage>& stage,
                   const VkSpecializationInfo* specialization) override {
        if (current_ != nullptr) current_->stageMade(*stage, specialization);
    }

    const TraceIndex& traceIndex_;
    Budget budget_;
    TraceReader reader_;
    state::Walker walker_{*this, state::Detail::Bindings};
    DecodedCall command_;
    /// The device of the latest call.
    DeviceAnalysis* current_ = nullptr;
    uint64_t memoryRecords_ = 0;
    std::map<ObjectId, DeviceAnalysis> devices_;
    std::unordered_map<ObjectId, DeviceAnalysis*> owners_;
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
