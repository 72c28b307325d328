// Descriptors that reach their buffer in four ways: directly, through the CPU and then a GPU copy, through
// vkCmdUpdateBuffer, and over an older descriptor.
#include "tests/programs/program.hpp"

#include "generated/shaders/described_comp.h"

namespace bda::programs {
namespace {

/// Whether each descriptor buffer takes the place of an ordinary set, through the command of maintenance 6.
bool replacesSets() {
    return argument() == "after-sets";
}

class Described {
public:
    /// Writes a set whose input gives `value`, twice `value` through a pointer, and 5 from the image.
    void describe(uint8_t* set, uint32_t value) {
        const Buffer input = gpu.bufferWith(
            bytesOf(std::array<uint64_t, 2>{value, counting(gpu, 2 * value).address}), Place::Device);
        for (const uint32_t binding : {0, 1}) {
            const Buffer& buffer = binding == 0 ? result : input;
            const VkDescriptorAddressInfoEXT range{structureType<VkDescriptorAddressInfoEXT>, nullptr,
                                                   buffer.address, buffer.size};
            get(set, binding, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {.pStorageBuffer = &range},
                sizes_.storageBufferDescriptorSize);
        }
        const VkDescriptorImageInfo sampled{sampler_, image.view, VK_IMAGE_LAYOUT_GENERAL};
        get(set, 2, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, {.pCombinedImageSampler = &sampled},
            sizes_.combinedImageSamplerDescriptorSize);
    }

    [[nodiscard]] VkDeviceSize setSize() const {
        VkDeviceSize size = 0;
        gpu.vk.vkGetDescriptorSetLayoutSizeEXT(gpu.device, setLayout_, &size);
        return size;
    }

    void run(Commands commands, const Buffer& descriptors, uint32_t slot) {
        const VkDescriptorBufferBindingInfoEXT binding{structureType<VkDescriptorBufferBindingInfoEXT>, nullptr,
                                                       descriptors.address, usage};
        if (replacesSets()) gpu.bindBuffers(commands, {decoy_, decoy_});
        gpu.vk.vkCmdBindDescriptorBuffersEXT(commands, 1, &binding);
        setOffset(commands);
        gpu.push(commands, slot);
        gpu.dispatch(commands, pipeline_);
    }

    static constexpr VkBufferUsageFlags usage = usualUsage |
                                                VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
                                                VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT;
    VkPhysicalDeviceDescriptorBufferFeaturesEXT features{{}, nullptr, VK_TRUE};
    Gpu gpu{needs()};
    Buffer result = resultBuffer(gpu, 4);
    Image image =
        gpu.image(VK_FORMAT_R32_UINT, {1, 1}, VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);

private:
    Needs needs() {
        Needs all = Needs{.version = VK_API_VERSION_1_3}.add(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME, features);
        if (replacesSets()) all.extensions.push_back("VK_KHR_maintenance6");
        return all;
    }

    void setOffset(Commands commands) const {
        const uint32_t index = 0;
        const VkDeviceSize offset = 0;
        const VkSetDescriptorBufferOffsetsInfoEXT info{structureType<VkSetDescriptorBufferOffsetsInfoEXT>,
                                                       nullptr,
                                                       VK_SHADER_STAGE_COMPUTE_BIT,
                                                       layout_,
                                                       0,
                                                       1,
                                                       &index,
                                                       &offset};
        if (replacesSets()) return gpu.vk.vkCmdSetDescriptorBufferOffsets2EXT(commands, &info);
        gpu.vk.vkCmdSetDescriptorBufferOffsetsEXT(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout_, 0, 1,
                                                  &index, &offset);
    }

    void get(uint8_t* set, uint32_t binding, VkDescriptorType type, VkDescriptorDataEXT data,
             size_t size) const {
        VkDeviceSize offset = 0;
        gpu.vk.vkGetDescriptorSetLayoutBindingOffsetEXT(gpu.device, setLayout_, binding, &offset);
        const VkDescriptorGetInfoEXT info{structureType<VkDescriptorGetInfoEXT>, nullptr, type, data};
        gpu.vk.vkGetDescriptorEXT(gpu.device, &info, size, set + offset);
    }

    VkPhysicalDeviceDescriptorBufferPropertiesEXT sizes_ =
        gpu.limits<VkPhysicalDeviceDescriptorBufferPropertiesEXT>();
    Buffer decoy_ = replacesSets()
                        ? gpu.bufferWith(bytesOf(std::array{result.address, result.address}), Place::Host)
                        : Buffer();
    VkSampler sampler_ = gpu.make(&DispatchTable::vkCreateSampler, &DispatchTable::vkDestroySampler, {});
    VkDescriptorSetLayout setLayout_ =
        gpu.setLayoutWith(std::array{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                     VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER},
                          VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT);
    VkPipelineLayout layout_ = gpu.layoutWith(setLayout_);
    VkPipeline pipeline_ =
        gpu.compute(described_comp, nullptr, layout_, VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT);
};

const Program descriptorBuffers("descriptor-buffers", [] {
    Described d;
    Gpu& gpu = d.gpu;
    const Buffer mapped = gpu.buffer(d.setSize(), Place::Host, "mapped", Described::usage);
    const Buffer local = gpu.buffer(mapped.size, Place::Device, "local", Described::usage);
    std::vector<uint8_t> staged(mapped.size);
    std::vector<uint8_t> updated(mapped.size);
    d.describe(mapped.bytes, 100);
    d.describe(staged.data(), 200);
    d.describe(updated.data(), 300);
    gpu.upload(local, 0, staged);
    gpu.run([&](Commands commands) {
        const VkClearColorValue five{.uint32 = {5}};
        const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
        gpu.transition(commands, d.image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        gpu.vk.vkCmdClearColorImage(commands, d.image.handle, VK_IMAGE_LAYOUT_GENERAL, &five, 1, &all);
        gpu.barrier(commands);
        d.run(commands, mapped, 0);
        d.run(commands, local, 1);
        gpu.vk.vkCmdUpdateBuffer(commands, local.handle, 0, updated.size(), updated.data());
        gpu.barrier(commands);
        d.run(commands, local, 2);
    });
    d.describe(mapped.bytes, 400);
    gpu.run([&](Commands commands) { d.run(commands, mapped, 3); });
    expect(gpu, d.result, {305, 605, 905, 1205});
});

}  // namespace
}  // namespace bda::programs
