// Ignored members of descriptor layouts, writes and templates.
#include "common/file.hpp"
#include "format/calls/cleaning/cleaning.hpp"

namespace bda {
namespace {

bool hasSampler(VkDescriptorType type) {
    return type == VK_DESCRIPTOR_TYPE_SAMPLER || type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
}

void cleanPushedWrites(const VkWriteDescriptorSet*& writes, uint32_t count, const Cleaning& cleaning) {
    for (VkWriteDescriptorSet& write : items(cleaning.edit(writes, count))) {
        write.dstSet = VK_NULL_HANDLE;
        if (write.descriptorType != VK_DESCRIPTOR_TYPE_SAMPLER) continue;
        // Where the binding has immutable samplers, the specification's prose lets pImageInfo be anything.
        auto* images = cleaning.arena->make<VkDescriptorImageInfo>(write.descriptorCount);
        const size_t size = write.descriptorCount * sizeof *images;
        if (!copyIfReadable(images, write.pImageInfo, size)) std::memset(images, 0, size);
        write.pImageInfo = images;
    }
}

template <class Owner>
void cleanTemplateData(Owner& owner, const Cleaning& cleaning) {
    const TemplateEntries entries = cleaning.program->templateEntries(owner.descriptorUpdateTemplate);
    owner.pData = writesFromTemplateData(entries, owner.pData, *cleaning.arena);
}

}  // namespace

void clean(VkWriteDescriptorSet& write, Cleaning& cleaning) {
    const DescriptorPayload payload = payloadOf(write.descriptorType);
    if (payload != DescriptorPayload::Image) write.pImageInfo = nullptr;
    if (payload != DescriptorPayload::Buffer) write.pBufferInfo = nullptr;
    if (payload != DescriptorPayload::TexelView) write.pTexelBufferView = nullptr;
    // An immutable sampler makes `sampler` ignored too; garbage there names no object and is stored as null.
    for (VkDescriptorImageInfo& image : items(cleaning.edit(write.pImageInfo, write.descriptorCount))) {
        if (!hasSampler(write.descriptorType)) image.sampler = VK_NULL_HANDLE;
        if (write.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLER) image = {image.sampler, {}, {}};
    }
}

void clean(VkDescriptorSetLayoutBinding& binding, Cleaning&) {
    if (!hasSampler(binding.descriptorType)) binding.pImmutableSamplers = nullptr;
}

void clean(VkDescriptorUpdateTemplateCreateInfo& info, Cleaning&) {
    if (info.templateType != VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET) {
        info.descriptorSetLayout = VK_NULL_HANDLE;
        return;
    }
    info.pipelineBindPoint = {};
    info.pipelineLayout = VK_NULL_HANDLE;
    info.set = 0;
}

void clean(args::vkUpdateDescriptorSetWithTemplate& call, Cleaning& cleaning) {
    cleanTemplateData(call, cleaning);
}

void clean(args::vkCmdPushDescriptorSetWithTemplateKHR& call, Cleaning& cleaning) {
    cleanTemplateData(call, cleaning);
}

void clean(args::vkCmdPushDescriptorSetKHR& call, Cleaning& cleaning) {
    cleanPushedWrites(call.pDescriptorWrites, call.descriptorWriteCount, cleaning);
}

#ifdef VK_KHR_maintenance6
void clean(VkPushDescriptorSetWithTemplateInfoKHR& info, Cleaning& cleaning) {
    cleanTemplateData(info, cleaning);
}

void clean(VkPushDescriptorSetInfoKHR& info, Cleaning& cleaning) {
    cleanPushedWrites(info.pDescriptorWrites, info.descriptorWriteCount, cleaning);
}
#endif

}  // namespace bda
