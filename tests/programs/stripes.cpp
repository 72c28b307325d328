// Actions in each place where a replay may be stopped. The Nth draw paints the Nth pixel of "picture", in a
// colour that it reads through a pointer, and the Nth fill sets the Nth word of "result".
#include "tests/programs/program.hpp"
#include "tools/scaffold/canvas.hpp"

#include "generated/shaders/passed_frag.h"
#include "generated/shaders/pointed_vert.h"

namespace bda::programs {
namespace {

constexpr VkExtent2D extent{8, 1};
constexpr VkFormat format = VK_FORMAT_R8G8B8A8_UNORM;
constexpr VkImageLayout general = VK_IMAGE_LAYOUT_GENERAL;
using Body = std::function<void(Commands)>;

class Stripes {
public:
    void fill(Commands commands) {
        gpu.vk.vkCmdFillBuffer(commands, result.handle, VkDeviceSize{fills} * 4, 4, fills + 1);
        gpu.barrier(commands);
        ++fills;
    }

    /// Each in a label and a query of its own, and with a layout that is destroyed before the submit.
    void draw(Commands commands, VkPipeline pipeline) {
        labelled(commands, fmt::format("stripe {}", draws), [&](Commands) {
            VkPipelineLayout layout = shortLived.emplace_back(gpu.layoutWith(gpu.setLayout));
            const VkDeviceAddress address = colors.address + VkDeviceAddress{draws} * 4;
            const VkRect2D pixel{{static_cast<int32_t>(draws), 0}, {1, 1}};
            gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
            gpu.vk.vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_ALL, 0, sizeof address, &address);
            gpu.vk.vkCmdSetScissor(commands, 0, 1, &pixel);
            gpu.vk.vkCmdBeginQuery(commands, queries, draws, 0);
            gpu.vk.vkCmdDraw(commands, 3, 1, 0, 0);
            gpu.vk.vkCmdEndQuery(commands, queries, draws++);
        });
    }

    void labelled(Commands commands, const std::string& name, const Body& body) const {
        const VkDebugUtilsLabelEXT label{structureType<VkDebugUtilsLabelEXT>, nullptr, name.c_str()};
        gpu.vk.vkCmdBeginDebugUtilsLabelEXT(commands, &label);
        body(commands);
        gpu.vk.vkCmdEndDebugUtilsLabelEXT(commands);
    }

    /// With dynamic rendering.
    void render(Commands commands, VkRenderingFlags flags, VkAttachmentStoreOp store, const Body& body) const {
        const VkRenderingAttachmentInfo color{.sType = structureType<VkRenderingAttachmentInfo>,
                                              .imageView = picture.view,
                                              .imageLayout = general,
                                              .loadOp = load,
                                              .storeOp = store};
        const VkRenderingInfo info{
            structureType<VkRenderingInfo>, nullptr, flags, {{}, extent}, 1, 0, 1, &color};
        gpu.vk.vkCmdBeginRendering(commands, &info);
        body(commands);
        gpu.vk.vkCmdEndRendering(commands);
    }

    /// Not for simultaneous use. It is a primary without `inherited`.
    Commands record(const Body& body, std::optional<VkCommandBufferInheritanceInfo> inherited = {}) {
        Commands commands = allocateCommands(
            gpu, gpu.pool, inherited ? VK_COMMAND_BUFFER_LEVEL_SECONDARY : VK_COMMAND_BUFFER_LEVEL_PRIMARY);
        auto begin = blank<VkCommandBufferBeginInfo>();
        if (inherited) {
            inherited->sType = structureType<VkCommandBufferInheritanceInfo>;
            begin.pInheritanceInfo = &*inherited;
            if (inherited->renderPass != VK_NULL_HANDLE || inherited->pNext != nullptr)
                begin.flags = VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT;
        }
        check(gpu.vk.vkBeginCommandBuffer(commands, &begin));
        body(commands);
        check(gpu.vk.vkEndCommandBuffer(commands));
        return commands;
    }

