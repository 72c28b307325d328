// Records the commands of one command buffer again, into another. The handles of the calls are ids.
#pragma once

#include "common/snapshot/initial_state.hpp"

namespace bda::snapshot {

/// Decodes each of its calls into `call`, and calls `visit(index, record)`.
template <class Visit>
void forEachCall(const state::CommandBuffer& commands, DecodedCall& call, Visit visit) {
    ByteReader in(commands.records.bytes());
    for (size_t index = 0; const std::optional<Record> record = takeRecord(in); ++index) {
        decodeCall(state::nameOf(record->tag), record->payload, call);
        visit(index, *record);
    }
}

/// Allocates `id` from the same pool, at the same level.
void appendAllocation(ByteWriter& out, const state::CommandBuffer& like, ObjectId id);

/// Appends it as a call of `commands`.
void appendTo(ByteWriter& out, ObjectId commands, const DecodedCall& call);

/// Of a vkQueueSubmit or vkQueueSubmit2.
VkCommandBuffer& commandBufferIn(const DecodedCall& submit, size_t batch, size_t index);

}  // namespace bda::snapshot
