// What the programs in cut_*.cpp share. Each has four frames, which all read what earlier ones have left, so
// that a cut at any frame gives the right result only if its snapshot has restored that.
#pragma once

#include "tests/programs/operands.hpp"

namespace bda::programs {

class CutFrames {
public:
    static constexpr uint32_t count = 4;
    /// The size of most images. Most buffers have as many words.
    static constexpr VkRect2D area{{}, {8, 8}};
    static constexpr uint32_t words = 64;
    static constexpr VkImageSubresourceRange color{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
    static constexpr VkImageUsageFlags copies =
        VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;

    /// Adds Vulkan 1.3 and dynamic rendering.
    explicit CutFrames(Needs needs = {});

    /// Calls `body` with the number of each frame, from 1, and then expects the result.
    void play(const std::function<void(uint32_t)>& body);
    /// The same for frames that are one submit.
    void playRecorded(const std::function<void(Commands, uint32_t)>& body);
    /// For a program that presents by itself.
    void expectResult();

    /// The slot of the result that is to hold that number.
    uint32_t slotFor(uint32_t expected);
    /// Folds the operand into the result, which is right if it holds those words.
    void note(Commands commands, const Operand& operand, const Words& held);
    void note(Commands commands, const Buffer& buffer, const Words& held);
    /// Reads by a copy.
    void note(Commands commands, VkImage image, VkImageLayout layout, const VkBufferImageCopy& region,
              const Words& held);
    /// For values that the driver chooses: recall() takes away what remember() has added to the slot.
    uint32_t remember(Commands commands, const Operand& operand);
    void recall(Commands commands, const Operand& operand, uint32_t slot);

    /// The first `words` words become noise(seed).
    void store(Commands commands, const Buffer& buffer, uint32_t seed);
    /// Copies those words to an image in the GENERAL layout.
    void upload(Commands commands, VkImage image, const VkBufferImageCopy& region, const Words& texels);
    static VkBufferImageCopy regionOf(VkExtent2D extent = area.extent,
                                      VkImageAspectFlags aspect = VK_IMAGE_ASPECT_COLOR_BIT) {
        return {0, 0, 0, {aspect, 0, 0, 1}, {}, {extent.width, extent.height, 1}};
    }

    /// It gets memory of its own unless some is given.
    VkImage image(const VkImageCreateInfo& info, VkDeviceMemory memory = VK_NULL_HANDLE,
                  VkDeviceSize offset = 0);
    Buffer bufferIn(VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
                    VkBufferUsageFlags usage = usualUsage);
    /// Clears a view in the GENERAL layout, and calls `body` inside the pass.
    void render(Commands commands, VkImageView view, VkImageAspectFlags aspects,
                const std::function<void()>& body,
                VkAttachmentStoreOp storing = VK_ATTACHMENT_STORE_OP_STORE) const;
    void initialize(Commands commands, VkImage image, VkImageAspectFlags aspects = color.aspectMask) const {
        gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL,
                       {aspects, 0, 1, 0, 1});
    }
    /// Begins a secondary command buffer, calls `body` and ends it.
    void recordSecondary(Commands commands, const std::function<void()>& body) const;

    VkPhysicalDeviceDynamicRenderingFeatures rendering{{}, nullptr, VK_TRUE};
    Gpu gpu;
    Buffer result = resultBuffer(gpu, slots);
    Operands operands{gpu, result};

private:
    static constexpr uint32_t slots = 64;

    Words expected_;
};

}  // namespace bda::programs
