#include "replayer/debugging/splitting/command_shape.hpp"

#include "format/container/container.hpp"

namespace bda::debug {

CommandShape::CommandShape(const Record& record, const DecodedCall& call)
    : kind(state::kindOf(call.command)), command_(call.command) {
    using enum state::CommandKind;
    state::describe(call.command, call.arguments, *this);
    if (kind == DynamicState) {
        const auto [command, first, count] = state::BoundState::keyOf(record);
        addToKey({first, count});
        serves(command == Command::vkCmdSetRayTracingPipelineStackSizeKHR
                   ? VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR
                   : VK_PIPELINE_BIND_POINT_GRAPHICS);
        needsPass = command == Command::vkCmdSetRenderingAttachmentLocations ||
                    command == Command::vkCmdSetRenderingInputAttachmentIndices;
    } else if (kind == Condition && !begins && !ends) {
        addToKey({});
    } else if (kind == NoEffect && command_ != Command::vkCmdSetCheckpointNV) {
        addToKey({hashOf(record.payload)});
    }
}

bool CommandShape::concerns(const state::ShaderRun& run, const RangeSet& sets) const {
    using enum state::BufferBinding::As;
    if (run.generated != nullptr) return true;
    if (buffers_ == Vertices) return run.fetchesVertices;
    if (buffers_ == Indices) return run.indexed;
    if (buffers_ == Feedback) return run.point == VK_PIPELINE_BIND_POINT_GRAPHICS;
    return served_.empty() || std::ranges::any_of(served_, [&](const auto& one) {
               return one.first == run.point && (one.second.empty() || sets.overlaps(one.second));
           });
}

void CommandShape::addToKey(std::initializer_list<uint64_t> values) {
    key = key.value_or(static_cast<uint64_t>(command_));
    for (const uint64_t value : values) key = hashOf(bytesOf(std::array{*key, value}));
}

void CommandShape::pushDescriptors(const state::PushedDescriptors& pushed) {
    addToKey({uint64_t{pushed.point}, raw(pushed.layout), pushed.set, raw(pushed.updateTemplate)});
    if (pushed.updateTemplate == VK_NULL_HANDLE) serves(pushed.point, {pushed.set, uint64_t{pushed.set} + 1});
    for (const VkWriteDescriptorSet& write : pushed.writes)
        addToKey({write.dstBinding, write.dstArrayElement, write.descriptorCount});
}

void CommandShape::bindSetInBuffer(VkPipelineBindPoint point, VkPipelineLayout, uint32_t set, uint32_t,
                                   uint64_t) {
    addToKey({uint64_t{point}, set});
    needsDescriptorBuffers = true;
}

void CommandShape::bindBuffer(const state::BufferBinding& binding) {
    addToKey({binding.slot, binding.stride ? 1U : 0U});
    buffers_ = binding.as;
    if (binding.as == state::BufferBinding::As::Vertices && !binding.stride)
        slots = {{}, {slots ? slots->numbers.begin : binding.slot, uint64_t{binding.slot} + 1}};
    bindsDescriptorBuffers = binding.as == state::BufferBinding::As::Descriptors;
}

}  // namespace bda::debug
