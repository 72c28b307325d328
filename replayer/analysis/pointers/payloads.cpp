#include "replayer/analysis/pointers/payloads.hpp"

#include "format/calls/call_walker.hpp"
#include "format/schema/chain.hpp"

namespace bda::replay {

std::vector<Payload> payloadsOf(const DecodedCall& call) {
    if (call.command == Command::vkCmdPushConstants) {
        auto& a = call.as<args::vkCmdPushConstants>();
        return {{&a.pValues, &a.offset, &a.size}};
    }
    if (call.command == Command::vkCmdPushConstants2KHR) {
        auto& info = items(call.as<args::vkCmdPushConstants2KHR>().pPushConstantsInfo)[0];
        return {{&info.pValues, &info.offset, &info.size}};
    }
    if (call.command == Command::vkCmdUpdateBuffer) return {{&call.as<args::vkCmdUpdateBuffer>().pData}};
    if (call.command == Command::vkCmdUpdateMemoryKHR) return {{&call.as<args::vkCmdUpdateMemoryKHR>().pData}};

    std::vector<Payload> payloads;
    forEachStruct(call, [&](const Layout& layout, uint8_t* value) {
        if (std::string_view(layout.name) == "VkSpecializationInfo")
            payloads.push_back({&reinterpret_cast<VkSpecializationInfo*>(value)->pData});
        if (layout.structureType != structureType<VkWriteDescriptorSet>) return;
        auto& write = *reinterpret_cast<VkWriteDescriptorSet*>(value);
        auto* block = editIn<VkWriteDescriptorSetInlineUniformBlock>(write.pNext);
        if (block == nullptr) return;
        // A template fixes where its data goes.
        const bool fixed = call.command != Command::vkUpdateDescriptorSets;
        payloads.push_back(fixed ? Payload{&block->pData}
                                 : Payload{&block->pData, &write.dstArrayElement, &block->dataSize});
    });
    return payloads;
}

uint32_t indexOfPayload(const DecodedCall& call, const void* const& data) {
    const std::vector<Payload> all = payloadsOf(call);
    return static_cast<uint32_t>(std::ranges::find(all, &data, &Payload::data) - all.begin());
}

}  // namespace bda::replay
