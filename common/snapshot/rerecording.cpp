#include "common/snapshot/rerecording.hpp"

namespace bda::snapshot {

void appendAllocation(ByteWriter& out, const state::CommandBuffer& like, ObjectId id) {
    auto* handle = handleFor<VkCommandBuffer>(id);
    const VkCommandBufferAllocateInfo one{
        structureType<VkCommandBufferAllocateInfo>, nullptr, handleFor<VkCommandPool>(like.pool),
        like.secondary ? VK_COMMAND_BUFFER_LEVEL_SECONDARY : VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    appendCall(out, args::vkAllocateCommandBuffers{handleFor<VkDevice>(like.device), &one, &handle});
}

void appendTo(ByteWriter& out, ObjectId commands, const DecodedCall& call) {
    const auto original = load<ObjectId>(call.arguments);
    for (const HandleSlot& slot : call.handles) {
        if (load<ObjectId>(slot.where) == original) store(slot.where, commands);
    }
    appendDecoded(out, call);
}

VkCommandBuffer& commandBufferIn(const DecodedCall& submit, size_t batch, size_t index) {
    if (submit.command == Command::vkQueueSubmit)
        return items(submit.as<args::vkQueueSubmit>().pSubmits[batch].pCommandBuffers)[index];
    return items(submit.as<args::vkQueueSubmit2>().pSubmits[batch].pCommandBufferInfos)[index].commandBuffer;
}

}  // namespace bda::snapshot
