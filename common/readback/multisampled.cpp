#include "common/readback/multisampled.hpp"

#include "common/vulkan/texel_blocks.hpp"
#include "generated/shaders/cover_vert.h"
#include "generated/shaders/read_float_comp.h"
#include "generated/shaders/read_sint_comp.h"
#include "generated/shaders/read_uint_comp.h"
#include "generated/shaders/write_depth_frag.h"
#include "generated/shaders/write_float_frag.h"
#include "generated/shaders/write_sint_frag.h"
#include "generated/shaders/write_stencil_frag.h"
#include "generated/shaders/write_uint_frag.h"

namespace bda {
namespace {

constexpr VkShaderStageFlags sampleStages = VK_SHADER_STAGE_COMPUTE_BIT | VK_SHADER_STAGE_FRAGMENT_BIT;

/// As in shaders/samples.glsl.
struct SampleConstants {
    uint32_t width, rows, top, samples, components, digests, sample, bit;
};

}  // namespace

SampleShaders sampleShadersFor(VkFormat format, VkImageAspectFlags aspect) {
    if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT)
        return {read_uint_comp, write_stencil_frag, "read_uint_comp", "write_stencil_frag"};
    if (aspect == VK_IMAGE_ASPECT_DEPTH_BIT)
        return {read_float_comp, write_depth_frag, "read_float_comp", "write_depth_frag"};
    const FormatInfo* info = findFormat(format);
    const Numeric numeric = info != nullptr ? info->numeric : Numeric::None;
    if (numeric == Numeric::Uint) return {read_uint_comp, write_uint_frag, "read_uint_comp", "write_uint_frag"};
    if (numeric == Numeric::Sint) return {read_sint_comp, write_sint_frag, "read_sint_comp", "write_sint_frag"};
    return {read_float_comp, write_float_frag, "read_float_comp", "write_float_frag"};
}

VkFormat bitsFormatOf(VkFormat format) {
    for (const VkFormat bits : {VK_FORMAT_R8_UINT, VK_FORMAT_R16_UINT, VK_FORMAT_R32_UINT,
                                VK_FORMAT_R32G32_UINT, VK_FORMAT_R32G32B32A32_UINT}) {
        if (texelBlockOf(bits, VK_IMAGE_ASPECT_COLOR_BIT).size ==
            texelBlockOf(format, VK_IMAGE_ASPECT_COLOR_BIT).size)
            return bits;
    }
    return VK_FORMAT_UNDEFINED;
}

VkImageCreateInfo samplesImageInfo(const ImageSource& source) {
    return {structureType<VkImageCreateInfo>,
            nullptr,
            0,
            VK_IMAGE_TYPE_2D,
            source.bitsFormat,
            source.extent,
            1,
            1,
            static_cast<VkSampleCountFlagBits>(source.samples),
            VK_IMAGE_TILING_OPTIMAL,
            VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_SAMPLED_BIT |
                VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT};
}

SampleAccess::Objects::~Objects() {
    const DispatchTable& vk = reader.vk;
    for (VkPipeline pipeline : pipelines) vk.vkDestroyPipeline(reader.device, pipeline, nullptr);
    vk.vkDestroyFramebuffer(reader.device, framebuffer, nullptr);
    vk.vkDestroyRenderPass(reader.device, pass, nullptr);
    vk.vkDestroyDescriptorPool(reader.device, pool, nullptr);
    vk.vkDestroyPipelineLayout(reader.device, layout, nullptr);
    vk.vkDestroyDescriptorSetLayout(reader.device, setLayout, nullptr);
    for (VkShaderModule module : modules) vk.vkDestroyShaderModule(reader.device, module, nullptr);
    vk.vkDestroyImageView(reader.device, view, nullptr);
}

SampleAccess::SampleAccess(const DeviceReader& reader, const ImageSource& source, VkDescriptorBufferInfo words,
                           Way way)
    : source_(source), way_(way), made_(reader) {
    auto view = blank<VkImageViewCreateInfo>();
    view.image = source.image;
    view.viewType = VK_IMAGE_VIEW_TYPE_2D;
    view.format = source.format;
    view.subresourceRange = {way == Way::Read ? source.aspect : source.layoutAspects, 0, 1, source.layer, 1};
    check(reader.vk.vkCreateImageView(reader.device, &view, nullptr, &made_.view), ownWork);
    makeSet(words);
    if (way == Way::Write) {
        makePass();
        makeWriters();
        return;
    }
    const VkComputePipelineCreateInfo info{
        structureType<VkComputePipelineCreateInfo>, nullptr, 0,
        makeStage(VK_SHADER_STAGE_COMPUTE_BIT, sampleShadersFor(source.format, source.aspect).reader),
        made_.layout};
    check(reader.vk.vkCreateComputePipelines(reader.device, VK_NULL_HANDLE, 1, &info, nullptr,
                                             &made_.pipelines.emplace_back()),
          ownWork);
}

