// Ignored members of descriptor layouts, writes and templates.
#include "common/base/file.hpp"
#include "format/calls/sanitising/sanitising.hpp"

namespace bda {
namespace {

bool hasSampler(VkDescriptorType type) {
    return type == VK_DESCRIPTOR_TYPE_SAMPLER || type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
}

void sanitisePushedWrites(const VkWriteDescriptorSet*& writes, uint32_t count, const Sanitising& sanitising) {
    for (VkWriteDescriptorSet& write : items(sanitising.edit(writes, count))) {
        write.dstSet = VK_NULL_HANDLE;
        if (write.descriptorType != VK_DESCRIPTOR_TYPE_SAMPLER) continue;
        // Where the binding has immutable samplers, the specification's prose lets pImageInfo be anything.
        auto* images = sanitising.arena->make<VkDescriptorImageInfo>(write.descriptorCount);
        const size_t size = write.descriptorCount * sizeof *images;
        if (!copyIfReadable(images, write.pImageInfo, size)) std::memset(images, 0, size);
        write.pImageInfo = images;
    }
}

template <class Owner>
void sanitiseTemplateData(Owner& owner, const Sanitising& sanitising) {
    const TemplateEntries entries = sanitising.program->templateEntries(owner.descriptorUpdateTemplate);
    owner.pData = writesFromTemplateData(entries, owner.pData, *sanitising.arena);
}

}  // namespace

void sanitise(VkWriteDescriptorSet& write, Sanitising& sanitising) {
    const DescriptorPayload payload = payloadOf(write.descriptorType);
    if (payload != DescriptorPayload::Image) write.pImageInfo = nullptr;
    if (payload != DescriptorPayload::Buffer) write.pBufferInfo = nullptr;
    if (payload != DescriptorPayload::TexelView) write.pTexelBufferView = nullptr;
    // An immutable sampler makes `sampler` ignored too; garbage there names no object and is stored as null.
    for (VkDescriptorImageInfo& image : items(sanitising.edit(write.pImageInfo, write.descriptorCount))) {
        if (!hasSampler(write.descriptorType)) image.sampler = VK_NULL_HANDLE;
        if (write.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLER) image = {image.sampler, {}, {}};
    }
}

void sanitise(VkDescriptorSetLayoutBinding& binding, Sanitising&) {
    if (!hasSampler(binding.descriptorType)) binding.pImmutableSamplers = nullptr;
}

void sanitise(VkDescriptorUpdateTemplateCreateInfo& info, Sanitising&) {
    if (info.templateType != VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET) {
        info.descriptorSetLayout = VK_NULL_HANDLE;
        return;
    }
    info.pipelineBindPoint = {};
    info.pipelineLayout = VK_NULL_HANDLE;
    info.set = 0;
}

void sanitise(args::vkUpdateDescriptorSetWithTemplate& call, Sanitising& sanitising) {
    sanitiseTemplateData(call, sanitising);
}

void sanitise(args::vkCmdPushDescriptorSetWithTemplateKHR& call, Sanitising& sanitising) {
    sanitiseTemplateData(call, sanitising);
}

void sanitise(args::vkCmdPushDescriptorSetKHR& call, Sanitising& sanitising) {
    sanitisePushedWrites(call.pDescriptorWrites, call.descriptorWriteCount, sanitising);
}

void sanitise(VkPushDescriptorSetWithTemplateInfoKHR& info, Sanitising& sanitising) {
    sanitiseTemplateData(info, sanitising);
}

void sanitise(VkPushDescriptorSetInfoKHR& info, Sanitising& sanitising) {
    sanitisePushedWrites(info.pDescriptorWrites, info.descriptorWriteCount, sanitising);
}

}  // namespace bda
