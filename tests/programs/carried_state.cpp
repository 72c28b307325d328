// State that submit 2 leaves for submit 3, which a trace that starts in between has to restore.
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

constexpr VkImageSubresourceRange firstPicture{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};

const Program carriedAlias("carried-alias", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    VkDeviceMemory memory = gpu.allocate(1 << 16, Place::Device);
    VkImageCreateInfo info = plainImage(VK_FORMAT_R32_UINT, {1, 1},
                                        VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    info.flags = VK_IMAGE_CREATE_ALIAS_BIT;
    std::array<VkImage, 2> images{};
    for (VkImage& image : images) {
        image = unboundImage(gpu, info);
        check(gpu.vk.vkBindImageMemory(gpu.device, image, memory, 0));
    }
    gpu.run([&](Commands commands) {
        for (VkImage image : images)
            gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        const VkClearColorValue seven{.uint32 = {7}};
        gpu.vk.vkCmdClearColorImage(commands, images[0], VK_IMAGE_LAYOUT_GENERAL, &seven, 1, &firstPicture);
        gpu.barrier(commands);
    });
    const VkBufferImageCopy texel{0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {1, 1, 1}};
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdCopyImageToBuffer(commands, images[1], VK_IMAGE_LAYOUT_GENERAL, result.handle, 1, &texel);
    });
    expect(gpu, result, {7});
});

/// An event, a copy of an immutable sampler, and a command buffer that only gets one more barrier.
const Program carriedSmallThings("carried-small-things", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    VkSampler sampler = gpu.make(&DispatchTable::vkCreateSampler, &DispatchTable::vkDestroySampler, {});
    const auto setWith = [&](const VkSampler* immutable) {
        const VkDescriptorSetLayoutBinding binding{0, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1,
                                                   VK_SHADER_STAGE_ALL, immutable};
        VkDescriptorSetLayout layout =
            gpu.make(&DispatchTable::vkCreateDescriptorSetLayout, &DispatchTable::vkDestroyDescriptorSetLayout,
                     {.bindingCount = 1, .pBindings = &binding});
        VkDescriptorSet set = setInOwnPool(gpu, layout, {{binding.descriptorType, 1}});
        return std::pair(set, gpu.layoutWith(layout));
    };
    const auto fixed = setWith(&sampler);
    const auto plain = setWith(nullptr);
    const VkDescriptorImageInfo image{VK_NULL_HANDLE,
                                      gpu.image(VK_FORMAT_R8_UNORM, {1, 1}, VK_IMAGE_USAGE_SAMPLED_BIT).view,
                                      VK_IMAGE_LAYOUT_GENERAL};
    const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>,       nullptr, fixed.first, 0, 0, 1,
                                     VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, &image};
    const VkCopyDescriptorSet copy{
        structureType<VkCopyDescriptorSet>, nullptr, fixed.first, 0, 0, plain.first, 0, 0, 1};
    gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    gpu.vk.vkUpdateDescriptorSets(gpu.device, 0, nullptr, 1, &copy);

    Commands open = allocateCommands(gpu, gpu.pool);
    const auto begin = blank<VkCommandBufferBeginInfo>();
    check(gpu.vk.vkBeginCommandBuffer(open, &begin));
    VkEvent event = gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {});
    constexpr VkPipelineStageFlags stage = VK_PIPELINE_STAGE_TRANSFER_BIT;
    gpu.run([&](Commands commands) { gpu.vk.vkCmdSetEvent(commands, event, stage); });
    gpu.barrier(open);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdWaitEvents(commands, 1, &event, stage, stage, 0, nullptr, 0, nullptr, 0, nullptr);
        gpu.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, plain.second, 0, 1,
                                       &plain.first, 0, nullptr);
        gpu.vk.vkCmdFillBuffer(commands, result.handle, 0, 4, 7);
    });
    expect(gpu, result, {7});
});

/// A query in a pass with two views, and a transient attachment that is stored and loaded.
const Program carriedPass("carried-pass", [] {
    VkPhysicalDeviceMultiviewFeatures views{{}, nullptr, VK_TRUE};
    VkPhysicalDeviceDynamicRenderingFeatures rendering{{}, nullptr, VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_3}.add(nullptr, views).add(nullptr, rendering));
    const Buffer result = resultBuffer(gpu, 4);
    const Image image =
        gpu.image(VK_FORMAT_R8_UNORM, {1, 1},
                  VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT);
    VkQueryPool pool = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                {.queryType = VK_QUERY_TYPE_OCCLUSION, .queryCount = 2});
    const auto draw = [&](Commands commands, VkAttachmentLoadOp load) {
        const VkRenderingAttachmentInfo color{.sType = structureType<VkRenderingAttachmentInfo>,
                                              .imageView = image.view,
                                              .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                              .loadOp = load};
        const VkRenderingInfo pass{structureType<VkRenderingInfo>, nullptr, 0, {{}, {1, 1}}, 1, 0, 1, &color};
        gpu.vk.vkCmdBeginRendering(commands, &pass);
        gpu.vk.vkCmdEndRendering(commands);
    };
    gpu.run([&](Commands commands) {
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        draw(commands, VK_ATTACHMENT_LOAD_OP_CLEAR);
        gpu.vk.vkCmdResetQueryPool(commands, pool, 0, 2);
        const VkRenderingInfo pass{structureType<VkRenderingInfo>, nullptr, 0, {{}, {1, 1}}, 1, 3};
        gpu.vk.vkCmdBeginRendering(commands, &pass);
        gpu.vk.vkCmdBeginQuery(commands, pool, 0, 0);
        gpu.vk.vkCmdEndQuery(commands, pool, 0);
        gpu.vk.vkCmdEndRendering(commands);
    });
    gpu.run([&](Commands commands) {
        draw(commands, VK_ATTACHMENT_LOAD_OP_LOAD);
        gpu.vk.vkCmdCopyQueryPoolResults(commands, pool, 0, 2, result.handle, 0, 8,
                                         VK_QUERY_RESULT_WAIT_BIT | VK_QUERY_RESULT_WITH_AVAILABILITY_BIT);
    });
    expect(gpu, result, {0, 1, 0, 1});
});

}  // namespace
}  // namespace bda::programs
