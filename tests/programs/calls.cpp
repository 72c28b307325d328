// Calls whose arguments are hard to record.
#include <sys/mman.h>

#include <latch>
#include <thread>

#include "common/vulkan/vulkan_lists.hpp"
#include "tests/programs/program.hpp"
#include "tools/scaffold/canvas.hpp"

#include "generated/shaders/flat_frag.h"
#include "generated/shaders/sum_comp.h"
#include "generated/shaders/triangle_vert.h"

namespace bda::programs {
namespace {

/// Converts to any pointer or handle, and faults when it is followed.
struct Garbage {
    void* page = mmap(nullptr, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    template <class T>
    operator T*() const {  // NOLINT(google-explicit-constructor)
        return static_cast<T*>(page);
    }
};

VkPipeline pipelineWithGarbage(Gpu& gpu, Canvas& canvas, const Garbage& garbage) {
    const std::vector stages{gpu.stage(VK_SHADER_STAGE_VERTEX_BIT, triangle_vert),
                             gpu.stage(VK_SHADER_STAGE_FRAGMENT_BIT, flat_frag)};
    canvas.pipeline({stages[0]}, [&](PipelineState& state) {
        state.raster.rasterizerDiscardEnable = VK_TRUE;
        state.info.pViewportState = garbage;
        state.info.pMultisampleState = garbage;
        state.info.pDepthStencilState = garbage;
        state.info.pColorBlendState = garbage;
    });
    static constexpr std::array states{VK_DYNAMIC_STATE_VIEWPORT, VK_DYNAMIC_STATE_SCISSOR};
    static constexpr VkPipelineDynamicStateCreateInfo dynamic{structureType<VkPipelineDynamicStateCreateInfo>,
                                                              nullptr, 0, 2, states.data()};
    return canvas.pipeline(stages, [&](PipelineState& state) {
        state.info.pDynamicState = &dynamic;
        state.info.pTessellationState = garbage;
        state.info.basePipelineHandle = garbage;
        state.viewports.pViewports = garbage;
        state.viewports.pScissors = garbage;
        state.input.pVertexBindingDescriptions = garbage;
    });
}

const Program garbageInIgnoredFields("garbage", [] {
    Gpu gpu;
    const Garbage garbage;
    Buffer input{gpu.make(&DispatchTable::vkCreateBuffer, &DispatchTable::vkDestroyBuffer,
                          {.size = 4,
                           .usage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT,
                           .queueFamilyIndexCount = 9,
                           .pQueueFamilyIndices = garbage})};
    gpu.bind(input, gpu.allocate(gpu.needsOf(input).size, Place::Device), 0);
    const VkDescriptorSetLayoutBinding binding{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_ALL,
                                               garbage};
    gpu.make(&DispatchTable::vkCreateDescriptorSetLayout, &DispatchTable::vkDestroyDescriptorSetLayout,
             {.bindingCount = 1, .pBindings = &binding});

    const Buffer result = resultBuffer(gpu, 1);
    VkDescriptorSet set = gpu.allocateSet(gpu.setLayout);
    for (const uint32_t i : {0, 1}) {
        const VkDescriptorBufferInfo view{i == 0 ? result.handle : input.handle, 0, VK_WHOLE_SIZE};
        const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>, nullptr, set,   i,      0, 1,
                                         VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,   garbage, &view, garbage};
        gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, garbage);
    }
    Canvas canvas(gpu, {1, 1}, "");
    VkPipeline pipeline = pipelineWithGarbage(gpu, canvas, garbage);
    const Summer summer(gpu);

