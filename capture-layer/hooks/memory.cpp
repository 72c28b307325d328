// Allocating, mapping and freeing memory: each allocation's tracker and its opaque address.
#include "capture-layer/call.hpp"
#include "format/host_pages.hpp"

namespace bda::capture {
namespace {

bool mayAlias(const Device& device, const VkMemoryAllocateInfo& info, VkMemoryPropertyFlags properties) {
    const auto* dedicated = findIn<VkMemoryDedicatedAllocateInfo>(info.pNext);
    const bool isDedicated =
        (dedicated != nullptr && (dedicated->buffer != nullptr || dedicated->image != nullptr)) ||
        findIn<VkDedicatedAllocationMemoryAllocateInfoNV>(info.pNext) != nullptr;
    return device.alias && device.unboundPlainResources == 0 && !isDedicated &&
           (properties & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0 &&
           findIn<VkExportMemoryAllocateInfo>(info.pNext) == nullptr;
}

/// Backs the allocation with pages of the layer's own. Null, with nothing allocated, if that fails.
std::unique_ptr<AliasedPages> allocateAliased(Call& call, args::vkAllocateMemory down,
                                              const AliasSupport& support) {
    const Device& device = call.device();
    VkMemoryAllocateInfo info = *down.pAllocateInfo;
    std::unique_ptr<AliasedPages> pages = AliasedPages::create(support, info.allocationSize);
    if (!pages) return nullptr;
    auto importable = blank<VkMemoryHostPointerPropertiesEXT>();
    device.next.vkGetMemoryHostPointerPropertiesEXT(device.handle, hostPages, pages->driverView(), &importable);
    if ((importable.memoryTypeBits >> info.memoryTypeIndex & 1) == 0) return nullptr;

    const VkImportMemoryHostPointerInfoEXT import{structureType<VkImportMemoryHostPointerInfoEXT>, info.pNext,
                                                  hostPages, pages->driverView()};
    info.pNext = &import;
    info.allocationSize = pages->size();
    down.pAllocateInfo = &info;
    call.forward(&down);
    return down.result == VK_SUCCESS ? std::move(pages) : nullptr;
}

/// New memory holds leftovers. Comparing against them would miss a write of the same value, and recording
/// them would leak them; replay starts from zeroes too.
bool clear(const Device& device, VkDeviceMemory memory, VkDeviceSize size) {
    void* bytes = nullptr;
    if (device.next.vkMapMemory(device.handle, memory, 0, VK_WHOLE_SIZE, 0, &bytes) != VK_SUCCESS) return false;
    std::memset(bytes, 0, size);
    const VkMappedMemoryRange all{structureType<VkMappedMemoryRange>, nullptr, memory, 0, VK_WHOLE_SIZE};
    device.next.vkFlushMappedMemoryRanges(device.handle, 1, &all);
    device.next.vkUnmapMemory(device.handle, memory);
    return true;
}

/// Adds the capture-replay flag where an opaque address can be had.
bool askForOpaqueAddress(const Device& device, VkMemoryAllocateInfo& info, Arena& arena) {
    // Descriptors hold the addresses of images too, and nothing says yet what this memory is for.
    if (device.opaqueDescriptors)
        ensureIn<VkMemoryAllocateFlagsInfo>(info, arena).flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT;
    auto* flags = editIn<VkMemoryAllocateFlagsInfo>(info.pNext);
    if (device.opaqueForm != fb::OpaqueForm::Core || flags == nullptr) return false;
    if ((flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) == 0) return false;
    flags->flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
    return true;
}

void allocateMemory(Call& call, args::vkAllocateMemory& a) {
    Device& device = call.device();
    Arena arena;
    VkMemoryAllocateInfo info = *a.pAllocateInfo;
    if (info.memoryTypeIndex >= device.memory.memoryTypeCount) return call.run();
    info.pNext = copyChain(info.pNext, arena);
    // Dedicated memory could not be cleared. Only memory that is shared outside Vulkan has to be dedicated.
    if (device.checker) removeFrom<VkMemoryDedicatedAllocateInfo>(info);
    args::vkAllocateMemory down = a;
    down.pAllocateInfo = &info;

    const bool opaque = askForOpaqueAddress(device, info, arena);
    const auto* import = findIn<VkImportMemoryHostPointerInfoEXT>(info.pNext);
    MemoryTraits traits{info.allocationSize, device.memory.memoryTypes[info.memoryTypeIndex].propertyFlags};
    if (import != nullptr && import->handleType != 0)
        traits.imported = static_cast<const uint8_t*>(import->pHostPointer);
    const bool tracked =
        traits.imported != nullptr || (traits.properties & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0;

    // An import may not ask for an address (VUID 03332), so opaque addresses rule aliasing out.
    const bool addressWanted = opaque || device.opaqueForm == fb::OpaqueForm::Ext;
    std::unique_ptr<AliasedPages> pages;
    if (device.alias && !addressWanted && traits.imported == nullptr &&
        mayAlias(device, info, traits.properties)) {
        pages = allocateAliased(call, down, *device.alias);
    }
    if (!pages) call.forward(&down);
    a.result = down.result;
    if (a.result != VK_SUCCESS) return call.record();

    if (tracked && !pages && traits.imported == nullptr && !clear(device, *a.pMemory, traits.size)) {
        call.session().recorder.writeNote(fb::NoteKind::Loss,
                                          "new memory could not be cleared, so writes of 0 may be missed");
    }
    const VkDeviceMemoryOpaqueCaptureAddressInfo query{structureType<VkDeviceMemoryOpaqueCaptureAddressInfo>,
                                                       nullptr, *a.pMemory};
    const uint64_t token =
        opaque ? device.next.vkGetDeviceMemoryOpaqueCaptureAddress(device.handle, &query) : 0;
    fb::Tracker tracker = pages ? fb::Tracker::Alias : fb::Tracker::Compare;
    if (!tracked) tracker = fb::Tracker::None;
    try {
        call.precedeWith([&](auto& builder) { return fb::CreateAllocation(builder, token, tracker); });
        call.record();
        const Object* object = call.objectOf<MemoryState>(*a.pMemory);
        if (!tracked || object == nullptr) return;
        call.attach<MemoryState>(*a.pMemory, object->id, traits, std::move(pages));
    } catch (const std::exception&) {
        [[maybe_unused]] const AliasedPages* kept = pages.release();  // the driver is using them
        throw;
    }
    device.tracker.add(*call.stateOf<MemoryState>(*a.pMemory));
}

void freeMemory(Call& call, args::vkFreeMemory& a) {
    const Object* object = call.objectOf<MemoryState>(a.memory);
    // Aliased pages must outlive the driver's allocation.
    const auto state = object != nullptr ? std::static_pointer_cast<MemoryState>(object->state) : nullptr;
    if (state) call.device().tracker.remove(*state);
    call.run();
}

Range rangeOf(const TrackedMemory& memory, VkDeviceSize offset, VkDeviceSize size) {
    return Range{offset, size == VK_WHOLE_SIZE ? memory.size() : offset + size}.clippedTo({0, memory.size()});
}

void map(Call& call, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size, void** data) {
    call.forward();
    auto* state = call.stateOf<MemoryState>(memory);
    if (state != nullptr && infoOf(call.command()).result(call.arguments()) == VK_SUCCESS) {
        *data = call.device().tracker.map(*state, rangeOf(*state, offset, size), *data);
    }
    call.record();
}

void unmap(Call& call, VkDeviceMemory memory) {
    if (auto* state = call.stateOf<MemoryState>(memory)) call.device().tracker.unmap(*state);
    call.run();
}

void mapMemory(Call& call, args::vkMapMemory& a) {
    map(call, a.memory, a.offset, a.size, a.ppData);
}

void unmapMemory(Call& call, args::vkUnmapMemory& a) {
    unmap(call, a.memory);
}

#ifdef VK_KHR_map_memory2
void mapMemory2(Call& call, args::vkMapMemory2KHR& a) {
    map(call, a.pMemoryMapInfo->memory, a.pMemoryMapInfo->offset, a.pMemoryMapInfo->size, a.ppData);
}

void unmapMemory2(Call& call, args::vkUnmapMemory2KHR& a) {
    unmap(call, a.pMemoryUnmapInfo->memory);
}
#endif

template <class Args>
void collectRanges(Call& call, const Args& a) {
    for (const VkMappedMemoryRange& range : std::span(a.pMemoryRanges, a.memoryRangeCount)) {
        if (auto* state = call.stateOf<MemoryState>(range.memory)) {
            call.device().tracker.collect(*state, rangeOf(*state, range.offset, range.size));
        }
    }
}

void flushRanges(Call& call, args::vkFlushMappedMemoryRanges& a) {
    collectRanges(call, a);
    call.run();
}

void invalidateRanges(Call& call, args::vkInvalidateMappedMemoryRanges& a) {
    call.run();
    collectRanges(call, a);
}

}  // namespace

void addMemoryHooks(Hooks& hooks) {
    hooks.add<allocateMemory>();
    hooks.add<freeMemory>();
    hooks.add<mapMemory>();
    hooks.add<unmapMemory>();
#ifdef VK_KHR_map_memory2
    hooks.add<mapMemory2>();
    hooks.add<unmapMemory2>();
#endif
    hooks.add<flushRanges>();
    hooks.add<invalidateRanges>();
}

}  // namespace bda::capture
