#include "format/schema/chain.hpp"

#include <vulkan/vk_layer.h>

#include "common/base/file.hpp"

namespace bda {
namespace {

size_t sizeOfStruct(VkStructureType type) {
    if (type == VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO) return sizeof(VkLayerInstanceCreateInfo);
    if (type == VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO) return sizeof(VkLayerDeviceCreateInfo);
    const Layout* layout = findStruct(type);
    return layout == nullptr ? 0 : layout->size;
}

/// Copies a fixed size that exceeds that of any chained struct. The driver ignores the extra bytes.
void* copyUnknown(const void* link, Arena& arena) {
    constexpr size_t generous = 2048;
    void* copy = arena.allocate(1, generous);
    if (!copyIfReadable(copy, link, generous))
        std::memcpy(copy, link, std::min(generous, pageSize() - std::bit_cast<uintptr_t>(link) % pageSize()));
    return copy;
}

}  // namespace

const void* findInChain(const void* chain, VkStructureType type) {
    const auto* link = static_cast<const VkBaseInStructure*>(chain);
    while (link != nullptr && link->sType != type) link = link->pNext;
    return link;
}

const void* withoutStruct(const void* chain, VkStructureType type) {
    VkBaseOutStructure head{{}, static_cast<VkBaseOutStructure*>(const_cast<void*>(chain))};
    for (VkBaseOutStructure* link = &head; link != nullptr; link = link->pNext) {
        while (link->pNext != nullptr && link->pNext->sType == type) link->pNext = link->pNext->pNext;
    }
    return head.pNext;
}

const void* copyChain(const void* chain, Arena& arena) {
    VkBaseOutStructure head{};
    VkBaseOutStructure* last = &head;
    for (const auto* link = static_cast<const VkBaseInStructure*>(chain); link != nullptr; link = link->pNext) {
        const size_t size = sizeOfStruct(link->sType);
        last->pNext = static_cast<VkBaseOutStructure*>(
            size != 0 ? std::memcpy(arena.allocate(1, size), link, size) : copyUnknown(link, arena));
        last = last->pNext;
    }
    last->pNext = nullptr;
    return head.pNext;
}

bool isSharedOutside(const VkMemoryAllocateInfo& info) {
    const auto* imported = findIn<VkImportMemoryFdInfoKHR>(info.pNext);
    const auto* exported = findIn<VkExportMemoryAllocateInfo>(info.pNext);
    return (imported != nullptr && imported->handleType != 0) ||
           (exported != nullptr && exported->handleTypes != 0);
}

uint64_t usageOf(const VkBufferCreateInfo& info) {
    if (const auto* wide = findIn<VkBufferUsageFlags2CreateInfoKHR>(info.pNext)) return wide->usage;
    return info.usage;
}

void addUsage(VkBufferCreateInfo& info, VkBufferUsageFlags usage) {
    info.usage |= usage;
    if (auto* wide = editIn<VkBufferUsageFlags2CreateInfoKHR>(info.pNext)) wide->usage |= usage;
}

uint64_t pipelineFlags([[maybe_unused]] const void* chain, VkPipelineCreateFlags flags) {
    if (const auto* wide = findIn<VkPipelineCreateFlags2CreateInfoKHR>(chain)) return wide->flags;
    return flags;
}

void changePipelineFlags([[maybe_unused]] const void* chain, VkPipelineCreateFlags& flags, uint32_t add,
                         uint32_t remove) {
    flags = (flags | add) & ~remove;
    if (auto* wide = editIn<VkPipelineCreateFlags2CreateInfoKHR>(chain)) {
        wide->flags = (wide->flags | add) & ~uint64_t{remove};
    }
}

}  // namespace bda
