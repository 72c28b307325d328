// Reads and writes a multisampled image, which no copy with a buffer can. One draw writes each sample, under a
// sample mask.
#include <array>

#include "internal.hpp"

namespace repro {
namespace {

constexpr VkShaderStageFlags stages = VK_SHADER_STAGE_FRAGMENT_BIT | VK_SHADER_STAGE_COMPUTE_BIT;

/// What the shaders get: the buffer of words, and for the one that reads, the image.
class SampleBindings {
public:
    SampleBindings(VkImage image, const ImagePart& part, VkBuffer words, bool reads)
        : device_(Resource::of(image).device->handle),
          part_(part),
          samples_(Resource::of(image).image.samples) {
        constexpr auto storage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
        constexpr auto sampled = VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE;
        const uint32_t count = reads ? 2 : 1;
        const VkImageSubresourceRange range{
            reads || part.aspectsOfLayout == 0 ? part.aspect : part.aspectsOfLayout, 0, 1, part.arrayLayer, 1};
        check(vkCreateImageView(device_,
                                ptr(VkImageViewCreateInfo{VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                                                          nullptr,
                                                          0,
                                                          image,
                                                          VK_IMAGE_VIEW_TYPE_2D,
                                                          Resource::of(image).image.format,
                                                          {},
                                                          range}),
                                nullptr, &view));
        check(vkCreateDescriptorSetLayout(
            device_,
            ptr(VkDescriptorSetLayoutCreateInfo{
                VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr, 0, count,
                list<VkDescriptorSetLayoutBinding>({{0, storage, 1, stages}, {1, sampled, 1, stages}})}),
            nullptr, &setLayout_));
        check(vkCreatePipelineLayout(
            device_,
            ptr(VkPipelineLayoutCreateInfo{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 1,
                                           &setLayout_, 1, ptr(VkPushConstantRange{stages, 0, 32})}),
            nullptr, &layout));
        check(vkCreateDescriptorPool(
            device_,
            ptr(VkDescriptorPoolCreateInfo{VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, count,
                                           list<VkDescriptorPoolSize>({{storage, 1}, {sampled, 1}})}),
            nullptr, &pool_));
        check(vkAllocateDescriptorSets(
            device_,
            ptr(VkDescriptorSetAllocateInfo{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool_, 1,
                                            &setLayout_}),
            &set_));
        constexpr auto write = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET;
        vkUpdateDescriptorSets(
            device_, count,
            list<VkWriteDescriptorSet>(
                {{write, nullptr, set_, 0, 0, 1, storage, nullptr,
                  ptr(VkDescriptorBufferInfo{words, 0, VK_WHOLE_SIZE})},
                 {write, nullptr, set_, 1, 0, 1, sampled,
                  ptr(VkDescriptorImageInfo{VK_NULL_HANDLE, view, VK_IMAGE_LAYOUT_GENERAL})}}),
            0, nullptr);
    }
    SampleBindings(const SampleBindings&) = delete;
    SampleBindings& operator=(const SampleBindings&) = delete;
    ~SampleBindings() {
        vkDestroyPipelineLayout(device_, layout, nullptr);
        vkDestroyDescriptorPool(device_, pool_, nullptr);
        vkDestroyDescriptorSetLayout(device_, setLayout_, nullptr);
        vkDestroyImageView(device_, view, nullptr);
    }

    void use(VkCommandBuffer commands, VkPipelineBindPoint point, uint32_t sample = 0, uint32_t stencilBit = 0,
             bool digests = false) const {
        const uint32_t components = part_.aspect == VK_IMAGE_ASPECT_COLOR_BIT ? 4 : 1;
        vkCmdBindDescriptorSets(commands, point, layout, 0, 1, &set_, 0, nullptr);
        vkCmdPushConstants(commands, layout, stages, 0, 32,
                           words({part_.extent.width, part_.extent.height, part_.offset.y, samples_, components,
                                  digests ? 1U : 0U, sample, stencilBit}));
    }

    VkImageView view = VK_NULL_HANDLE;
    VkPipelineLayout layout = VK_NULL_HANDLE;

private:
    VkDevice device_;
    ImagePart part_;
    uint32_t samples_;
    VkDescriptorSetLayout setLayout_ = VK_NULL_HANDLE;
    VkDescriptorPool pool_ = VK_NULL_HANDLE;
    VkDescriptorSet set_ = VK_NULL_HANDLE;
};

class SampleWriter {
public:
    SampleWriter(VkImage image, const ImagePart& part, const char* shader, VkBuffer words)
        : device_(*Resource::of(image).device),
          info_(Resource::of(image).image),
          part_(part),
          area_{{0, part.offset.y}, {part.extent.width, part.extent.height}},
          modules_{createModule(device_, "helper/shaders/cover_vert.spv"), createModule(device_, shader)},
          bindings_(image, part, words, false) {
        makePass();
        for (uint32_t sample = 0; sample < info_.samples; ++sample) makePipeline(uint64_t{1} << sample);
    }
    SampleWriter(const SampleWriter&) = delete;
    SampleWriter& operator=(const SampleWriter&) = delete;
    ~SampleWriter() {
        VkDevice device = device_.handle;
        for (VkPipeline pipeline : pipelines_) vkDestroyPipeline(device, pipeline, nullptr);
        for (VkShaderModule module : modules_) vkDestroyShaderModule(device, module, nullptr);
        vkDestroyFramebuffer(device, framebuffer_, nullptr);
        vkDestroyRenderPass(device, pass_, nullptr);
    }