void SampleAccess::makeSet(VkDescriptorBufferInfo words) {
    const DispatchTable& vk = made_.reader.vk;
    VkDevice device = made_.reader.device;
    constexpr std::array types{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE};
    const uint32_t count = way_ == Way::Read ? 2 : 1;
    const std::array bindings{VkDescriptorSetLayoutBinding{0, types[0], 1, sampleStages},
                              VkDescriptorSetLayoutBinding{1, types[1], 1, sampleStages}};
    const VkDescriptorSetLayoutCreateInfo set{structureType<VkDescriptorSetLayoutCreateInfo>, nullptr, 0, count,
                                              bindings.data()};
    check(vk.vkCreateDescriptorSetLayout(device, &set, nullptr, &made_.setLayout), ownWork);
    const VkPushConstantRange constants{sampleStages, 0, sizeof(SampleConstants)};
    const VkPipelineLayoutCreateInfo layout{
        structureType<VkPipelineLayoutCreateInfo>, nullptr, 0, 1, &made_.setLayout, 1, &constants};
    check(vk.vkCreatePipelineLayout(device, &layout, nullptr, &made_.layout), ownWork);
    const std::array sizes{VkDescriptorPoolSize{types[0], 1}, VkDescriptorPoolSize{types[1], 1}};
    const VkDescriptorPoolCreateInfo pool{
        structureType<VkDescriptorPoolCreateInfo>, nullptr, 0, 1, count, sizes.data()};
    check(vk.vkCreateDescriptorPool(device, &pool, nullptr, &made_.pool), ownWork);
    const VkDescriptorSetAllocateInfo one{structureType<VkDescriptorSetAllocateInfo>, nullptr, made_.pool, 1,
                                          &made_.setLayout};
    check(vk.vkAllocateDescriptorSets(device, &one, &set_), ownWork);
    const VkDescriptorImageInfo image{VK_NULL_HANDLE, made_.view, VK_IMAGE_LAYOUT_GENERAL};
    for (uint32_t binding = 0; binding < count; ++binding) {
        const VkWriteDescriptorSet write{
            structureType<VkWriteDescriptorSet>, nullptr, set_, binding, 0, 1, types[binding], &image, &words};
        vk.vkUpdateDescriptorSets(device, 1, &write, 0, nullptr);
    }
}

VkPipelineShaderStageCreateInfo SampleAccess::makeStage(VkShaderStageFlagBits stage,
                                                        std::span<const uint32_t> code) {
    const VkShaderModuleCreateInfo info{structureType<VkShaderModuleCreateInfo>, nullptr, 0, code.size_bytes(),
                                        code.data()};
    check(made_.reader.vk.vkCreateShaderModule(made_.reader.device, &info, nullptr,
                                               &made_.modules.emplace_back()),
          ownWork);
    return {structureType<VkPipelineShaderStageCreateInfo>, nullptr, 0, stage, made_.modules.back(), "main"};
}

void SampleAccess::makePass() {
    const DeviceReader& reader = made_.reader;
    constexpr auto general = VK_IMAGE_LAYOUT_GENERAL;
    constexpr auto load = VK_ATTACHMENT_LOAD_OP_LOAD;
    constexpr auto keep = VK_ATTACHMENT_STORE_OP_STORE;
    const VkAttachmentDescription attachment{
        0,       source_.format, static_cast<VkSampleCountFlagBits>(source_.samples), load, keep, load, keep,
        general, general};
    const VkAttachmentReference use{0, general};
    const bool color = source_.aspect == VK_IMAGE_ASPECT_COLOR_BIT;
    const VkSubpassDescription subpass{.colorAttachmentCount = color ? 1U : 0U,
                                       .pColorAttachments = &use,
                                       .pDepthStencilAttachment = color ? nullptr : &use};
    const VkRenderPassCreateInfo pass{
        structureType<VkRenderPassCreateInfo>, nullptr, 0, 1, &attachment, 1, &subpass};
    check(reader.vk.vkCreateRenderPass(reader.device, &pass, nullptr, &made_.pass), ownWork);
    const VkFramebufferCreateInfo framebuffer{
        structureType<VkFramebufferCreateInfo>,   nullptr, 0, made_.pass, 1, &made_.view, source_.extent.width,
        source_.offset.y + source_.extent.height, 1};
    check(reader.vk.vkCreateFramebuffer(reader.device, &framebuffer, nullptr, &made_.framebuffer), ownWork);
}

