// With the switch `owners`, the fake GPU ends the process if a queue family copies from an exclusive image that
// it does not own, or changes its layout. Lavapipe would give the texels anyway. All aspects of a level and
// layer have one owner.
#include "tests/fake-gpu/fake_gpu.hpp"

namespace bda::fake {
namespace {

struct Ownership {
    uint32_t owner = VK_QUEUE_FAMILY_IGNORED;
    /// The family that it has been released to.
    uint32_t heir = VK_QUEUE_FAMILY_IGNORED;
};

struct ImageUse {
    VkImage image;
    VkImageSubresourceRange range;
    bool keepsTexels;
    uint32_t from = VK_QUEUE_FAMILY_IGNORED;
    uint32_t to = VK_QUEUE_FAMILY_IGNORED;
};

/// By level and layer.
std::map<VkImage, std::vector<std::vector<Ownership>>> exclusiveImages;
std::map<VkCommandBuffer, std::vector<ImageUse>> imageUses;

void usePart(uint32_t family, const ImageUse& use, Ownership& state) {
    const bool transfers = use.from != use.to;
    if (transfers && family == use.to) {
        require(state.owner == use.from && state.heir == family, "an image is released before it is acquired");
    } else if (use.keepsTexels) {
        require(state.heir == VK_QUEUE_FAMILY_IGNORED, "a released image is acquired before it is used");
        require(state.owner == family || state.owner == VK_QUEUE_FAMILY_IGNORED,
                "an image is used by the queue family that owns it");
    }
    state = {family, transfers && family == use.from ? use.to : VK_QUEUE_FAMILY_IGNORED};
}

void useOn(uint32_t family, const ImageUse& use) {
    const auto found = exclusiveImages.find(use.image);
    if (found == exclusiveImages.end()) return;
    const auto some = [](auto& all, size_t first, size_t count) {
        return std::span(all).subspan(first, std::min(count, all.size() - first));
    };
    for (auto& level : some(found->second, use.range.baseMipLevel, use.range.levelCount)) {
        for (Ownership& state : some(level, use.range.baseArrayLayer, use.range.layerCount))
            usePart(family, use, state);
    }
}

template <class Barrier>
void noteBarriers(VkCommandBuffer commands, const Barrier* barriers, uint32_t count) {
    for (const Barrier& one : std::span(barriers, count)) {
        imageUses[commands].push_back({one.image, one.subresourceRange,
                                       one.oldLayout != VK_IMAGE_LAYOUT_UNDEFINED, one.srcQueueFamilyIndex,
                                       one.dstQueueFamilyIndex});
    }
}

void noteBarrier(Call& call, args::vkCmdPipelineBarrier& a) {
    noteBarriers(a.commandBuffer, a.pImageMemoryBarriers, a.imageMemoryBarrierCount);
    call.forward();
}

void noteBarrier2(Call& call, args::vkCmdPipelineBarrier2& a) {
    noteBarriers(a.commandBuffer, a.pDependencyInfo->pImageMemoryBarriers,
                 a.pDependencyInfo->imageMemoryBarrierCount);
    call.forward();
}

VkImageSubresourceLayers sourceOf(const VkBufferImageCopy& region) {
    return region.imageSubresource;
}

VkImageSubresourceLayers sourceOf(const VkImageCopy& region) {
    return region.srcSubresource;
}

template <class Args>
void noteCopyFrom(Call& call, Args& a) {
    for (const auto& region : std::span(a.pRegions, a.regionCount)) {
        const VkImageSubresourceLayers part = sourceOf(region);
        imageUses[a.commandBuffer].push_back(
            {a.srcImage, {part.aspectMask, part.mipLevel, 1, part.baseArrayLayer, part.layerCount}, true});
    }
    call.forward();
}

void forgetUses(Call& call, args::vkBeginCommandBuffer& a) {
    imageUses.erase(a.commandBuffer);
    call.forward();
}

}  // namespace

void startUnowned(VkImage image, const VkImageCreateInfo& info) {
    exclusiveImages.erase(image);
    if (info.sharingMode == VK_SHARING_MODE_EXCLUSIVE)
        exclusiveImages[image].assign(info.mipLevels, std::vector<Ownership>(info.arrayLayers));
}

void checkOwners(const Queue& queue, const std::vector<Batch>& batches) {
    for (const Batch& batch : batches) {
        for (VkCommandBuffer commands : batch.commandBuffers) {
            for (const ImageUse& use : imageUses[commands]) useOn(queue.family, use);
        }
    }
}

void addOwnerHooks(Hooks& hooks) {
    if (!driver().switches.has("owners")) return;
    hooks.add<noteBarrier, noteBarrier2, noteCopyFrom<args::vkCmdCopyImageToBuffer>,
              noteCopyFrom<args::vkCmdCopyImage>, forgetUses>();
}

}  // namespace bda::fake
