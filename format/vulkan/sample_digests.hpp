// No command copies a multisampled image, so a shader folds the samples of each of its pixels into a word.
#pragma once

#include "format/vulkan/device_reader.hpp"

namespace bda {

class SampleDigests {
public:
    /// The image has SAMPLED usage, and `target` is a storage buffer.
    SampleDigests(const DeviceReader& reader, const ImageSource& source, VkBuffer target);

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
        VkShaderModule module = VK_NULL_HANDLE;
        VkDescriptorSetLayout setLayout = VK_NULL_HANDLE;
        VkPipelineLayout layout = VK_NULL_HANDLE;
        VkPipeline pipeline = VK_NULL_HANDLE;
        VkDescriptorPool pool = VK_NULL_HANDLE;
    };

    void makePipeline();

    ImageSource source_;
    Objects made_;
    VkDescriptorSet set_ = VK_NULL_HANDLE;
};

}  // namespace bda