    Commands commands = allocateCommands(gpu, gpu.pool);
    const VkCommandBufferBeginInfo begin{structureType<VkCommandBufferBeginInfo>, nullptr, 0, garbage};
    check(gpu.vk.vkBeginCommandBuffer(commands, &begin));
    canvas.draw(commands, [&] {
        const PipelineState plain({1, 1});
        gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        gpu.vk.vkCmdSetViewport(commands, 0, 1, &plain.viewport);
        gpu.vk.vkCmdSetScissor(commands, 0, 1, &plain.scissor);
        gpu.push(commands, 0x11223344);
        gpu.vk.vkCmdDraw(commands, 3, 1, 0, 0);
    });
    gpu.copy(commands, canvas.color, input);
    gpu.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.layout, 0, 1, &set, 0,
                                   garbage);
    gpu.push(commands, std::array{0, 1, 0});
    gpu.dispatch(commands, summer.pipeline);
    check(gpu.vk.vkEndCommandBuffer(commands));
    gpu.submit(commands);
    expect(gpu, result, {0x11223344});
});

const Program wishes("wishes", [] {
    const Gpu gpu(
        {.extensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME, VK_EXT_LINE_RASTERIZATION_EXTENSION_NAME},
         .features = {.shaderInt64 = VK_TRUE}});
});

const Program invalid("invalid", [] {
    Gpu gpu;
    const Buffer buffer = gpu.buffer(4, Place::Device, "", VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    gpu.run([&](Commands commands) { gpu.vk.vkCmdFillBuffer(commands, buffer.handle, 0, 4, 0); });
    gpu.run([](Commands) {});  // for a trim to start at
});

const Program listExtensions("extensions", [] {
    const Gpu gpu;
    const auto all = enumerate<VkExtensionProperties>([&](uint32_t* count, auto* out) {
        gpu.vk.vkEnumerateDeviceExtensionProperties(gpu.physical, nullptr, count, out);
    });
    for (const VkExtensionProperties& extension : all) fmt::print("{}\n", extension.extensionName);
});

const Program unknownStruct("unknown-struct", [] {
    Gpu gpu;
    const VkSemaphoreTypeCreateInfo last{structureType<VkSemaphoreTypeCreateInfo>, nullptr,
                                         VK_SEMAPHORE_TYPE_TIMELINE, 41};
    const VkBaseInStructure unknown{static_cast<VkStructureType>(1999999001),
                                    reinterpret_cast<const VkBaseInStructure*>(&last)};
    const VkExportSemaphoreCreateInfo first{structureType<VkExportSemaphoreCreateInfo>, &unknown, 0};
    VkSemaphore semaphore =
        gpu.make(&DispatchTable::vkCreateSemaphore, &DispatchTable::vkDestroySemaphore, {.pNext = &first});
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer input = counting(gpu, 7);
    const Summer summer(gpu);
    submitBetween(gpu, gpu.record([&](Commands commands) { summer.record(commands, input, result, 0); }),
                  semaphore, 41, 42);
    expect(gpu, result, {7});
});

/// Template data with gaps, for a set and for push descriptors; plain push descriptors; a secondary command
/// buffer.
const Program descriptors("descriptors", [] {
    Gpu gpu({.extensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME}});
    const Buffer result = resultBuffer(gpu, 4);
    const std::array inputs{counting(gpu, 10), counting(gpu, 20), counting(gpu, 30), counting(gpu, 40)};
    constexpr auto storage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    VkPipelineLayout pushLayout = gpu.layoutWith(gpu.setLayoutWith(
        std::array{storage, storage}, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR));
    VkPipeline pushing = gpu.compute(sum_comp, nullptr, pushLayout);
    const Summer summer(gpu);

    struct Data {
        VkDescriptorBufferInfo input;
        Garbage gap;
        VkDescriptorBufferInfo result;
    };
    const auto dataFor = [&](size_t i) {
        return Data{{inputs[i].handle, 0, VK_WHOLE_SIZE}, {}, {result.handle, 0, VK_WHOLE_SIZE}};
    };
    const std::array entries{VkDescriptorUpdateTemplateEntry{0, 0, 1, storage, offsetof(Data, result), 0},
                             VkDescriptorUpdateTemplateEntry{1, 0, 1, storage, 0, 0}};
    const auto templateOf = [&](VkDescriptorUpdateTemplateType type) {
        return gpu.make(&DispatchTable::vkCreateDescriptorUpdateTemplate,
                        &DispatchTable::vkDestroyDescriptorUpdateTemplate,
                        {{},
                         nullptr,
                         0,
                         2,
                         entries.data(),
                         type,
                         gpu.setLayout,
                         VK_PIPELINE_BIND_POINT_COMPUTE,
                         pushLayout});
    };
    VkDescriptorSet set = gpu.allocateSet(gpu.setLayout);
    const std::array data{dataFor(0), dataFor(1), dataFor(2)};
    gpu.vk.vkUpdateDescriptorSetWithTemplate(
        gpu.device, set, templateOf(VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET), data.data());

    Commands secondary = allocateCommands(gpu, gpu.pool, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    const auto inherits = blank<VkCommandBufferInheritanceInfo>();
    const VkCommandBufferBeginInfo begin{structureType<VkCommandBufferBeginInfo>, nullptr,
                                         VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT, &inherits};
    check(gpu.vk.vkBeginCommandBuffer(secondary, &begin));
    summer.record(secondary, inputs[3], result, 3);
    check(gpu.vk.vkEndCommandBuffer(secondary));

    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.layout, 0, 1, &set, 0,
                                       nullptr);
        gpu.push(commands, std::array{0, 1, 0});
        gpu.dispatch(commands, summer.pipeline);
        gpu.function<PFN_vkCmdPushDescriptorSetWithTemplateKHR>("vkCmdPushDescriptorSetWithTemplateKHR")(
            commands, templateOf(VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS_KHR), pushLayout, 0,
            &data[1]);
        gpu.push(commands, 1);
        gpu.dispatch(commands, pushing);
        const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>,
                                         nullptr,
                                         VK_NULL_HANDLE,
                                         1,
                                         0,
                                         1,
                                         storage,
                                         nullptr,
                                         &data[2].input};
        gpu.function<PFN_vkCmdPushDescriptorSetKHR>("vkCmdPushDescriptorSetKHR")(
            commands, VK_PIPELINE_BIND_POINT_COMPUTE, pushLayout, 0, 1, &write);
        gpu.push(commands, 2);
        gpu.dispatch(commands, pushing);
        gpu.vk.vkCmdExecuteCommands(commands, 1, &secondary);
    });
    expect(gpu, result, {10, 20, 30, 40});
});

