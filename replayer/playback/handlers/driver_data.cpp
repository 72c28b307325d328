// Ray tracing, descriptor buffers and generated commands: from each command to the part of DriverData that
// plays it.
#include "replayer/analysis/needs/always_compile.hpp"
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

/// Plays the call through DriverData, or forwards it unchanged if the device has none.
template <class Play>
void with(Step& step, Play play) {
    DriverData* data = step.replay().driverData();
    data != nullptr ? play(*data) : step.forward();
}

void createStructure(Step& step, args::vkCreateAccelerationStructureKHR& a) {
    with(step, [&](DriverData& data) { data.structures.create(step, a); });
}

void destroyStructure(Step& step, args::vkDestroyAccelerationStructureKHR& a) {
    with(step, [&](DriverData& data) { data.structures.destroy(step, a); });
}

void askStructureSizes(Step& step, args::vkCmdWriteAccelerationStructuresPropertiesKHR& a) {
    with(step, [&](DriverData& data) { data.structures.askSizes(step, a); });
}

void beginCondition(Step& step, args::vkCmdBeginConditionalRenderingEXT& a) {
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    step.forward();
    state.condition = *a.pConditionalRenderingBegin;
    state.condition->pNext = nullptr;
}

void endCondition(Step& step, args::vkCmdEndConditionalRenderingEXT& a) {
    step.state<CommandBufferState>(a.commandBuffer).condition.reset();
    step.forward();
}

void getStructureAddress(Step& step, args::vkGetAccelerationStructureDeviceAddressKHR& a) {
    with(step, [&](DriverData& data) { data.structures.learnAddress(step, a); });
}

void buildStructures(Step& step, args::vkCmdBuildAccelerationStructuresKHR& a) {
    with(step, [&](DriverData& data) { data.structures.build(step, a); });
}

void deserialize(Step& step, args::vkCmdCopyMemoryToAccelerationStructureKHR& a) {
    with(step, [&](DriverData& data) { data.structures.deserialize(step, a); });
}

void createRayPipelines(Step& step, args::vkCreateRayTracingPipelinesKHR& a) {
    std::erase_if(step.call.handles,
                  [](const HandleSlot& slot) { return slot.type == VK_OBJECT_TYPE_DEFERRED_OPERATION_KHR; });
    a.deferredOperation = VK_NULL_HANDLE;
    for (auto& info : items(a.pCreateInfos)) alwaysCompile(info);
    with(step, [&](DriverData& data) { data.bindingTables.createPipelines(step, a); });
}

template <class Args>
void traceRays(Step& step, Args& a) {
    with(step, [&](DriverData& data) { data.bindingTables.trace(step, a); });
}

void bindPipeline(Step& step, args::vkCmdBindPipeline& a) {
    if (step.replay().driverData() == nullptr) return step.forward();
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    if (a.pipelineBindPoint == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR) state.rayPipeline = idIn(a.pipeline);
    step.forward();
    if (a.pipelineBindPoint != VK_PIPELINE_BIND_POINT_COMPUTE) return;
    state.bindCompute = [&vk = step.device().vk, a] {
        vk.vkCmdBindPipeline(a.commandBuffer, a.pipelineBindPoint, a.pipeline);
    };
}

void bindShaders(Step& step, args::vkCmdBindShadersEXT& a) {
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    step.forward();
    for (uint32_t i = 0; a.pShaders != nullptr && i < a.stageCount; ++i) {
        if (a.pStages[i] != VK_SHADER_STAGE_COMPUTE_BIT) continue;
        state.bindCompute = [&vk = step.device().vk, commands = a.commandBuffer, stage = a.pStages[i],
                             shader = a.pShaders[i]] { vk.vkCmdBindShadersEXT(commands, 1, &stage, &shader); };
    }
}

void getDescriptor(Step& step, args::vkGetDescriptorEXT& a) {
    with(step, [&](DriverData& data) {
        if (auto& info = items(a.pDescriptorInfo)[0];
            info.type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR)
            info.data.accelerationStructure = data.structures.addressNow(info.data.accelerationStructure);
        data.descriptors.get(step, a);
    });
}

template <class Args>
void updateBuffer(Step& step, Args& a) {
    if (const DriverData* data = step.replay().driverData())
        data->descriptors.replaceIn(step.number, items(static_cast<const uint8_t*>(a.pData)));
    step.forward();
}

/// Refuses the replay if the driver's answer differs, since the program has built it into its data.
void requireSameAnswer(Step& step, const VkDeviceSize* answer) {
    if (answer == nullptr) return;
    const VkDeviceSize captured = *answer;
    step.forward();
    if (*answer == captured) return;
    fail(ExitCode::Unsupported, "{} lays descriptor sets out differently: {} gives {}, not {}",
         step.device().gpu.name(), step.call.name, *answer, captured);
}

void getLayoutSize(Step& step, args::vkGetDescriptorSetLayoutSizeEXT& a) {
    requireSameAnswer(step, a.pLayoutSizeInBytes);
}

void getBindingOffset(Step& step, args::vkGetDescriptorSetLayoutBindingOffsetEXT& a) {
    requireSameAnswer(step, a.pOffset);
}

void createStreamLayout(Step& step, args::vkCreateIndirectCommandsLayoutEXT& a) {
    with(step, [&](DriverData& data) { data.generated.createLayout(step, a); });
}

void preprocess(Step& step, args::vkCmdPreprocessGeneratedCommandsEXT& a) {
    with(step, [&](DriverData& data) { data.generated.preprocess(step, a); });
}

void executeGenerated(Step& step, args::vkCmdExecuteGeneratedCommandsEXT& a) {
    with(step, [&](DriverData& data) { data.generated.execute(step, a, data.bindingTables.handlesDiffer()); });
}

template <class Args>
void copyIndirectly(Step& step, Args& a) {
    with(step, [&](DriverData& data) { data.indirectCopies.copy(step, a); });
}

void createStructureAt(Step& step, args::vkCreateAccelerationStructure2KHR&) {
    if (!step.replay().strategy().keepsAddresses() || !step.device().hasCapturedStructureLayout())
        throw AddressRefused("vkCreateAccelerationStructure2KHR needs the captured addresses and driver");
    step.forward();
}

}  // namespace

void addDriverDataHandlers(Handlers& handlers) {
    handlers.add<bindPipeline, bindShaders, updateBuffer<args::vkCmdUpdateBuffer>>();
    handlers.add<createStructure, destroyStructure, askStructureSizes, beginCondition, endCondition,
                 getStructureAddress, buildStructures, deserialize, createRayPipelines,
                 traceRays<args::vkCmdTraceRaysKHR>, traceRays<args::vkCmdTraceRaysIndirectKHR>,
                 traceRays<args::vkCmdTraceRaysIndirect2KHR>, getDescriptor, getLayoutSize, getBindingOffset,
                 skip<args::vkDeferredOperationJoinKHR>>();
    handlers.add<copyIndirectly<args::vkCmdCopyMemoryIndirectKHR>,
                 copyIndirectly<args::vkCmdCopyMemoryToImageIndirectKHR>>();
    handlers.add<createStructureAt, updateBuffer<args::vkCmdUpdateMemoryKHR>>();
    handlers.add<createStreamLayout, preprocess, executeGenerated>();
}

}  // namespace bda::replay
