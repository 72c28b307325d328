// Results in memory whose earlier contents are undefined, and results that are never destroyed.
#include <unistd.h>

#include <csignal>
#include <thread>

#include "tests/programs/program.hpp"

#include "generated/shaders/add_comp.h"
#include "generated/shaders/paint_comp.h"

namespace bda::programs {
namespace {

constexpr VkExtent2D canvasExtent{16, 16};
constexpr uint32_t canvasTexels = canvasExtent.width * canvasExtent.height;
constexpr VkImageUsageFlags canvasUsage = VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT;

/// Gives up what the image holds, and has a shader count from `first` in its upper rows.
void paintRows(Gpu& gpu, const Image& canvas, uint32_t first, uint32_t rows = canvasExtent.height) {
    constexpr auto storageImage = VK_DESCRIPTOR_TYPE_STORAGE_IMAGE;
    VkDescriptorSetLayout setLayout = gpu.setLayoutWith(std::array{storageImage});
    VkDescriptorSet set = setInOwnPool(gpu, setLayout, {{storageImage, 1}});
    const VkDescriptorImageInfo view{{}, canvas.view, VK_IMAGE_LAYOUT_GENERAL};
    const VkWriteDescriptorSet write{
        structureType<VkWriteDescriptorSet>, nullptr, set, 0, 0, 1, storageImage, &view};
    gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    VkPipelineLayout layout = gpu.layoutWith(setLayout);
    VkPipeline pipeline = gpu.compute(paint_comp, nullptr, layout);
    gpu.run([&](Commands commands) {
        gpu.transition(commands, canvas.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        gpu.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0,
                                       nullptr);
        gpu.vk.vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_ALL, 0, sizeof first, &first);
        gpu.dispatch(commands, pipeline, {}, rows);
        gpu.transition(commands, canvas.handle, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    });
}

Image canvasIn(Gpu& gpu, VkDeviceMemory memory) {
    VkImage image = unboundImage(gpu, plainImage(VK_FORMAT_R32_UINT, canvasExtent, canvasUsage));
    check(gpu.vk.vkBindImageMemory(gpu.device, image, memory, 0));
    return {image, gpu.viewOf(image, VK_FORMAT_R32_UINT), canvasExtent};
}

/// Submit 1 paints an image, which is then destroyed. Submit 3 paints as many rows as the argument says of
/// another in the same memory, and submit 4 copies that to the host.
const Program repaints("repaints", [] {
    Gpu gpu;
    const Buffer seen = gpu.buffer(4UL * canvasTexels, Place::Host, "seen");
    VkDeviceMemory memory = gpu.allocate(1 << 16, Place::Device);
    const Image old = canvasIn(gpu, memory);
    paintRows(gpu, old, 1000);
    gpu.destroy(old.view);
    gpu.destroy(old.handle);
    gpu.run([](Commands) {});
    const Image canvas = canvasIn(gpu, memory);
    paintRows(gpu, canvas, 2000, std::stoul(argument()));
    gpu.run([&](Commands commands) { gpu.copy(commands, canvas, seen); });
    require(seen.as()[17] == 2017, "the host reads the shader's texels");
});

/// One buffer spans an allocation that also holds an image, and a shader adds to a word far behind that.
const Program spansImage("spans-image", [] {
    Gpu gpu;
    const Buffer span = gpu.buffer(1 << 16, Place::Device, "span");
    VkImage image = unboundImage(gpu, plainImage(VK_FORMAT_R32_UINT, {17, 16}, canvasUsage));
    check(gpu.vk.vkBindImageMemory(gpu.device, image, span.memory, 0));
    paintRows(gpu, {image, gpu.viewOf(image, VK_FORMAT_R32_UINT)}, 1000);
    gpu.run([&](Commands commands) {
        gpu.push(commands, std::array{10000U, 7U});
        gpu.dispatch(commands, gpu.compute(add_comp), {span});
    });
    gpu.run([](Commands) {});
});

void runEmptyPass(Gpu& gpu, Commands commands, const Image& image, const VkAttachmentDescription& attachment) {
    const VkAttachmentReference use{0, VK_IMAGE_LAYOUT_GENERAL};
    VkSubpassDescription subpass{.colorAttachmentCount = 1, .pColorAttachments = &use};
    if (attachment.format == VK_FORMAT_D32_SFLOAT) subpass = {.pDepthStencilAttachment = &use};
    VkRenderPass pass = gpu.make(
        &DispatchTable::vkCreateRenderPass, &DispatchTable::vkDestroyRenderPass,
        {.attachmentCount = 1, .pAttachments = &attachment, .subpassCount = 1, .pSubpasses = &subpass});
    VkFramebuffer framebuffer =
        gpu.make(&DispatchTable::vkCreateFramebuffer, &DispatchTable::vkDestroyFramebuffer,
                 {{}, nullptr, 0, pass, 1, &image.view, canvasExtent.width, canvasExtent.height, 1});
    const VkRenderPassBeginInfo begin{
        structureType<VkRenderPassBeginInfo>, nullptr, pass, framebuffer, {{}, {16, 8}}};
    gpu.vk.vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
    gpu.vk.vkCmdEndRenderPass(commands);
}

void runEmptyRendering(Gpu& gpu, Commands commands, const Image& image,
                       const VkAttachmentDescription& attachment) {
    const VkRenderingAttachmentInfo one{.sType = structureType<VkRenderingAttachmentInfo>,
                                        .imageView = image.view,
                                        .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                        .loadOp = attachment.loadOp,
                                        .storeOp = attachment.storeOp};
    const bool depth = attachment.format == VK_FORMAT_D32_SFLOAT;
    const VkRenderingInfo info{
        structureType<VkRenderingInfo>, nullptr, 0, {{}, {16, 8}}, 1, 0, depth ? 0U : 1U, &one,
        depth ? &one : nullptr};
    gpu.vk.vkCmdBeginRendering(commands, &info);
    gpu.vk.vkCmdEndRendering(commands);
}

/// Clears an image twice, and then gives it up. The argument names a way: "barrier" or "initial" for all of it,
/// or "load" or "store" for the upper half. It may also name "rendering", "depth" and "samples".
const Program givesUp("gives-up", [] {
    const auto has = [](const char* word) { return argument().find(word) != std::string::npos; };
    VkPhysicalDeviceVulkan13Features rendering{.dynamicRendering = VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_3}.add(nullptr, rendering));
    constexpr VkImageLayout general = VK_IMAGE_LAYOUT_GENERAL;
    const VkAttachmentDescription attachment{
        .format = has("depth") ? VK_FORMAT_D32_SFLOAT : VK_FORMAT_R8G8B8A8_UNORM,
        .samples = has("samples") ? VK_SAMPLE_COUNT_4_BIT : VK_SAMPLE_COUNT_1_BIT,
        .loadOp = has("load") || has("initial") ? VK_ATTACHMENT_LOAD_OP_DONT_CARE : VK_ATTACHMENT_LOAD_OP_LOAD,
        .storeOp = has("store") ? VK_ATTACHMENT_STORE_OP_DONT_CARE : VK_ATTACHMENT_STORE_OP_STORE,
        .initialLayout = has("initial") ? VK_IMAGE_LAYOUT_UNDEFINED : general,
        .finalLayout = general};
    VkImageCreateInfo info =
        plainImage(attachment.format, canvasExtent,
                   VK_IMAGE_USAGE_TRANSFER_DST_BIT | (has("depth") ? VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT
                                                                   : VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT));
    info.samples = attachment.samples;
    Image image{unboundImage(gpu, info)};
    const VkMemoryRequirements needs = imageNeeds(gpu, image.handle);
    check(gpu.vk.vkBindImageMemory(gpu.device, image.handle,
                                   gpu.allocate(needs.size, Place::Device, needs.memoryTypeBits), 0));
    const VkImageSubresourceRange all{has("depth") ? VK_IMAGE_ASPECT_DEPTH_BIT : VK_IMAGE_ASPECT_COLOR_BIT, 0,
                                      1, 0, 1};
    image.view = gpu.make(&DispatchTable::vkCreateImageView, &DispatchTable::vkDestroyImageView,
                          {{}, nullptr, 0, image.handle, VK_IMAGE_VIEW_TYPE_2D, info.format, {}, all});
    gpu.run([&](Commands commands) {
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, general, all);
        for (const float level : {0.25F, 0.5F}) {
            const VkClearColorValue color{{level}};
            const VkClearDepthStencilValue depth{level};
            has("depth") ? gpu.vk.vkCmdClearDepthStencilImage(commands, image.handle, general, &depth, 1, &all)
                         : gpu.vk.vkCmdClearColorImage(commands, image.handle, general, &color, 1, &all);
            gpu.barrier(commands);
        }
        if (has("barrier"))
            return gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, general, all);
        (has("rendering") ? runEmptyRendering : runEmptyPass)(gpu, commands, image, attachment);
    });
});

