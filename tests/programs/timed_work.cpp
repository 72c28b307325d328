// Work whose waits and passes a benchmark must get right.
#include "tests/programs/program.hpp"
#include "tools/scaffold/canvas.hpp"

#include "generated/shaders/add_comp.h"
#include "generated/shaders/flat_frag.h"
#include "generated/shaders/triangle_vert.h"

namespace bda::programs {
namespace {

/// Each round overwrites the input of a submit as soon as it knows that to be done. The argument says how it
/// learns that: by any of two "fences" or "semaphores", of which the other is never signalled, or by a "query".
const Program narrowWaits("narrow-waits", [] {
    constexpr uint32_t rounds = 8;
    constexpr uint32_t length = 50000;
    VkPhysicalDeviceTimelineSemaphoreFeatures timelines{.timelineSemaphore = VK_TRUE};
    Gpu gpu(Needs{.addresses = AddressForm::None}.add(nullptr, timelines));
    const Buffer result = resultBuffer(gpu, rounds);
    const Buffer input = gpu.buffer(VkDeviceSize{length} * 4, Place::Host);
    const Summer summer(gpu);
    const std::array semaphores{timeline(gpu), timeline(gpu)};
    Words expected;
    for (uint32_t round = 0; round < rounds; ++round) {
        std::ranges::fill(input.as(), round + 1);
        expected.push_back(Summer::of(input.as()));
        VkQueryPool pool = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                    {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = 1});
        gpu.run([&](Commands commands) { gpu.vk.vkCmdResetQueryPool(commands, pool, 0, 1); });
        Commands work = gpu.record([&](Commands commands) {
            summer.record(commands, input, result, round, length);
            gpu.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, 0);
        });
        const std::array fences{gpu.fence(), gpu.fence()};
        std::array<uint64_t, 2> values{1, round + 1};
        if (argument() == "semaphores") {
            submitBetween(gpu, work, semaphores[1], round, round + 1);
            const VkSemaphoreWaitInfo any{structureType<VkSemaphoreWaitInfo>,
                                          nullptr,
                                          VK_SEMAPHORE_WAIT_ANY_BIT,
                                          2,
                                          semaphores.data(),
                                          values.data()};
            check(gpu.vk.vkWaitSemaphores(gpu.device, &any, UINT64_MAX));
            continue;
        }
        gpu.submit(work, fences[1]);
        check(argument() == "fences"
                  ? gpu.vk.vkWaitForFences(gpu.device, 2, fences.data(), VK_FALSE, UINT64_MAX)
                  : gpu.vk.vkGetQueryPoolResults(gpu.device, pool, 0, 1, 8, values.data(), 8,
                                                 VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT));
    }
    gpu.wait();
    expect(gpu, result, expected);
});

Commands recordOnce(Gpu& gpu, const std::function<void(Commands)>& body, VkRenderPass within = VK_NULL_HANDLE) {
    const bool inner = within != VK_NULL_HANDLE;
    Commands commands = allocateCommands(
        gpu, gpu.pool, inner ? VK_COMMAND_BUFFER_LEVEL_SECONDARY : VK_COMMAND_BUFFER_LEVEL_PRIMARY);
    const VkCommandBufferInheritanceInfo inherited{structureType<VkCommandBufferInheritanceInfo>, nullptr,
                                                   within};
    const VkCommandBufferBeginInfo begin{
        structureType<VkCommandBufferBeginInfo>, nullptr,
        inner ? uint32_t{VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT} : 0U, &inherited};
    check(gpu.vk.vkBeginCommandBuffer(commands, &begin));
    body(commands);
    check(gpu.vk.vkEndCommandBuffer(commands));
    return commands;
}

/// 50 dispatches in a command buffer for one use, and 50 in one for simultaneous use.
const Program manyPasses("many-passes", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    VkPipeline add = gpu.compute(add_comp);
    const auto addMany = [&](Commands commands) {
        gpu.push(commands, std::array{0U, 1U});
        for (int i = 0; i < 50; ++i) gpu.dispatch(commands, add, {result});
    };
    gpu.submit(recordOnce(gpu, addMany));
    gpu.run(addMany);
    expect(gpu, result, {100});
});

/// Two frames from the same command buffers, with labels around, within and across their passes.
const Program passes("passes", [] {
    VkPhysicalDeviceDynamicRenderingFeatures dynamic{.dynamicRendering = VK_TRUE};
    Gpu gpu(Needs().add(VK_KHR_DYNAMIC_RENDERING_EXTENSION_NAME, dynamic));
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer input = counting(gpu, 1);
    const Summer summer(gpu);
    Canvas canvas(gpu, {16, 16}, "picture");
    VkPipeline flat = canvas.pipeline({gpu.stage(VK_SHADER_STAGE_VERTEX_BIT, triangle_vert),
                                       gpu.stage(VK_SHADER_STAGE_FRAGMENT_BIT, flat_frag)});
    gpu.name(VK_OBJECT_TYPE_PIPELINE, raw(flat), "flat");
    gpu.name(VK_OBJECT_TYPE_PIPELINE, raw(summer.pipeline), "sum");
    const auto begin = [&](Commands commands, const char* name) {
        const VkDebugUtilsLabelEXT label{structureType<VkDebugUtilsLabelEXT>, nullptr, name};
        gpu.vk.vkCmdBeginDebugUtilsLabelEXT(commands, &label);
    };
    const auto draw = [&](Commands commands, const char* name) {
        begin(commands, name);
        gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, flat);
        gpu.push(commands, 0xff302010U);
        gpu.vk.vkCmdDraw(commands, 3, 1, 0, 0);
        gpu.vk.vkCmdEndDebugUtilsLabelEXT(commands);
    };
    const auto render = [&](Commands commands, VkRenderingFlags flags) {
        const VkRenderingInfo info{structureType<VkRenderingInfo>, nullptr, flags, {{}, {4, 4}}, 1};
        gpu.vk.vkCmdBeginRendering(commands, &info);
        gpu.vk.vkCmdEndRendering(commands);
    };
    Commands inner = recordOnce(gpu, [&](Commands commands) { draw(commands, "sky"); }, canvas.pass);
    Commands scene = recordOnce(gpu, [&](Commands commands) {
        begin(commands, "scene");
        canvas.draw(commands, [&] { draw(commands, "ground"); });
        gpu.barrier(commands);
        canvas.draw(
            commands, [&] { gpu.vk.vkCmdExecuteCommands(commands, 1, &inner); },
            VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
    });
    Commands twice = gpu.record([&](Commands commands) { summer.record(commands, input, result, 0, 3); });
    const std::array rest{
        twice, twice,
        recordOnce(gpu,
                   [&](Commands commands) {
                       gpu.barrier(commands);
                       gpu.vk.vkCmdEndDebugUtilsLabelEXT(commands);
                       render(commands, VK_RENDERING_SUSPENDING_BIT);
                   }),
        recordOnce(gpu, [&](Commands commands) { render(commands, VK_RENDERING_RESUMING_BIT); })};
    for (int frame = 0; frame < 2; ++frame) {
        gpu.submit(scene);
        const VkSubmitInfo batch{.sType = structureType<VkSubmitInfo>,
                                 .commandBufferCount = rest.size(),
                                 .pCommandBuffers = rest.data()};
        check(gpu.vk.vkQueueSubmit(gpu.queue, 1, &batch, VK_NULL_HANDLE));
        gpu.present("picture");
        gpu.wait();
    }
    expect(gpu, result, {1 + 2 * 2 + 3 * 3});
});

}  // namespace
}  // namespace bda::programs
