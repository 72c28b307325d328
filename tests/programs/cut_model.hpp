// What Vulkan promises about the memory of random_cuts.cpp: which words are defined and what they hold, the
// layout of each subresource, and the queue family that owns it.
#pragma once

#include "tests/programs/operands.hpp"

namespace bda::programs {

/// Each step returns false if it is not valid now. The model is then in an unspecified state.
struct CutModel {
    static constexpr uint32_t nobody = VK_QUEUE_FAMILY_IGNORED;

    /// A subresource of an image, or 256 bytes that may lie in several buffers.
    struct Part {
        Words words;
        bool exclusive = false;
        /// The bytes of the shared allocation that a write may change. For a subresource, all of its image's.
        VkDeviceSize begin = 0;
        VkDeviceSize end = 0;
        /// Null in buffers.
        VkImage image = VK_NULL_HANDLE;
        bool defined = false;
        /// UNDEFINED in buffers, and in an image after an alias has been written.
        VkImageLayout layout = VK_IMAGE_LAYOUT_UNDEFINED;
        uint32_t owner = nobody;
        /// The family that it has been released to, and its layout before that.
        uint32_t heir = nobody;
        VkImageLayout released = VK_IMAGE_LAYOUT_UNDEFINED;

        [[nodiscard]] bool isFreeFor(uint32_t family) const {
            return heir == nobody && (owner == nobody || owner == family);
        }
    };

    /// Some words of a part, as one family uses them in one layout.
    struct Use {
        uint32_t part;
        uint32_t family;
        VkImageLayout layout;
        uint32_t first;
        uint32_t count;
    };

    /// Takes it without its contents, as a transition from UNDEFINED does.
    bool discard(const Use& use);
    bool changeLayout(const Use& use, VkImageLayout to);
    bool release(const Use& use, uint32_t heir, VkImageLayout to);
    bool acquire(const Use& use, uint32_t from, VkImageLayout before);

    [[nodiscard]] bool allows(const Use& use) const;
    bool write(const Use& use, const Words& words);
    /// Leaves all of the part undefined.
    bool spoil(const Use& use);
    bool copy(const Use& from, const Use& to);
    bool copyToResult(const Use& use, uint32_t slot);
    /// As Operands::fold().
    bool fold(const Use& use, uint32_t slot);

    std::vector<Part> parts;
    Words result;

private:
    /// Empty unless they may be read.
    [[nodiscard]] Words read(const Use& use) const;
    Part& overwrite(const Use& use);
};

}  // namespace bda::programs