    void record(VkCommandBuffer commands) const {
        constexpr auto graphics = VK_PIPELINE_BIND_POINT_GRAPHICS;
        vkCmdBeginRenderPass(commands,
                             ptr(VkRenderPassBeginInfo{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO, nullptr, pass_,
                                                       framebuffer_, area_}),
                             VK_SUBPASS_CONTENTS_INLINE);
        for (uint32_t sample = 0; sample < info_.samples; ++sample) {
            vkCmdBindPipeline(commands, graphics, pipelines_[sample]);
            // Stencil is cleared first, and then set bit by bit where the shader does not discard.
            for (uint32_t bit = 0; bit <= (has(VK_IMAGE_ASPECT_STENCIL_BIT) != 0 ? 0x80U : 0U);
                 bit = std::max(2 * bit, 1U)) {
                bindings_.use(commands, graphics, sample, bit);
                vkCmdSetStencilWriteMask(commands, VK_STENCIL_FACE_FRONT_AND_BACK, bit != 0 ? bit : 0xff);
                vkCmdSetStencilReference(commands, VK_STENCIL_FACE_FRONT_AND_BACK, bit);
                vkCmdDraw(commands, 3, 1, 0, 0);
            }
        }
        vkCmdEndRenderPass(commands);
    }

private:
    [[nodiscard]] uint32_t has(VkImageAspectFlags aspect) const { return part_.aspect == aspect ? 1 : 0; }

    void makePass() {
        constexpr auto layout = VK_IMAGE_LAYOUT_GENERAL;
        const VkAttachmentDescription attachment{
            .format = info_.format, .samples = info_.samples, .initialLayout = layout, .finalLayout = layout};
        const VkAttachmentReference target{0, layout};
        const uint32_t colors = has(VK_IMAGE_ASPECT_COLOR_BIT);
        const VkSubpassDescription only{.colorAttachmentCount = colors,
                                        .pColorAttachments = &target,
                                        .pDepthStencilAttachment = colors == 0 ? &target : nullptr};
        check(vkCreateRenderPass(device_.handle,
                                 ptr(VkRenderPassCreateInfo{VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, nullptr,
                                                            0, 1, &attachment, 1, &only}),
                                 nullptr, &pass_));
        check(vkCreateFramebuffer(
            device_.handle,
            ptr(VkFramebufferCreateInfo{VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, pass_, 1,
                                        &bindings_.view, info_.extent.width, info_.extent.height, 1}),
            nullptr, &framebuffer_));
    }

    void makePipeline(uint64_t mask) {
        constexpr auto stage = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO;
        const VkViewport all{
            0, 0, static_cast<float>(info_.extent.width), static_cast<float>(info_.extent.height), 0, 1};
        const VkStencilOpState replace{.passOp = VK_STENCIL_OP_REPLACE, .compareOp = VK_COMPARE_OP_ALWAYS};
        const VkBool32 depth = has(VK_IMAGE_ASPECT_DEPTH_BIT);
        check(vkCreateGraphicsPipelines(
            device_.handle, VK_NULL_HANDLE, 1,
            ptr(VkGraphicsPipelineCreateInfo{
                .sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
                .stageCount = 2,
                .pStages = list<VkPipelineShaderStageCreateInfo>(
                    {{stage, nullptr, 0, VK_SHADER_STAGE_VERTEX_BIT, modules_[0], "main"},
                     {stage, nullptr, 0, VK_SHADER_STAGE_FRAGMENT_BIT, modules_[1], "main"}}),
                .pVertexInputState = ptr(VkPipelineVertexInputStateCreateInfo{
                    VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO}),
                .pInputAssemblyState = ptr(VkPipelineInputAssemblyStateCreateInfo{
                    VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO, nullptr, 0,
                    VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST}),
                .pViewportState = ptr(VkPipelineViewportStateCreateInfo{
                    VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, nullptr, 0, 1, &all, 1, &area_}),
                .pRasterizationState = ptr(VkPipelineRasterizationStateCreateInfo{
                    .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1}),
                .pMultisampleState = ptr(VkPipelineMultisampleStateCreateInfo{
                    .sType = VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO,
                    .rasterizationSamples = info_.samples,
                    .pSampleMask = words({mask})}),
                .pDepthStencilState = ptr(VkPipelineDepthStencilStateCreateInfo{
                    VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO, nullptr, 0, depth, depth,
                    VK_COMPARE_OP_ALWAYS, VK_FALSE, has(VK_IMAGE_ASPECT_STENCIL_BIT), replace, replace}),
                .pColorBlendState = ptr(VkPipelineColorBlendStateCreateInfo{
                    .sType = VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
                    .attachmentCount = has(VK_IMAGE_ASPECT_COLOR_BIT),
                    .pAttachments = ptr(VkPipelineColorBlendAttachmentState{.colorWriteMask = 0xf})}),
                .pDynamicState = ptr(VkPipelineDynamicStateCreateInfo{
                    VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO, nullptr, 0, 2,
                    list({VK_DYNAMIC_STATE_STENCIL_WRITE_MASK, VK_DYNAMIC_STATE_STENCIL_REFERENCE})}),
                .layout = bindings_.layout,
                .renderPass = pass_}),
            nullptr, &pipelines_.emplace_back()));
    }

