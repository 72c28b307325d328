// Follows the layout of the first level and layer of each image, which a check needs in order to read it.
#pragma once

#include <map>
#include <mutex>

#include "format/call_table.hpp"
#include "format/submissions.hpp"

namespace bda::capture {

/// Any thread may use it.
class ImageLayouts {
public:
    /// For each call once it has returned, and for a destroy before it goes down.
    void see(Command command, void* arguments);
    void submit(const std::vector<Batch>& batches);
    /// VK_IMAGE_LAYOUT_UNDEFINED if its contents are.
    VkImageLayout layoutOf(VkImage image);

private:
    using Changes = std::map<VkImage, VkImageLayout>;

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
    void createView(args::vkCreateImageView& a);
    void createFramebuffer(args::vkCreateFramebuffer& a);
    void begin(args::vkBeginCommandBuffer& a) { recorded_.erase(a.commandBuffer); }
    void execute(args::vkCmdExecuteCommands& a);
    void destroyImage(args::vkDestroyImage& a) { current_.erase(a.image); }
#ifdef VK_EXT_host_image_copy
    void transition(args::vkTransitionImageLayoutEXT& a);
#endif
    void changeView(VkCommandBuffer commands, VkImageView view, VkImageLayout layout);

    std::mutex mutex_;
    Changes current_;
    std::map<VkCommandBuffer, Changes> recorded_;
    // An entry stays until its handle is given out again.
    std::map<VkImageView, VkImage> views_;  // null unless it covers the first level and layer
    std::map<VkFramebuffer, std::vector<VkImageView>> framebuffers_;
    std::map<VkRenderPass, std::vector<VkImageLayout>> finalLayouts_;
};

}  // namespace bda::capture
