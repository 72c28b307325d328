#include "replayer/analysis/pointers/pointer_use.hpp"

namespace bda::replay {

using spirv::Source;

unsigned marksOf(const Source& word) {
    const auto when = [](bool condition, unsigned mark) { return condition ? mark : 0; };
    return when(word.pointer, Candidates::Pointer) | when(word.forward, Candidates::Forward) |
           when(word.backward, Candidates::Backward) | when(word.moved, Candidates::Moved);
}

Edge edgeOf(const Source& word) {
    return word.backward && !word.forward ? Edge::End : Edge::Start;
}

const ResourceFacts* usePointer(DeviceModel& model, const Source& word, const Location& location,
                                const Holder& holder) {
    const LiveBuffers::Entry* entry = model.live.find(location.value, edgeOf(word));
    if (entry == nullptr) return nullptr;
    const ResourceFacts& target = *entry->buffer;
    if (location.frozenAt == 0 || location.frozenAt == UINT32_MAX || target.memoryMadeAt() < location.frozenAt)
        return &target;
    if (holder.buffer == nullptr || (holder.buffer->usage & VK_BUFFER_USAGE_TRANSFER_DST_BIT) == 0 ||
        holder.memory->outdated.overlaps({location.offset, location.offset + 8}) ||
        model.candidates.gaps.unknownChanges) {
        model.candidates.suspect(
            fmt::format("call {} holds a pointer whose address passes to newer memory before it is used",
                        location.frozenAt));
        return &target;
    }
    const CandidateId again = model.candidates.addInBuffer(
        {model.submit, CapturedAddress{location.value}, holder.buffer->id, holder.offset}, "vkQueueSubmit");
    model.candidates.mark(again, marksOf(word));
    holder.memory->put({location.offset, location.value, location.id, model.submit});
    return &target;
}

void useStoredPointer(DeviceModel& model, const Source& word, const StoredValue& value) {
    model.candidates.mark(value.candidates, value.inexact ? unsigned{Candidates::Suspected} : marksOf(word));
    if (!value.computed || value.inexact) return;
    model.candidates.gaps.hiddenPointers = true;
    model.candidates.unsupportedPattern(
        "a shader stores pointers that it has computed, or that have passed through other stages or "
        "images");
}

}  // namespace bda::replay
