// Follows the layout of each level and layer of each image, which a check needs in order to read it.
#pragma once

#include <map>

#include "capture-layer/shield.hpp"
#include "format/schema/call_table.hpp"
#include "format/vulkan/device_reader.hpp"
#include "format/vulkan/submissions.hpp"

namespace bda::capture {

/// Any thread may use it.
class ImageLayouts {
public:
    /// For each call once it has returned, and for a destroy before it goes down.
    void see(Command command, void* arguments);
    void submit(const std::vector<Batch>& batches);
    /// The parts of an image whose contents are defined, the first level of the first layer first.
    std::vector<ImageSource> partsOf(VkImage image);
    /// As the program gave it. Nothing for the image of a swapchain.
    std::optional<VkImageUsageFlags> usageOf(VkImage image);

private:
    struct Parts {
        VkImage image = VK_NULL_HANDLE;
        VkImageSubresourceRange range{};
    };
    struct Change {
        Parts parts;
        VkImageLayout layout;
    };
    struct Image {
        VkImageCreateInfo info;              // none of its pointers is valid
        std::vector<VkImageLayout> layouts;  // by layer and then by level
    };

    template <class Barriers>
    void barriers(VkCommandBuffer commands, const Barriers* all, uint32_t count);
    void pipelineBarrier(args::vkCmdPipelineBarrier& a) {
        barriers(a.commandBuffer, a.pImageMemoryBarriers, a.imageMemoryBarrierCount);
    }
    void waitEvents(args::vkCmdWaitEvents& a) {
        barriers(a.commandBuffer, a.pImageMemoryBarriers, a.imageMemoryBarrierCount);
    }
    void pipelineBarrier2(args::vkCmdPipelineBarrier2& a);
    void waitEvents2(args::vkCmdWaitEvents2& a);
    template <class Args>
    void createPass(Args& a);
    template <class Args>
    void beginPass(Args& a);
    void beginRendering(args::vkCmdBeginRendering& a);
    void createImage(args::vkCreateImage& a);
    void createView(args::vkCreateImageView& a);
    void createFramebuffer(args::vkCreateFramebuffer& a);
    void begin(args::vkBeginCommandBuffer& a) { recorded_.erase(a.commandBuffer); }
    void execute(args::vkCmdExecuteCommands& a);
    void destroyImage(args::vkDestroyImage& a) { images_.erase(a.image); }
#ifdef VK_EXT_host_image_copy
    void transition(args::vkTransitionImageLayoutEXT& a);
#endif
    void changeView(VkCommandBuffer commands, VkImageView view, VkImageLayout layout);
    void apply(const Change& change);

    ShieldedMutex mutex_;
    std::map<VkImage, Image> images_;
    std::map<VkCommandBuffer, std::vector<Change>> recorded_;
    // An entry stays until its handle is given out again.
    std::map<VkImageView, Parts> views_;
    std::map<VkFramebuffer, std::vector<VkImageView>> framebuffers_;
    std::map<VkRenderPass, std::vector<VkImageLayout>> finalLayouts_;
};

}  // namespace bda::capture
