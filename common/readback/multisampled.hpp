// No command copies the samples of a multisampled image to or from a buffer, so shaders read and write them.
#pragma once

#include "common/readback/device_reader.hpp"

namespace bda {

struct SampleShaders {
    std::span<const uint32_t> reader;
    std::span<const uint32_t> writer;
    const char* readerName;
    const char* writerName;
};

SampleShaders sampleShadersFor(VkFormat format, VkImageAspectFlags aspect);

/// The format of unsigned integers whose texels are as large as those of that format; undefined if there is
/// none.
VkFormat bitsFormatOf(VkFormat format);
/// For an image of `source.bitsFormat` that the samples can be copied through.
VkImageCreateInfo samplesImageInfo(const ImageSource& source);

class SampleAccess {
public:
    enum class Way : uint8_t { Read, Write };

    /// The image has the usage that addOwnUsage() gives, and `words` is a storage buffer of `source.size()`.
    SampleAccess(const DeviceReader& reader, const ImageSource& source, VkDescriptorBufferInfo words, Way way);

    /// The image must be in the GENERAL layout.
    void record(VkCommandBuffer commands) const;

private:
    struct Objects {
        explicit Objects(const DeviceReader& owner) : reader(owner) {}
        Objects(const Objects&) = delete;
        Objects& operator=(const Objects&) = delete;
        ~Objects();

        const DeviceReader& reader;
        VkImageView view = VK_NULL_HANDLE;
        std::vector<VkShaderModule> modules;
        VkDescriptorSetLayout setLayout = VK_NULL_HANDLE;
        VkPipelineLayout layout = VK_NULL_HANDLE;
        VkDescriptorPool pool = VK_NULL_HANDLE;
        VkRenderPass pass = VK_NULL_HANDLE;
        VkFramebuffer framebuffer = VK_NULL_HANDLE;
        /// One that reads, or one that writes for each sample.
        std::vector<VkPipeline> pipelines;
    };

    void makeSet(VkDescriptorBufferInfo words);
    VkPipelineShaderStageCreateInfo makeStage(VkShaderStageFlagBits stage, std::span<const uint32_t> code);
    void makePass();
    void makeWriters();
    [[nodiscard]] VkRect2D area() const {
        return {{0, source_.offset.y}, {source_.extent.width, source_.extent.height}};
    }

    ImageSource source_;
    Way way_;
    Objects made_;
    VkDescriptorSet set_ = VK_NULL_HANDLE;
};

}  // namespace bda
