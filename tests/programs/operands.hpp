// Compute shaders that read or write one buffer or image, in each way that a shader can get at it, and a draw
// that writes one. The programs that are cut build on them.
#pragma once

#include <map>

#include "tests/programs/program.hpp"

namespace bda::programs {

Words noise(uint32_t seed, size_t count);

/// What Operands::fold() makes of those words.
uint32_t foldOf(std::span<const uint32_t> words);

/// Some words of a buffer, or texels of an image in the order of their rows, and the shader's way to them.
struct Operand {
    /// `Samples` and `Depths` are for sampled images with four samples. `BesidePointer` is a descriptor in a
    /// shader that declares a pointer and never follows it.
    enum class Way : uint8_t {
        Descriptor,
        DynamicOffset,
        Pointer,
        Storage,
        Sampled,
        Samples,
        Depths,
        BesidePointer
    };

    /// Only those words are bound. The offset is in bytes.
    static Operand in(const Buffer& buffer, size_t words, VkDeviceSize offset = 0, Way way = Way::Descriptor) {
        return {.way = way, .count = static_cast<uint32_t>(words), .buffer = buffer, .offset = offset};
    }
    static Operand in(VkImageView view, size_t words, Way way, VkImageLayout layout = VK_IMAGE_LAYOUT_GENERAL) {
        return {.way = way, .count = static_cast<uint32_t>(words), .view = view, .layout = layout};
    }

    Way way{};
    uint32_t first = 0;
    uint32_t count = 0;
    Buffer buffer{};
    VkDeviceSize offset = 0;
    VkImageView view = VK_NULL_HANDLE;
    VkImageLayout layout{};
};

class Operands {
public:
    Operands(Gpu& gpu, const Buffer& result) : gpu_(gpu), result_(result) {}

    /// Adds `factor` times foldOf() the operand to `result[slot]`.
    void fold(Commands commands, const Operand& operand, uint32_t slot, uint32_t factor = 1);
    /// Writes noise(seed) there.
    void store(Commands commands, const Operand& operand, uint32_t seed);

    /// Whether modules and layouts are destroyed as soon as their pipeline or descriptor set has been made.
    /// That needs maintenance4.
    bool destroysEarly = false;

private:
    VkDescriptorSetLayout setLayoutFor(VkDescriptorType type);
    VkPipeline pipelineFor(Code code, VkDescriptorType type);
    VkDescriptorSet setFor(const Operand& operand, VkDescriptorType type);
    void dispatch(Commands commands, Code code, const Operand& operand, uint32_t number, uint32_t slot);

    Gpu& gpu_;
    Buffer result_;
    VkSampler sampler_ = gpu_.make(&DispatchTable::vkCreateSampler, &DispatchTable::vkDestroySampler, {});
    std::map<VkDescriptorType, VkPipelineLayout> layouts_;
    std::map<std::pair<const uint32_t*, VkDescriptorType>, VkPipeline> pipelines_;
};

/// A pipeline that draws into one attachment, of unsigned colours or of depth and stencil.
class Brush {
public:
    struct Target {
        VkFormat format = VK_FORMAT_R32_UINT;
        VkImageAspectFlags aspects = VK_IMAGE_ASPECT_COLOR_BIT;
        VkSampleCountFlagBits samples = VK_SAMPLE_COUNT_1_BIT;
        /// Null for dynamic rendering.
        VkRenderPass pass = VK_NULL_HANDLE;
        /// Chains VkPipelineRenderingCreateInfo even with a render pass, which makes the driver ignore it.
        bool namesFormat = pass == VK_NULL_HANDLE;
    };

    /// The shader modules are destroyed at once.
    Brush(Gpu& gpu, const Target& target);

    /// The samples in `mask` get that value as colour and stencil, and noise from it as depth.
    void draw(Commands commands, VkRect2D area, uint32_t value, uint32_t mask = UINT32_MAX) const;

private:
    Gpu& gpu_;
    VkPipeline pipeline_ = VK_NULL_HANDLE;
};

/// One subpass with one R32_UINT attachment, in the order of all that comes before and after it.
VkRenderPass passWith(Gpu& gpu, VkAttachmentLoadOp load, VkAttachmentStoreOp store, VkImageLayout first,
                      VkImageLayout last);

VkImageView viewOfPart(Gpu& gpu, VkImage image, VkFormat format, VkImageSubresourceRange part);

/// One half of a transfer between queue families. The release and the acquire take the same arguments.
struct Handover {
    void record(const Gpu& gpu, Commands commands, const Buffer& buffer, VkDeviceSize offset = 0,
                VkDeviceSize size = VK_WHOLE_SIZE) const;
    void record(const Gpu& gpu, Commands commands, VkImage image, VkImageSubresourceRange part,
                VkImageLayout before, VkImageLayout after) const;

    uint32_t from;
    uint32_t to;
};

/// The first queue of a family, and a command pool for it.
struct FamilyQueue {
    FamilyQueue(Gpu& gpu, uint32_t index);

    uint32_t family;
    VkQueueFlags flags = 0;
    VkQueue queue = VK_NULL_HANDLE;
    VkCommandPool pool;
};

}  // namespace bda::programs
