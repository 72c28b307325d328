// The checks of presented images, with their pictures. Each method takes the lockstep's turn.
#pragma once

#include "capture-layer/checks/contents_follower.hpp"
#include "capture-layer/checks/lockstep.hpp"
#include "common/checks/contents.hpp"
#include "common/vulkan/named_images.hpp"

namespace bda::capture {

/// Whoever uses it holds its mutex, and takes no other lock meanwhile.
class FrameChecks {
public:
    FrameChecks(Lockstep& lockstep, SharedContents& contents) : lockstep_(lockstep), contents_(contents) {}

    /// These two forward the call, and do not record it.
    void createSwapchain(Call& call, args::vkCreateSwapchainKHR& a);
    /// Clears an image when it is first acquired, so that what the program never draws is the same on replay.
    /// Records the texels that a snapshot is waiting for.
    void acquire(Call& call, VkSwapchainKHR swapchain, VkFence fence, const uint32_t* index,
                 const std::function<VkResult(VkFence)>& forward);
    /// For a snapshot, with the turn held. The layer may not touch a presented image until it is acquired
    /// again.
    void saveWhenAcquired(VkImage image, const ImageSource& part) { unsaved_[image][part.layer] = part; }
    void destroySwapchain(VkSwapchainKHR swapchain);
    /// As the program gave it, for an image of a swapchain.
    std::optional<VkImageUsageFlags> usageOf(VkImage image);

    void rename(const Call& call, VkImage image, const char* name);

    /// Both come before their call.
    void present(const Call& call, const VkPresentInfoKHR& info);
    void label(const Call& call, const VkDebugUtilsLabelEXT& label);

private:
    struct Swapchain {
        ImageSource source;
        VkImageUsageFlags ownUsage = 0;
        VkImageUsageFlags usage = 0;
        std::vector<VkImage> images;
        std::set<uint32_t> acquired;
    };

    void take(const Call& call, const ImageSource& source, bool readable);

    void save(const Call& call, VkImage image, bool isReady);

    Lockstep& lockstep_;
    SharedContents& contents_;
    std::map<VkSwapchainKHR, Swapchain> swapchains_;
    /// By layer. The sources name their images by id.
    std::map<VkImage, std::map<uint32_t, ImageSource>> unsaved_;
    NamedImages names_;
    std::map<ObjectId, VkImage> named_;
};

}  // namespace bda::capture