/// Leaves a shader's results in an image and then in the buffer "kept", and ends as the argument says without
/// destroying anything.
const Program justEnds("just-ends", [] {
    static Gpu& gpu = *new Gpu;
    const Image canvas = gpu.image(VK_FORMAT_R32_UINT, canvasExtent, canvasUsage, "canvas");
    const Buffer kept = gpu.buffer(256, Place::Device, "kept");
    paintRows(gpu, canvas, 1000);
    gpu.run([&](Commands commands) {
        gpu.push(commands, std::array{1U, 7U});
        gpu.dispatch(commands, gpu.compute(add_comp), {kept});
    });
    if (argument() == "at-once") _exit(0);
    if (argument() == "on-thread") std::thread([] { std::exit(0); }).join();
    if (argument() == "in-handler") {
        std::signal(SIGUSR1, [](int) { std::exit(0); });
        std::raise(SIGUSR1);
    }
    if (argument() != "busy") return;
    // It is joined after the layer has taken its checks, and before the driver goes.
    static const std::jthread churner([](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
            gpu.free(gpu.buffer(256, Place::Device));
            std::this_thread::sleep_for(std::chrono::microseconds(50));
        }
    });
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
});

/// Paints an image twice. After the first time the host copies some of it, or with "own-layout" all of it.
const Program copiesToHost("copies-to-host", [] {
    VkPhysicalDeviceVulkan14Features core{.hostImageCopy = VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_4}.add(nullptr, core));
    const Image canvas =
        gpu.image(VK_FORMAT_R32_UINT, canvasExtent, canvasUsage | VK_IMAGE_USAGE_HOST_TRANSFER_BIT, "canvas");
    paintRows(gpu, canvas, 1000);
    Words seen(1 << 16);
    const VkImageSubresourceLayers color{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
    VkImageToMemoryCopy region{
        structureType<VkImageToMemoryCopy>, nullptr, seen.data(), 8, 0, color, {2, 3, 0}, {5, 4, 1}};
    const bool ownLayout = argument() == "own-layout";
    if (ownLayout) region = {region.sType, nullptr, seen.data(), 0, 0, color, {}, {16, 16, 1}};
    VkCopyImageToMemoryInfo info{structureType<VkCopyImageToMemoryInfo>, nullptr, 0,      canvas.handle,
                                 VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,   1,       &region};
    if (ownLayout) info.flags = VK_HOST_IMAGE_COPY_MEMCPY;
    check(gpu.vk.vkCopyImageToMemory(gpu.device, &info));
    require(ownLayout || seen[8] == 1000 + 4 * 16 + 2, "the host reads the shader's texels");
    paintRows(gpu, canvas, 2000);
});

}  // namespace
}  // namespace bda::programs
