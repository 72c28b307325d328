#include "replayer/analysis/pointers/transfers.hpp"

#include "replayer/analysis/pointers/driver_reads.hpp"

namespace bda::replay {
namespace {

/// The result has no buffer if the range's address is not in a live buffer.
BufferView locate(DeviceModel& model, const state::BufferRange& range) {
    if (range.buffer != VK_NULL_HANDLE) {
        const ResourceFacts& buffer = model.traceIndex.resource(idIn(range.buffer));
        return {&buffer, buffer.part(range.offset, range.size)};
    }
    const LiveBuffers::Entry* entry = range.size != 0 ? model.live.find(range.offset) : nullptr;
    if (entry != nullptr)
        return {entry->buffer, entry->buffer->part(range.offset - raw(entry->buffer->address), range.size)};
    if (range.size != 0) model.candidates.unsupportedPattern("a command names an address that is in no buffer");
    return {};
}

void copyBetween(DeviceModel& model, const state::BufferRange& from, const state::BufferRange& to,
                 CallRef call) {
    const BufferView source = locate(model, from);
    const BufferView target = locate(model, to);
    if (source.buffer != nullptr && target.buffer != nullptr)
        model.copy(*source.buffer, *target.buffer, {source.range.begin, target.range.begin, from.size}, call);
}

/// Marks candidates that are copied to an image, from which a shader can fetch them.
void markTexels(DeviceModel& model, const state::BufferRange& range) {
    if (const BufferView view = locate(model, range); view.buffer != nullptr)
        model.mark(*view.buffer, view.range, Candidates::Fetchable);
}

/// Models an indirect copy, as far as its commands were written by the host or by transfers.
void copyIndirectly(DeviceModel& model, const state::BufferRange& commands, const state::CopyList& list,
                    CallRef call) {
    constexpr uint32_t mostCopies = 1 << 24;
    if (list.count > mostCopies) failDamaged("it has too many indirect copies");
    model.candidates.noteRun(call.number);
    if (driverReadsStoredWords(
            model, commands.offset,
            Offsets::every(4, static_cast<int64_t>(std::min<uint64_t>(commands.size / 4, INT32_MAX))))) {
        model.candidates.unsupportedPattern("a shader writes the commands of an indirect copy");
        model.candidates.gaps.hiddenPointers = true;
    }
    const auto pointerAt = [&](uint64_t address) {
        driverUsesPointers(model, address, Offsets::at(0));
        return model.read(address);
    };
    call.alone = list.count == 1;
    for (uint32_t i = 0; i < list.count; ++i) {
        using Copy = VkCopyMemoryIndirectCommandKHR;
        const uint64_t command = commands.offset + i * list.stride;
        const uint64_t from = pointerAt(command + offsetof(Copy, srcAddress));
        if (list.toImage) {
            markTexels(model, {VK_NULL_HANDLE, from});
            continue;
        }
        const uint64_t size = model.read(command + offsetof(Copy, size));
        copyBetween(model, {VK_NULL_HANDLE, from, size},
                    {VK_NULL_HANDLE, pointerAt(command + offsetof(Copy, dstAddress)), size}, call);
    }
}

void applyRead(DeviceModel& model, const state::Access& access, const state::BufferRange& range, CallRef call) {
    if (access.is(state::Use::Texels)) {
        markTexels(model, range);
    } else if (access.is(state::Use::Vertices)) {
        if (const BufferView view = locate(model, range); view.buffer != nullptr)
            model.fetchVertices(*view.buffer);
    } else if (const auto* list = access.source<state::CopyList>()) {
        copyIndirectly(model, range, *list, call);
    } else if (const auto* input = access.source<state::BuildInput>();
               input != nullptr && input->holds == state::BuildInput::Holds::InstancePointers) {
        driverUsesPointers(model, range.offset, Offsets::every(8, static_cast<int64_t>(range.size / 8)));
    }
}

}  // namespace

void applyAccess(DeviceModel& model, const state::Access& access, CallRef call, const SmallBlock* data) {
    const auto* range = access.region<state::BufferRange>();
    if (range == nullptr) return;
    if (access.kind == state::Access::Kind::Read) return applyRead(model, access, *range, call);
    if (const auto* from = access.source<state::BufferRange>()) return copyBetween(model, *from, *range, call);
    const auto* fill = access.source<state::FillWord>();
    const bool untraced = access.source<state::CopiedTexels>() != nullptr || access.is(state::Use::Feedback);
    // Query results, markers and the driver's own bytes hold no pointer that a shader could get.
    const BufferView target =
        fill != nullptr || data != nullptr || untraced ? locate(model, *range) : BufferView();
    if (target.buffer == nullptr) return;
    if (fill != nullptr) model.fill(*target.buffer, target.range, fill->word, call);
    if (data != nullptr) model.update(*target.buffer, target.range.begin, *data, call);
    if (untraced) model.writeUntraced(*target.buffer, target.range, Written::Once);
}

}  // namespace bda::replay