    /// Two secondaries with two draws each.
    void execute(Commands commands, VkPipeline pipeline, const VkCommandBufferInheritanceInfo& inherited) {
        const auto twice = [&](Commands inner) {
            draw(inner, pipeline);
            draw(inner, pipeline);
        };
        const std::array secondaries{record(twice, inherited), record(twice, inherited)};
        gpu.vk.vkCmdExecuteCommands(commands, 2, secondaries.data());
    }

    /// For dynamic rendering if `pass` is null.
    VkPipeline pipelineFor(VkRenderPass pass, uint32_t subpass) {
        const VkDynamicState scissor = VK_DYNAMIC_STATE_SCISSOR;
        const VkPipelineDynamicStateCreateInfo dynamic{structureType<VkPipelineDynamicStateCreateInfo>, nullptr,
                                                       0, 1, &scissor};
        const VkPipelineRenderingCreateInfo formats{structureType<VkPipelineRenderingCreateInfo>, nullptr, 0, 1,
                                                    &format};
        const std::array stages{gpu.stage(VK_SHADER_STAGE_VERTEX_BIT, pointed_vert),
                                gpu.stage(VK_SHADER_STAGE_FRAGMENT_BIT, passed_frag)};
        PipelineState state(extent);
        state.info.pNext = pass == VK_NULL_HANDLE ? &formats : nullptr;
        state.info.stageCount = 2;
        state.info.pStages = stages.data();
        state.info.pDynamicState = &dynamic;
        std::tie(state.info.layout, state.info.renderPass, state.info.subpass) =
            std::tuple(gpu.layout, pass, subpass);
        VkPipeline made = VK_NULL_HANDLE;
        check(gpu.vk.vkCreateGraphicsPipelines(gpu.device, VK_NULL_HANDLE, 1, &state.info, nullptr, &made));
        gpu.name(VK_OBJECT_TYPE_PIPELINE, raw(made), "paint");
        return gpu.own(made);
    }

    /// A second batch and a second submit follow with a fill each. Nothing runs until all has been submitted.
    void submit(const std::vector<Commands>& work) {
        Commands last = record([&](Commands commands) { fill(commands); });
        gpu.run([&](Commands commands) {
            gpu.vk.vkCmdResetQueryPool(commands, queries, 0, extent.width);
            gpu.transition(commands, picture.handle, VK_IMAGE_LAYOUT_UNDEFINED, general);
        });
        for (VkPipelineLayout layout : shortLived) gpu.destroy(layout);
        VkSemaphore semaphore = timeline(gpu);
        const uint64_t one = 1;
        const VkTimelineSemaphoreSubmitInfo values{structureType<VkTimelineSemaphoreSubmitInfo>, nullptr, 1,
                                                   &one};
        const VkPipelineStageFlags stages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
        const std::array batches{
            VkSubmitInfo{structureType<VkSubmitInfo>, &values, 1, &semaphore, &stages,
                         static_cast<uint32_t>(work.size()), work.data()},
            VkSubmitInfo{structureType<VkSubmitInfo>, nullptr, 0, nullptr, nullptr, 1, &last}};
        check(gpu.vk.vkQueueSubmit(gpu.queue, 2, batches.data(), VK_NULL_HANDLE));
        gpu.submit(record([&](Commands commands) { fill(commands); }));
        signalFromHost(gpu, semaphore, 1);
        gpu.wait();
        Words expected(extent.width);
        std::iota(expected.begin(), expected.begin() + fills, 1);
        expect(gpu, result, expected);
    }