    Device& device_;
    VkImageCreateInfo info_;
    ImagePart part_;
    VkRect2D area_;
    std::array<VkShaderModule, 2> modules_;
    SampleBindings bindings_;
    VkRenderPass pass_ = VK_NULL_HANDLE;
    VkFramebuffer framebuffer_ = VK_NULL_HANDLE;
    std::vector<VkPipeline> pipelines_;
};

/// A float has no bit to spare for 24 bits of depth, and a driver may round either way. So this reads the
/// samples back, and moves those of `written` one float further that have not come out as wanted. False if all
/// have.
bool correctDepths(VkImage image, const ImagePart& part, const Data& wanted, uint8_t* written) {
    const std::vector<uint8_t> found =
        readSamples(image, part, "helper/shaders/read_float_comp.spv", wanted.bytes.size(), false);
    const uint32_t* goal = wanted;
    const auto* is = reinterpret_cast<const uint32_t*>(found.data());
    bool differs = false;
    for (size_t i = 0; i < wanted.bytes.size() / 4; ++i) {
        if (is[i] != goal[i]) reinterpret_cast<uint32_t*>(written)[i] += is[i] < goal[i] ? 1 : -1;
        differs |= is[i] != goal[i];
    }
    return differs;
}

}  // namespace

std::vector<uint8_t> readSamples(VkImage image, const ImagePart& part, const char* shader, VkDeviceSize size,
                                 bool digests) {
    constexpr uint32_t groupSide = 8;
    Device& device = *Resource::of(image).device;
    const OwnBuffer found(device, size, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    const SampleBindings bindings(image, part, found.handle, true);
    VkShaderModule module = createModule(device, shader);
    VkPipeline reader = VK_NULL_HANDLE;
    check(vkCreateComputePipelines(
        device.handle, VK_NULL_HANDLE, 1,
        ptr(VkComputePipelineCreateInfo{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
                                        nullptr,
                                        0,
                                        {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0,
                                         VK_SHADER_STAGE_COMPUTE_BIT, module, "main"},
                                        bindings.layout}),
        nullptr, &reader));
    inGeneralLayout(image, part, [&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, reader);
        bindings.use(commands, VK_PIPELINE_BIND_POINT_COMPUTE, 0, 0, digests);
        vkCmdDispatch(commands, (part.extent.width - 1) / groupSide + 1,
                      (part.extent.height - 1) / groupSide + 1, 1);
    });
    vkDestroyPipeline(device.handle, reader, nullptr);
    vkDestroyShaderModule(device.handle, module, nullptr);
    return {found.block->mapped, found.block->mapped + size};
}

void uploadSamples(VkImage image, ImagePart part, VkFormat bitsFormat, const char* shader,
                   const Data& samples) {
    const Resource& resource = Resource::of(image);
    if (bitsFormat == VK_FORMAT_UNDEFINED) {
        const OwnBuffer buffer(*resource.device, samples.bytes.size(), VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
        buffer.block->write(0, samples.bytes);
        const SampleWriter writer(image, part, shader, buffer.handle);
        const VkFormat format = resource.image.format;
        const bool has24Bits = format == VK_FORMAT_X8_D24_UNORM_PACK32 || format == VK_FORMAT_D24_UNORM_S8_UINT;
        int triesLeft = has24Bits && part.aspect == VK_IMAGE_ASPECT_DEPTH_BIT ? 4 : 1;
        do {
            inGeneralLayout(image, part, std::bind_front(&SampleWriter::record, &writer));
        } while (--triesLeft != 0 && correctDepths(image, part, samples, buffer.block->mapped));
        return;
    }
    constexpr auto layout = VK_IMAGE_LAYOUT_GENERAL;
    VkImage bits = createOwnImage(*resource.device, bitsFormat, part.extent, resource.image.samples,
                                  VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
    resource.device->run([&](VkCommandBuffer commands) {
        changeLayout(commands, bits, {part.aspect, 0, 1, 0, 1}, VK_IMAGE_LAYOUT_UNDEFINED, layout);
    });
    uploadSamples(bits, {.layout = layout, .aspect = part.aspect, .extent = part.extent}, VK_FORMAT_UNDEFINED,
                  shader, samples);
    inGeneralLayout(image, part, [&](VkCommandBuffer commands) {
        vkCmdCopyImage(
            commands, bits, layout, image, layout, 1,
            ptr(VkImageCopy{
                {part.aspect, 0, 0, 1}, {}, {part.aspect, 0, part.arrayLayer, 1}, part.offset, part.extent}));
    });
    destroy(bits);
}

}  // namespace repro
