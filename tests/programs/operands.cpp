#include "tests/programs/operands.hpp"

#include "common/vulkan/vulkan_lists.hpp"
#include "generated/shaders/fold_beside_pointer_comp.h"
#include "generated/shaders/fold_depths_comp.h"
#include "generated/shaders/fold_pointed_comp.h"
#include "generated/shaders/fold_sampled_comp.h"
#include "generated/shaders/fold_samples_comp.h"
#include "generated/shaders/fold_texels_comp.h"
#include "generated/shaders/fold_words_comp.h"
#include "generated/shaders/masked_frag.h"
#include "generated/shaders/store_pointed_comp.h"
#include "generated/shaders/store_texels_comp.h"
#include "generated/shaders/store_words_comp.h"
#include "generated/shaders/triangle_vert.h"
#include "tools/scaffold/canvas.hpp"

namespace bda::programs {
namespace {

constexpr VkAccessFlags readsAndWrites = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;

struct WayOfAccess {
    VkDescriptorType type;
    Code folding;
    Code storing;
};

const WayOfAccess& accessFor(Operand::Way way) {
    static const std::array<WayOfAccess, 8> ways{
        {{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, fold_words_comp, store_words_comp},
         {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC, fold_words_comp, store_words_comp},
         {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, fold_pointed_comp, store_pointed_comp},
         {VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, fold_texels_comp, store_texels_comp},
         {VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, fold_sampled_comp, {}},
         {VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, fold_samples_comp, {}},
         {VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, fold_depths_comp, {}},
         {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, fold_beside_pointer_comp, {}}}};
    return ways[static_cast<size_t>(way)];
}

}  // namespace

Words noise(uint32_t seed, size_t count) {
    Words words(count);
    uint32_t index = seed * 4099;
    for (uint32_t& word : words) {
        word = ++index * 0x9e3779b1;
        word ^= word >> 15;
    }
    return words;
}

uint32_t foldOf(std::span<const uint32_t> words) {
    uint32_t sum = 0;
    for (uint32_t i = 0; i < words.size(); ++i) sum += words[i] * (2 * i + 1);
    return sum;
}

void Operands::fold(Commands commands, const Operand& operand, uint32_t slot, uint32_t factor) {
    dispatch(commands, accessFor(operand.way).folding, operand, factor, slot);
}

void Operands::store(Commands commands, const Operand& operand, uint32_t seed) {
    dispatch(commands, accessFor(operand.way).storing, operand, seed, 0);
}

VkDescriptorSetLayout Operands::setLayoutFor(VkDescriptorType type) {
    return gpu_.setLayoutWith(std::array{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, type});
}

VkPipeline Operands::pipelineFor(Code code, VkDescriptorType type) {
    VkPipeline& pipeline = pipelines_[{code.data(), type}];
    if (pipeline != VK_NULL_HANDLE) return pipeline;
    VkDescriptorSetLayout setLayout = setLayoutFor(type);
    const VkComputePipelineCreateInfo info{structureType<VkComputePipelineCreateInfo>, nullptr, 0,
                                           gpu_.stage(VK_SHADER_STAGE_COMPUTE_BIT, code),
                                           gpu_.layoutWith(setLayout)};
    check(gpu_.vk.vkCreateComputePipelines(gpu_.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    if (destroysEarly) {
        gpu_.destroy(setLayout);
        gpu_.destroy(info.layout);
        gpu_.destroy(info.stage.module);
    }
    return gpu_.own(pipeline);
}

VkDescriptorSet Operands::setFor(const Operand& operand, VkDescriptorType type) {
    VkDescriptorSetLayout setLayout = setLayoutFor(type);
    VkDescriptorSet set = setInOwnPool(gpu_, setLayout, {{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1}, {type, 1}});
    const VkDescriptorBufferInfo result{result_.handle, 0, VK_WHOLE_SIZE};
    const VkDescriptorBufferInfo words{operand.buffer.handle,
                                       operand.way == Operand::Way::DynamicOffset ? 0 : operand.offset,
                                       VkDeviceSize{4} * (operand.first + operand.count)};
    const VkDescriptorImageInfo texels{sampler_, operand.view, operand.layout};
    const std::array writes{VkWriteDescriptorSet{structureType<VkWriteDescriptorSet>, nullptr, set, 0, 0, 1,
                                                 VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, nullptr, &result},
                            VkWriteDescriptorSet{structureType<VkWriteDescriptorSet>, nullptr, set, 1, 0, 1,
                                                 type, &texels, &words}};
    gpu_.vk.vkUpdateDescriptorSets(gpu_.device, operand.way == Operand::Way::Pointer ? 1 : 2, writes.data(), 0,
                                   nullptr);
    if (destroysEarly) gpu_.destroy(setLayout);
    return set;
}

void Operands::dispatch(Commands commands, Code code, const Operand& operand, uint32_t number, uint32_t slot) {
    const VkDescriptorType type = accessFor(operand.way).type;
    VkPipelineLayout& layout = layouts_[type];
    if (layout == VK_NULL_HANDLE) layout = gpu_.layoutWith(setLayoutFor(type));
    VkDescriptorSet set = setFor(operand, type);
    const auto offset = static_cast<uint32_t>(operand.offset);
    gpu_.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set,
                                    operand.way == Operand::Way::DynamicOffset ? 1 : 0, &offset);
    gpu_.push(commands, std::array{operand.first, operand.count, number, slot});
    if (operand.way == Operand::Way::Pointer) gpu_.push(commands, operand.buffer.address + operand.offset, 16);
    gpu_.dispatch(commands, pipelineFor(code, type));
}

Brush::Brush(Gpu& gpu, const Target& target) : gpu_(gpu) {
    const auto formatOf = [&](VkImageAspectFlags aspect) {
        return (target.aspects & aspect) != 0 ? target.format : VK_FORMAT_UNDEFINED;
    };
    const std::array stages{gpu.stage(VK_SHADER_STAGE_VERTEX_BIT, triangle_vert),
                            gpu.stage(VK_SHADER_STAGE_FRAGMENT_BIT, masked_frag)};
    const std::array changing{VK_DYNAMIC_STATE_SCISSOR, VK_DYNAMIC_STATE_STENCIL_REFERENCE};
    const VkPipelineDynamicStateCreateInfo dynamic{structureType<VkPipelineDynamicStateCreateInfo>, nullptr, 0,
                                                   changing.size(), changing.data()};
    PipelineState state({8, 8});
    state.samples.rasterizationSamples = target.samples;
    state.blend.attachmentCount = target.aspects == VK_IMAGE_ASPECT_COLOR_BIT ? 1 : 0;
    state.depth.depthCompareOp = VK_COMPARE_OP_ALWAYS;
    state.depth.stencilTestEnable = VK_TRUE;
    state.depth.front = state.depth.back = {
        .passOp = VK_STENCIL_OP_REPLACE, .compareOp = VK_COMPARE_OP_ALWAYS, .writeMask = 255};
    const VkPipelineRenderingCreateInfo formats{structureType<VkPipelineRenderingCreateInfo>,
                                                nullptr,
                                                0,
                                                state.blend.attachmentCount,
                                                &target.format,
                                                formatOf(VK_IMAGE_ASPECT_DEPTH_BIT),
                                                formatOf(VK_IMAGE_ASPECT_STENCIL_BIT)};
    state.info.pNext = target.namesFormat ? &formats : nullptr;
    state.info.stageCount = stages.size();
    state.info.pStages = stages.data();
    state.info.pDynamicState = &dynamic;
    state.info.layout = gpu.layout;
    state.info.renderPass = target.pass;
    check(gpu.vk.vkCreateGraphicsPipelines(gpu.device, VK_NULL_HANDLE, 1, &state.info, nullptr, &pipeline_));
    gpu.own(pipeline_);
    for (const auto& stage : stages) gpu.destroy(stage.module);
}

void Brush::draw(Commands commands, VkRect2D area, uint32_t value, uint32_t mask) const {
    gpu_.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline_);
    gpu_.vk.vkCmdSetScissor(commands, 0, 1, &area);
    gpu_.vk.vkCmdSetStencilReference(commands, VK_STENCIL_FACE_FRONT_AND_BACK, value & 255);
    gpu_.push(commands, std::array{value, mask});
    gpu_.vk.vkCmdDraw(commands, 3, 1, 0, 0);
}

VkRenderPass passWith(Gpu& gpu, VkAttachmentLoadOp load, VkAttachmentStoreOp store, VkImageLayout first,
                      VkImageLayout last) {
    const VkAttachmentDescription attachment{0,
                                             VK_FORMAT_R32_UINT,
                                             VK_SAMPLE_COUNT_1_BIT,
                                             load,
                                             store,
                                             VK_ATTACHMENT_LOAD_OP_DONT_CARE,
                                             VK_ATTACHMENT_STORE_OP_DONT_CARE,
                                             first,
                                             last};
    const VkAttachmentReference use{0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
    const VkSubpassDescription subpass{.colorAttachmentCount = 1, .pColorAttachments = &use};
    constexpr VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    constexpr VkPipelineStageFlags drawing = VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT;
    const std::array order{
        VkSubpassDependency{VK_SUBPASS_EXTERNAL, 0, all, drawing, readsAndWrites, readsAndWrites},
        VkSubpassDependency{0, VK_SUBPASS_EXTERNAL, drawing, all, readsAndWrites, readsAndWrites}};
    return gpu.make(&DispatchTable::vkCreateRenderPass, &DispatchTable::vkDestroyRenderPass,
                    {{}, nullptr, 0, 1, &attachment, 1, &subpass, order.size(), order.data()});
}

VkImageView viewOfPart(Gpu& gpu, VkImage image, VkFormat format, VkImageSubresourceRange part) {
    return gpu.make(
        &DispatchTable::vkCreateImageView, &DispatchTable::vkDestroyImageView,
        {.image = image, .viewType = VK_IMAGE_VIEW_TYPE_2D, .format = format, .subresourceRange = part});
}

void Handover::record(const Gpu& gpu, Commands commands, const Buffer& buffer, VkDeviceSize offset,
                      VkDeviceSize size) const {
    const VkBufferMemoryBarrier half{structureType<VkBufferMemoryBarrier>,
                                     nullptr,
                                     VK_ACCESS_MEMORY_WRITE_BIT,
                                     readsAndWrites,
                                     from,
                                     to,
                                     buffer.handle,
                                     offset,
                                     size};
    gpu.vk.vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr, 1, &half, 0, nullptr);
}

void Handover::record(const Gpu& gpu, Commands commands, VkImage image, VkImageSubresourceRange part,
                      VkImageLayout before, VkImageLayout after) const {
    const VkImageMemoryBarrier half{structureType<VkImageMemoryBarrier>,
                                    nullptr,
                                    VK_ACCESS_MEMORY_WRITE_BIT,
                                    readsAndWrites,
                                    before,
                                    after,
                                    from,
                                    to,
                                    image,
                                    part};
    gpu.vk.vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr, 0, nullptr, 1, &half);
}

FamilyQueue::FamilyQueue(Gpu& gpu, uint32_t index)
    : family(index),
      pool(gpu.make(&DispatchTable::vkCreateCommandPool, &DispatchTable::vkDestroyCommandPool,
                    {.queueFamilyIndex = index})) {
    gpu.vk.vkGetDeviceQueue(gpu.device, family, 0, &queue);
    flags = enumerate<VkQueueFamilyProperties>([&](uint32_t* count, auto* out) {
                gpu.vk.vkGetPhysicalDeviceQueueFamilyProperties(gpu.physical, count, out);
            })[family]
                .queueFlags;
}

}  // namespace bda::programs