    VkPhysicalDeviceDynamicRenderingFeatures rendering{.dynamicRendering = VK_TRUE};
    VkPhysicalDeviceMaintenance4Features layoutsMayEnd{.maintenance4 = VK_TRUE};
    Gpu gpu{Needs()
                .add(VK_KHR_DYNAMIC_RENDERING_EXTENSION_NAME, rendering)
                .add(VK_KHR_MAINTENANCE_4_EXTENSION_NAME, layoutsMayEnd)};
    Buffer result = resultBuffer(gpu, extent.width);
    Buffer colors = counting(gpu, 101);
    Image picture = gpu.image(format, extent,
                              VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT, "picture");
    VkQueryPool queries = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                   {.queryType = VK_QUERY_TYPE_OCCLUSION, .queryCount = extent.width});
    std::vector<VkPipelineLayout> shortLived;
    VkAttachmentLoadOp load = VK_ATTACHMENT_LOAD_OP_CLEAR;
    uint32_t draws = 0;
    uint32_t fills = 0;
};

/// One pass whose first subpass is inline, and whose second has secondaries. It stores nothing.
const Program inSubpasses("stripes-subpasses", [] {
    Stripes stripes;
    Gpu& gpu = stripes.gpu;
    const VkAttachmentDescription attachment{.format = format,
                                             .samples = VK_SAMPLE_COUNT_1_BIT,
                                             .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                                             .storeOp = VK_ATTACHMENT_STORE_OP_DONT_CARE,
                                             .initialLayout = general,
                                             .finalLayout = general};
    const VkAttachmentReference color{0, general};
    const VkSubpassDescription subpass{.colorAttachmentCount = 1, .pColorAttachments = &color};
    const std::array subpasses{subpass, subpass};
    constexpr uint32_t output = VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT;
    const VkSubpassDependency order{
        0, 1, output, output, VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT, VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT};
    VkRenderPass pass = gpu.make(&DispatchTable::vkCreateRenderPass, &DispatchTable::vkDestroyRenderPass,
                                 {{}, nullptr, 0, 1, &attachment, 2, subpasses.data(), 1, &order});
    VkFramebuffer framebuffer =
        gpu.make(&DispatchTable::vkCreateFramebuffer, &DispatchTable::vkDestroyFramebuffer,
                 {{}, nullptr, 0, pass, 1, &stripes.picture.view, extent.width, 1, 1});
    const VkClearValue black{};
    const VkRenderPassBeginInfo begin{
        structureType<VkRenderPassBeginInfo>, nullptr, pass, framebuffer, {{}, extent}, 1, &black};
    stripes.submit({stripes.record([&](Commands commands) {
        stripes.fill(commands);
        stripes.labelled(commands, "scene", [&](Commands) {
            gpu.vk.vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
            for (int i = 0; i < 2; ++i) stripes.draw(commands, stripes.pipelineFor(pass, 0));
            gpu.vk.vkCmdNextSubpass(commands, VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
            stripes.execute(commands, stripes.pipelineFor(pass, 1), {.renderPass = pass, .subpass = 1});
            gpu.vk.vkCmdEndRenderPass(commands);
        });
        Commands fills = stripes.record(
            [&](Commands inner) {
                for (int i = 0; i < 2; ++i) stripes.fill(inner);
            },
            VkCommandBufferInheritanceInfo{});
        gpu.vk.vkCmdExecuteCommands(commands, 1, &fills);
    })});
});

/// One pass that is suspended twice, and spans two primaries. It stores nothing.
const Program suspended("stripes-suspended", [] {
    Stripes stripes;
    VkPipeline pipeline = stripes.pipelineFor(VK_NULL_HANDLE, 0);
    const auto render = [&](Commands commands, VkRenderingFlags flags, bool inSecondaries) {
        const VkCommandBufferInheritanceRenderingInfo inherited{
            structureType<VkCommandBufferInheritanceRenderingInfo>,
            nullptr,
            flags,
            0,
            1,
            &format,
            {},
            {},
            VK_SAMPLE_COUNT_1_BIT};
        stripes.render(commands,
                       flags | (inSecondaries ? VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT : 0),
                       VK_ATTACHMENT_STORE_OP_DONT_CARE, [&](Commands) {
                           inSecondaries ? stripes.execute(commands, pipeline, {.pNext = &inherited})
                                         : stripes.draw(commands, pipeline);
                       });
    };
    stripes.submit({stripes.record([&](Commands commands) {
                        stripes.fill(commands);
                        render(commands, VK_RENDERING_SUSPENDING_BIT, false);
                    }),
                    stripes.record([&](Commands commands) {
                        render(commands, VK_RENDERING_RESUMING_BIT | VK_RENDERING_SUSPENDING_BIT, true);
                        render(commands, VK_RENDERING_RESUMING_BIT, false);
                        stripes.fill(commands);
                    })});
});

/// Frame 1 is "picture" with three stripes, of which the second is painted over with a fourth colour. Frame 2
/// is a copy of it in "screen".
const Program presented("stripes-presented", [] {
    Stripes stripes;
    Gpu& gpu = stripes.gpu;
    const Image screen = gpu.image(
        format, extent,
        VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_SAMPLED_BIT,
        "screen");
    constexpr VkImageLayout shown = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
    VkPipeline pipeline = stripes.pipelineFor(VK_NULL_HANDLE, 0);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdResetQueryPool(commands, stripes.queries, 0, extent.width);
        gpu.transition(commands, stripes.picture.handle, VK_IMAGE_LAYOUT_UNDEFINED, general);
        stripes.render(commands, 0, VK_ATTACHMENT_STORE_OP_STORE, [&](Commands) {
            for (int i = 0; i < 3; ++i) stripes.draw(commands, pipeline);
            const VkRect2D second{{1, 0}, {1, 1}};
            gpu.vk.vkCmdSetScissor(commands, 0, 1, &second);
            gpu.vk.vkCmdDraw(commands, 3, 1, 3, 0);
        });
        gpu.transition(commands, stripes.picture.handle, general, shown);
    });
    gpu.present("picture");
    gpu.run([&](Commands commands) {
        const VkImageSubresourceLayers all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
        const VkImageCopy copy{all, {}, all, {}, {extent.width, 1, 1}};
        gpu.transition(commands, screen.handle, VK_IMAGE_LAYOUT_UNDEFINED, general);
        gpu.vk.vkCmdCopyImage(commands, stripes.picture.handle, shown, screen.handle, general, 1, &copy);
        gpu.transition(commands, screen.handle, general, shown);
    });
    gpu.present("screen");
});

