#include "common/state/command_buffers.hpp"

#include "common/state/catalog.hpp"

namespace bda::state {

ObjectId CommandBuffers::subjectOf(const Record& record) {
    ByteReader front(record.payload);
    front.varint();
    return ObjectId{front.varint()};
}

CommandBuffer* CommandBuffers::record(const Record& record, uint64_t number) {
    CommandBuffer* commands = lookUp(all, subjectOf(record));
    if (commands == nullptr || commands->state != CommandBuffer::State::Open) return nullptr;
    if (record.payload.size() > limits::recordBytes) failDamaged("a command is too large");
    appendRecord(commands->records, record.tag, record.payload);
    commands->numbers.push_back(number);
    return commands;
}

void CommandBuffers::forgetPool(ObjectId pool) {
    for (const ObjectId commands : byPool_[pool]) all.erase(commands);
    byPool_.erase(pool);
}

void CommandBuffers::take(const DecodedCall& call, const Record& record, uint64_t number) {
    switch (call.command) {
        case Command::vkAllocateCommandBuffers: {
            const auto& a = call.as<args::vkAllocateCommandBuffers>();
            const ObjectId pool = idIn(a.pAllocateInfo->commandPool);
            for (VkCommandBuffer commands : items(a.pCommandBuffers)) {
                all[idIn(commands)] = {idIn(a.device), pool,
                                       a.pAllocateInfo->level == VK_COMMAND_BUFFER_LEVEL_SECONDARY};
                byPool_[pool].insert(idIn(commands));
            }
            return;
        }
        case Command::vkFreeCommandBuffers: {
            const auto& a = call.as<args::vkFreeCommandBuffers>();
            for (VkCommandBuffer commands : items(a.pCommandBuffers)) {
                if (all.erase(idIn(commands)) != 0) byPool_[idIn(a.commandPool)].erase(idIn(commands));
            }
            return;
        }
        case Command::vkResetCommandPool:
            for (const ObjectId commands : byPool_[idIn(call.as<args::vkResetCommandPool>().commandPool)])
                all[commands].clear();
            return;
        case Command::vkDestroyCommandPool:
            return forgetPool(idIn(call.as<args::vkDestroyCommandPool>().commandPool));
        case Command::vkResetCommandBuffer:
        case Command::vkBeginCommandBuffer:
            if (CommandBuffer* named = lookUp(all, subjectOf(record))) {
                named->clear();
                if (call.command == Command::vkResetCommandBuffer) return;
                const VkCommandBufferBeginInfo* info = call.as<args::vkBeginCommandBuffer>().pBeginInfo;
                named->state = CommandBuffer::State::Open;
                named->usage = info != nullptr ? info->flags : 0;
                this->record(record, number);
            }
            return;
        case Command::vkEndCommandBuffer:
            if (CommandBuffer* named = this->record(record, number))
                named->state = CommandBuffer::State::Closed;
            return;
        default: return;
    }
}

}  // namespace bda::state
