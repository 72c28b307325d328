#include "format/vulkan/sample_digests.hpp"

#include "format/vulkan/texel_blocks.hpp"
#include "generated/shaders/digest_float_comp.h"
#include "generated/shaders/digest_sint_comp.h"
#include "generated/shaders/digest_uint_comp.h"

namespace bda {
namespace {

constexpr std::string_view digesting = "reading a multisampled image";
constexpr std::array digestTypes{VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER};
using DigestShape = std::array<uint32_t, 4>;

std::span<const uint32_t> digestShaderFor(const ImageSource& source) {
    const FormatInfo* format = findFormat(source.format);
    const Numeric numeric = format != nullptr ? format->numeric : Numeric::None;
    if (source.aspect == VK_IMAGE_ASPECT_STENCIL_BIT || numeric == Numeric::Uint) return digest_uint_comp;
    if (numeric == Numeric::Sint) return digest_sint_comp;
    return digest_float_comp;
}

}  // namespace

SampleDigests::Objects::~Objects() {
    reader.vk.vkDestroyDescriptorPool(reader.device, pool, nullptr);
    reader.vk.vkDestroyPipeline(reader.device, pipeline, nullptr);
    reader.vk.vkDestroyPipelineLayout(reader.device, layout, nullptr);
    reader.vk.vkDestroyDescriptorSetLayout(reader.device, setLayout, nullptr);
    reader.vk.vkDestroyShaderModule(reader.device, module, nullptr);
    reader.vk.vkDestroyImageView(reader.device, view, nullptr);
}

void SampleDigests::makePipeline() {
    const DispatchTable& vk = made_.reader.vk;
    VkDevice device = made_.reader.device;
    const std::array bindings{VkDescriptorSetLayoutBinding{0, digestTypes[0], 1, VK_SHADER_STAGE_COMPUTE_BIT},
                              VkDescriptorSetLayoutBinding{1, digestTypes[1], 1, VK_SHADER_STAGE_COMPUTE_BIT}};
    const VkDescriptorSetLayoutCreateInfo set{structureType<VkDescriptorSetLayoutCreateInfo>, nullptr, 0, 2,
                                              bindings.data()};
    check(vk.vkCreateDescriptorSetLayout(device, &set, nullptr, &made_.setLayout), digesting);
    const VkPushConstantRange constants{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(DigestShape)};
    const VkPipelineLayoutCreateInfo layout{
        structureType<VkPipelineLayoutCreateInfo>, nullptr, 0, 1, &made_.setLayout, 1, &constants};
    check(vk.vkCreatePipelineLayout(device, &layout, nullptr, &made_.layout), digesting);
    const std::span code = digestShaderFor(source_);
    const VkShaderModuleCreateInfo module{structureType<VkShaderModuleCreateInfo>, nullptr, 0,
                                          code.size_bytes(), code.data()};
    check(vk.vkCreateShaderModule(device, &module, nullptr, &made_.module), digesting);
    auto pipeline = blank<VkComputePipelineCreateInfo>();
    pipeline.stage = {structureType<VkPipelineShaderStageCreateInfo>,
                      nullptr,
                      0,
                      VK_SHADER_STAGE_COMPUTE_BIT,
                      made_.module,
                      "main"};
    pipeline.layout = made_.layout;
    check(vk.vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &pipeline, nullptr, &made_.pipeline),
          digesting);
}

SampleDigests::SampleDigests(const DeviceReader& reader, const ImageSource& source, VkBuffer target)
    : source_(source), made_(reader) {
    const DispatchTable& vk = reader.vk;
    makePipeline();
    auto view = blank<VkImageViewCreateInfo>();
    view.image = source.image;
    view.viewType = VK_IMAGE_VIEW_TYPE_2D;
    view.format = source.format;
    view.subresourceRange = {source.aspect, 0, 1, source.layer, 1};
    check(vk.vkCreateImageView(reader.device, &view, nullptr, &made_.view), digesting);
    const std::array sizes{VkDescriptorPoolSize{digestTypes[0], 1}, VkDescriptorPoolSize{digestTypes[1], 1}};
    const VkDescriptorPoolCreateInfo pool{
        structureType<VkDescriptorPoolCreateInfo>, nullptr, 0, 1, 2, sizes.data()};
    check(vk.vkCreateDescriptorPool(reader.device, &pool, nullptr, &made_.pool), digesting);
    const VkDescriptorSetAllocateInfo one{structureType<VkDescriptorSetAllocateInfo>, nullptr, made_.pool, 1,
                                          &made_.setLayout};
    check(vk.vkAllocateDescriptorSets(reader.device, &one, &set_), digesting);
    const VkDescriptorImageInfo image{VK_NULL_HANDLE, made_.view, VK_IMAGE_LAYOUT_GENERAL};
    const VkDescriptorBufferInfo buffer{target, 0, VK_WHOLE_SIZE};
    for (uint32_t binding = 0; binding < digestTypes.size(); ++binding) {
        const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>,
                                         nullptr,
                                         set_,
                                         binding,
                                         0,
                                         1,
                                         digestTypes[binding],
                                         &image,
                                         &buffer};
        vk.vkUpdateDescriptorSets(reader.device, 1, &write, 0, nullptr);
    }
}

void SampleDigests::record(VkCommandBuffer commands) const {
    constexpr uint32_t groupSide = 8;
    const DispatchTable& vk = made_.reader.vk;
    const DigestShape shape{source_.extent.width, source_.extent.height, source_.samples,
                            source_.aspect == VK_IMAGE_ASPECT_COLOR_BIT ? 4U : 1U};
    vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, made_.pipeline);
    vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, made_.layout, 0, 1, &set_, 0, nullptr);
    vk.vkCmdPushConstants(commands, made_.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof shape, &shape);
    vk.vkCmdDispatch(commands, (shape[0] + groupSide - 1) / groupSide, (shape[1] + groupSide - 1) / groupSide,
                     1);
}

}  // namespace bda