/// A query that a command copies lies around a whole pass, which so cannot be parted. That discards the
/// picture, and then paints all of it.
const Program inOneQuery("stripes-in-one-query", [] {
    Stripes stripes;
    Gpu& gpu = stripes.gpu;
    stripes.load = VK_ATTACHMENT_LOAD_OP_DONT_CARE;
    VkPipeline pipeline = stripes.pipelineFor(VK_NULL_HANDLE, 0);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdResetQueryPool(commands, stripes.queries, 0, 1);
        gpu.vk.vkCmdBeginQuery(commands, stripes.queries, 0, 0);
        gpu.transition(commands, stripes.picture.handle, VK_IMAGE_LAYOUT_UNDEFINED, general);
        stripes.render(commands, 0, VK_ATTACHMENT_STORE_OP_STORE, [&](Commands) {
            gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
            gpu.push(commands, stripes.colors.address);
            for (uint32_t i = 0; i < 4; ++i) {
                const VkRect2D rest{{static_cast<int32_t>(i), 0}, {extent.width - i, 1}};
                gpu.vk.vkCmdSetScissor(commands, 0, 1, &rest);
                gpu.vk.vkCmdDraw(commands, 3, 1, 3 * i, 0);
            }
        });
        gpu.vk.vkCmdEndQuery(commands, stripes.queries, 0);
        gpu.vk.vkCmdCopyQueryPoolResults(commands, stripes.queries, 0, 1, stripes.result.handle, 0, 4,
                                         VK_QUERY_RESULT_WAIT_BIT);
    });
});

}  // namespace
}  // namespace bda::programs