/// Two threads take turns at updating one descriptor set, and make no other call in between.
const Program updatesInTurn("updates-in-turn", [] {
    constexpr uint32_t rounds = 6;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, rounds);
    const std::array inputs{counting(gpu, 10), counting(gpu, 20), counting(gpu, 30)};
    const Summer summer(gpu);
    const auto update = [&](VkDescriptorSet set, uint32_t binding, const Buffer& buffer) {
        const VkDescriptorBufferInfo whole{buffer.handle, 0, VK_WHOLE_SIZE};
        const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>, nullptr, set,   binding, 0, 1,
                                         VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,   nullptr, &whole};
        gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    };
    Words expected;
    for (uint32_t round = 0; round < rounds; ++round) {
        VkDescriptorSet set = gpu.allocateSet(gpu.setLayout);
        std::latch updated(1);
        std::latch submitted(1);
        std::jthread other;
        gpu.run([&](Commands commands) {
            if (round % 3 != 0) update(set, 1, inputs[0]);
            other = std::jthread([&] {
                update(set, 0, result);
                update(set, 1, inputs[1]);
                updated.count_down();
                submitted.wait();
            });
            updated.wait();
            if (round % 3 == 2) update(set, 1, inputs[2]);
            gpu.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.layout, 0, 1, &set, 0,
                                           nullptr);
            gpu.push(commands, std::array{round, 1U, 0U});
            gpu.dispatch(commands, summer.pipeline);
        });
        submitted.count_down();
        expected.push_back(round % 3 == 2 ? 30 : 20);
    }
    expect(gpu, result, expected);
});

}  // namespace
}  // namespace bda::programs
