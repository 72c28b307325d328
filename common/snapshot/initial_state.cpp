#include "common/snapshot/initial_state.hpp"

#include "format/schema/chain.hpp"

namespace bda::snapshot {

void appendCall(ByteWriter& out, const CommandName& name, const void* arguments) {
    const Role role = infoOf(name.command).role;
    const Moment moment = role == Role::Signal || role == Role::Destroy ? Moment::Entered : Moment::Returned;
    DecodedProgram program;
    CallEncoder encoder;
    appendRecord(out, callTag(static_cast<uint32_t>(&name - schema.names.data())),
                 encoder.encode(name.command, arguments, moment, program));
}

void appendDecoded(ByteWriter& out, const DecodedCall& call) {
    DecodedProgram program;
    CallEncoder encoder(CallEncoder::Arguments::Decoded);
    appendRecord(out, callTag(static_cast<uint32_t>(findCommand(call.name) - schema.names.data())),
                 encoder.encode(call.command, call.arguments, call.moment, program));
}

void appendFullBarrier(ByteWriter& out, VkCommandBuffer commands) {
    const VkMemoryBarrier all{structureType<VkMemoryBarrier>, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                              VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    appendCall(out, args::vkCmdPipelineBarrier{commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                               VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1, &all});
}

void InitialState::unit(ObjectId object, fb::Part part) {
    if (std::exchange(unit_, {object, part}) != std::pair(object, part))
        event([&](auto& builder) { return fb::CreateRestores(builder, raw(object), part); });
}

void InitialState::memory(ObjectId allocation, uint64_t offset, Bytes bytes, const RangeSet& always) {
    constexpr uint64_t page = 4096;
    constexpr uint64_t longestRecord = 1 << 20;
    static constexpr std::array<uint8_t, page> zeroes{};
    forEachPiece({offset, offset + bytes.size()}, longestRecord, [&](Range record) {
        forEachPiece(record, page, [&](Range piece) {
            const Bytes part = bytes.subspan(piece.begin - offset, piece.size());
            if (std::memcmp(part.data(), zeroes.data(), part.size()) != 0 || always.overlaps(piece))
                runs_.add(piece.begin, part);
        });
        out_.clear();
        runs_.finish(out_, {allocation, Origin::Host});
        emit_(out_.bytes());
    });
}

void InitialState::getQueue(ObjectId device, uint32_t family) {
    auto* queue = handleFor<VkQueue>(newId_());
    call(args::vkGetDeviceQueue{handleFor<VkDevice>(device), family, 0, &queue});
    queues_.push_back({device, queue, family});
}

std::vector<uint32_t> InitialState::familiesOf(ObjectId device) const {
    std::vector<uint32_t> families;
    for (const Queue& queue : queues_) {
        if (queue.device == device) families.push_back(queue.family);
    }
    return families;
}

InitialState::Queue InitialState::queueOf(ObjectId device, std::optional<uint32_t> family) const {
    const auto found = std::ranges::find_if(queues_, [&](const Queue& one) {
        return one.device == device && one.family == family.value_or(one.family);
    });
    if (found == queues_.end())
        fail(ExitCode::Unsupported, "a device has no queue that could restore its state");
    return *found;
}

void InitialState::submit(const Queue& queue, const VkSubmitInfo& info) {
    call(args::vkQueueSubmit{queue.handle, 1, &info});
    call(args::vkQueueWaitIdle{queue.handle});
}

void InitialState::inOwnPool(const Queue& queue, const Commands& record) {
    auto* owner = handleFor<VkDevice>(queue.device);
    auto* pool = handleFor<VkCommandPool>(newId_());
    auto* commands = handleFor<VkCommandBuffer>(newId_());
    const VkCommandPoolCreateInfo poolInfo{structureType<VkCommandPoolCreateInfo>, nullptr, 0, queue.family};
    call(args::vkCreateCommandPool{owner, &poolInfo, nullptr, &pool});
    const VkCommandBufferAllocateInfo one{structureType<VkCommandBufferAllocateInfo>, nullptr, pool,
                                          VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    call(args::vkAllocateCommandBuffers{owner, &one, &commands});
    const auto begin = blank<VkCommandBufferBeginInfo>();
    call(args::vkBeginCommandBuffer{commands, &begin});
    record(commands);
    call(args::vkDestroyCommandPool{owner, pool});
}

void InitialState::run(const Queue& queue, const Commands& record) {
    const std::pair outer = unit_;
    inOwnPool(queue, [&](VkCommandBuffer commands) {
        record(commands);
        unit(outer.first, outer.second);
        out_.clear();
        appendFullBarrier(out_, commands);
        emit_(out_.bytes());
        call(args::vkEndCommandBuffer{commands});
        submit(queue,
               {.sType = structureType<VkSubmitInfo>, .commandBufferCount = 1, .pCommandBuffers = &commands});
    });
}

}  // namespace bda::snapshot