void SampleAccess::makeWriters() {
    const std::array stages{
        makeStage(VK_SHADER_STAGE_VERTEX_BIT, cover_vert),
        makeStage(VK_SHADER_STAGE_FRAGMENT_BIT, sampleShadersFor(source_.format, source_.aspect).writer)};
    const auto input = blank<VkPipelineVertexInputStateCreateInfo>();
    auto assembly = blank<VkPipelineInputAssemblyStateCreateInfo>();
    assembly.topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST;
    const VkRect2D scissor = area();
    const VkViewport viewport{0,
                              static_cast<float>(scissor.offset.y),
                              static_cast<float>(scissor.extent.width),
                              static_cast<float>(scissor.extent.height),
                              0,
                              1};
    const VkPipelineViewportStateCreateInfo viewports{
        structureType<VkPipelineViewportStateCreateInfo>, nullptr, 0, 1, &viewport, 1, &scissor};
    auto raster = blank<VkPipelineRasterizationStateCreateInfo>();
    raster.lineWidth = 1;
    auto tests = blank<VkPipelineDepthStencilStateCreateInfo>();
    tests.depthTestEnable = tests.depthWriteEnable =
        source_.aspect == VK_IMAGE_ASPECT_DEPTH_BIT ? VK_TRUE : VK_FALSE;
    tests.depthCompareOp = VK_COMPARE_OP_ALWAYS;
    tests.stencilTestEnable = source_.aspect == VK_IMAGE_ASPECT_STENCIL_BIT ? VK_TRUE : VK_FALSE;
    tests.front = tests.back = {.passOp = VK_STENCIL_OP_REPLACE, .compareOp = VK_COMPARE_OP_ALWAYS};
    const VkPipelineColorBlendAttachmentState all{.colorWriteMask = 15};
    auto blend = blank<VkPipelineColorBlendStateCreateInfo>();
    blend.attachmentCount = source_.aspect == VK_IMAGE_ASPECT_COLOR_BIT ? 1 : 0;
    blend.pAttachments = &all;
    constexpr std::array changing{VK_DYNAMIC_STATE_STENCIL_WRITE_MASK, VK_DYNAMIC_STATE_STENCIL_REFERENCE};
    const VkPipelineDynamicStateCreateInfo dynamic{structureType<VkPipelineDynamicStateCreateInfo>, nullptr, 0,
                                                   2, changing.data()};
    for (uint32_t sample = 0; sample < source_.samples; ++sample) {
        const auto mask = std::bit_cast<std::array<VkSampleMask, 2>>(uint64_t{1} << sample);
        auto samples = blank<VkPipelineMultisampleStateCreateInfo>();
        samples.rasterizationSamples = static_cast<VkSampleCountFlagBits>(source_.samples);
        samples.pSampleMask = mask.data();
        const VkGraphicsPipelineCreateInfo info{structureType<VkGraphicsPipelineCreateInfo>,
                                                nullptr,
                                                0,
                                                2,
                                                stages.data(),
                                                &input,
                                                &assembly,
                                                nullptr,
                                                &viewports,
                                                &raster,
                                                &samples,
                                                &tests,
                                                &blend,
                                                &dynamic,
                                                made_.layout,
                                                made_.pass};
        check(made_.reader.vk.vkCreateGraphicsPipelines(made_.reader.device, VK_NULL_HANDLE, 1, &info, nullptr,
                                                        &made_.pipelines.emplace_back()),
              ownWork);
    }
}

void SampleAccess::record(VkCommandBuffer commands) const {
    constexpr uint32_t groupSide = 8;
    const DispatchTable& vk = made_.reader.vk;
    SampleConstants constants{
        source_.extent.width, source_.extent.height,        static_cast<uint32_t>(source_.offset.y),
        source_.samples,      source_.componentsOfSample(), source_.digests ? 1U : 0U};
    const auto push = [&] {
        vk.vkCmdPushConstants(commands, made_.layout, sampleStages, 0, sizeof constants, &constants);
    };
    const VkPipelineBindPoint point =
        way_ == Way::Read ? VK_PIPELINE_BIND_POINT_COMPUTE : VK_PIPELINE_BIND_POINT_GRAPHICS;
    vk.vkCmdBindDescriptorSets(commands, point, made_.layout, 0, 1, &set_, 0, nullptr);
    if (way_ == Way::Read) {
        vk.vkCmdBindPipeline(commands, point, made_.pipelines[0]);
        push();
        return vk.vkCmdDispatch(commands, (constants.width + groupSide - 1) / groupSide,
                                (constants.rows + groupSide - 1) / groupSide, 1);
    }
    const VkRenderPassBeginInfo begin{structureType<VkRenderPassBeginInfo>, nullptr, made_.pass,
                                      made_.framebuffer, area()};
    vk.vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
    // No shader writes stencil. A first draw clears it, and one for each bit sets that where it is not
    // discarded.
    const uint32_t draws = source_.aspect == VK_IMAGE_ASPECT_STENCIL_BIT ? 9 : 1;
    for (; constants.sample < source_.samples; ++constants.sample) {
        vk.vkCmdBindPipeline(commands, point, made_.pipelines[constants.sample]);
        for (uint32_t draw = 0; draw < draws; ++draw) {
            constants.bit = 1U << draw >> 1;
            vk.vkCmdSetStencilWriteMask(commands, VK_STENCIL_FACE_FRONT_AND_BACK,
                                        draw == 0 ? 0xff : constants.bit);
            vk.vkCmdSetStencilReference(commands, VK_STENCIL_FACE_FRONT_AND_BACK, constants.bit);
            push();
            vk.vkCmdDraw(commands, 3, 1, 0, 0);
        }
    }
    vk.vkCmdEndRenderPass(commands);
}

}  // namespace bda
