#include "replayer/analysis/pointers/device_analysis.hpp"

#include "replayer/analysis/pointers/payloads.hpp"
#include "replayer/analysis/pointers/transfers.hpp"

namespace bda::replay {

bool DeviceAnalysis::carriesBytes(Command command) {
    const auto isBytes = [](const Field& field) { return field.kind == Kind::Byte; };
    const state::CommandKind kind = state::kindOf(command);
    return kind == state::CommandKind::PushConstants ||
           (kind == state::CommandKind::Transfer &&
            std::ranges::any_of(infoOf(command).arguments.fields, isBytes));
}

void DeviceAnalysis::findInCommand() {
    struct Finder : state::Sink {
        Finder(DeviceAnalysis& owner, Recorded& into) : self(owner), recorded(into) {}

        void pushConstants(VkShaderStageFlags, uint32_t offset, Bytes bytes) override {
            const bool hadAny = !recorded.constants.locations.empty();
            self.model.write(recorded.constants, offset, bytes, self.here(), [] { return 0U; });
            if (hadAny || !recorded.constants.locations.empty())
                recorded.pushes[self.number_] = recorded.constants.locations;
        }
        void access(const state::Access& one) override {
            if (const auto* bytes = one.source<Bytes>())
                self.model.write(recorded.updates[self.number_], 0, *bytes, self.here(), [] { return 0U; });
        }

        DeviceAnalysis& self;
        Recorded& recorded;
    } finder(*this, recorded_[load<ObjectId>(call_->arguments)]);
    state::describe(call_->command, call_->arguments, finder);
}

void DeviceAnalysis::take(const DecodedCall& call, uint64_t number) {
    call_ = &call;
    number_ = number;
    if (call.info().role == Role::Recording) return carriesBytes(call.command) ? findInCommand() : void();
    lastRun_.reset();
    if (isSubmit(call.command)) model.submit = number;
    if (call.command == Command::vkBeginCommandBuffer || call.command == Command::vkFreeCommandBuffers) {
        for (const HandleSlot& slot : call.handles) recorded_.erase(slot.id);
    } else if (call.command == Command::vkCreateIndirectCommandsLayoutEXT) {
        runs_.addStreamLayout(call.as<args::vkCreateIndirectCommandsLayoutEXT>());
    } else if (call.command == Command::vkCreateBufferView) {
        const VkBufferViewCreateInfo& info = *call.as<args::vkCreateBufferView>().pCreateInfo;
        if (info.buffer == VK_NULL_HANDLE) return;
        const ResourceFacts& buffer = model.traceIndex.resource(idIn(info.buffer));
        const Range range = buffer.part(info.offset, info.range);
        model.viewTexels(buffer, range);
        if ((buffer.usage & VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT) != 0)
            model.writeUntraced(buffer, range, Written::AnyTime);
    }
}

void DeviceAnalysis::stageMade(const state::Stage& stage, const VkSpecializationInfo* specialization) {
    runs_.addStage(stage, here(),
                   specialization != nullptr ? indexOfPayload(*call_, specialization->pData) : 0);
}

void DeviceAnalysis::runShaders(const state::Executed& command) {
    const state::Execution::Level& level = command.level();
    const auto& pushes = recorded_[level.commands].pushes;
    const auto later = pushes.upper_bound(command.number);
    const std::vector<Location>* pushed = later != pushes.begin() ? &std::prev(later)->second : nullptr;
    const state::ShaderRun& run = *command.run;
    const RunKey key{level.begun, run.point, level.bound.shaderChanges, pushed};
    const bool repeats = std::exchange(lastRun_, key) == key &&
                         run.point != VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR && run.generated == nullptr;
    if (std::exchange(lastBufferChanges_, level.bound.bufferChanges) != level.bound.bufferChanges || !repeats) {
        state::Accesses fixed;
        level.bound.addFixedAccesses(run, fixed);
        for (const state::Access& access : fixed)
            applyAccess(model, access, {command.number, command.call.name});
    }
    if (!repeats)
        runs_.run(level.bound, run,
                  pushed != nullptr ? std::span<const Location>(*pushed) : std::span<const Location>());
}

void DeviceAnalysis::executed(const state::Executed& command) {
    if (command.run != nullptr) return runShaders(command);
    if (command.kind != state::CommandKind::Transfer) return;
    lastRun_.reset();
    const auto copies = std::ranges::count_if(command.accesses, [](const state::Access& one) {
        return one.region<state::BufferRange>() != nullptr && one.source<state::BufferRange>() != nullptr;
    });
    if (copies != 0) model.candidates.noteRun(command.number);
    const SmallBlock* data = state::lookUp(recorded_[command.level().commands].updates, command.number);
    for (const state::Access& access : command.accesses)
        applyAccess(model, access, {command.number, command.call.name, copies <= 1}, data);
}

void DeviceAnalysis::descriptorChanged(ObjectId set, state::DescriptorSlot slot) {
    if (set == ObjectId::Null) return;
    ++model.version;
    auto* bindings = state::lookUp(notes_, set);
    const BindingNotes* notes = bindings != nullptr ? state::lookUp(*bindings, slot.binding) : nullptr;
    if (notes != nullptr && notes->history && notes->history->pays())
        notes->history->changes->push_back(slot.element);
}

void DeviceAnalysis::inlineBytesWritten(const InlineBytes& to,
                                        const VkWriteDescriptorSetInlineUniformBlock& block, uint32_t skipped) {
    if (to.set == ObjectId::Null) return;
    ++model.version;
    model.write(
        notes_[to.set][to.binding].inlineBytes, to.bytes.begin,
        {static_cast<const uint8_t*>(block.pData) + skipped, to.bytes.size()}, here(),
        [&] { return indexOfPayload(*call_, block.pData); }, skipped);
}

void DeviceAnalysis::inlineBytesCopied(const InlineBytes& from, const InlineBytes& to) {
    ++model.version;
    const SmallBlock source = notes_[from.set][from.binding].inlineBytes;
    SmallBlock& target = notes_[to.set][to.binding].inlineBytes;
    const MutableBytes copy = target.replace(to.bytes, here());
    for (uint64_t i = 0; i < copy.size(); ++i)
        copy[i] = from.bytes.begin + i < source.bytes.size() ? source.bytes[from.bytes.begin + i] : uint8_t{0};

    const auto valueAt = [&](uint64_t offset) {
        const bool inside = offset < target.bytes.size() && offset + 8 <= target.bytes.size();
        return inside ? load<uint64_t>(&target.bytes[offset]) : 0;
    };
    // A descriptor copy carries no data, so half of a pointer cannot be patched in the call.
    bool halves = model.isAddress(valueAt(to.bytes.begin - 4)) || model.isAddress(valueAt(to.bytes.end - 4));
    for (Location location : source.locations) {
        if (location.offset + 8 <= from.bytes.begin || location.offset >= from.bytes.end) continue;
        halves |= location.offset < from.bytes.begin || location.offset + 8 > from.bytes.end;
        location.offset += to.bytes.begin - from.bytes.begin;
        if (valueAt(location.offset) == location.value) target.locations.push_back(location);
    }
    if (halves)
        model.candidates.unsupportedPattern(
            fmt::format("call {} copies a half of a pointer between inline uniform blocks", number_));
}

}  // namespace bda::replay
