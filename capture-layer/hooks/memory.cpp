// Allocating, mapping and freeing memory: each allocation's shadow memory and its opaque address.
#include "capture-layer/call.hpp"
#include "common/base/zeroing.hpp"
#include "format/schema/chain.hpp"

namespace bda::capture {
namespace {

/// New memory holds leftovers. Comparing against them would miss a write of the same value, and recording
/// them would leak them; replay starts from zeroes too.
bool clear(const Device& device, VkDeviceMemory memory, VkDeviceSize size) {
    void* bytes = nullptr;
    if (device.next.vkMapMemory(device.handle, memory, 0, VK_WHOLE_SIZE, 0, &bytes) != VK_SUCCESS) return false;
    zeroSparingly({static_cast<uint8_t*>(bytes), size});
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

/// An import through VK_EXT_external_memory_host. The program's pages serve as its mapping, and the device gets
/// other pages. An import cannot ask for an opaque capture address (VUID 03332), and RADV gives it one that
/// replay cannot request. So where the address matters, an ordinary allocation stands in for the import.
class Import {
public:
    /// Edits the pNext chain of `info`.
    Import(const Device& device, VkMemoryAllocateInfo& info, bool opaque) : device_(device) {
        auto* import = editIn<VkImportMemoryHostPointerInfoEXT>(info.pNext);
        if (import == nullptr || import->handleType == 0 || device.keepsImportedPages) return;
        program_ = static_cast<uint8_t*>(import->pHostPointer);
        constexpr uint32_t likeHostPages = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT |
                                           VK_MEMORY_PROPERTY_HOST_COHERENT_BIT |
                                           VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
        hasStandIn_ = opaque && (device.memory.memoryTypes[info.memoryTypeIndex].propertyFlags &
                                 likeHostPages) == likeHostPages;
        if (hasStandIn_) {
            removeFrom<VkImportMemoryHostPointerInfoEXT>(info);
            return;
        }
        constexpr uint64_t largestAlignment = 1 << 16;
        const int alignmentBits = std::countr_zero(raw(program_) | info.allocationSize | largestAlignment);
        real_ = device.tracker->allocateImportPages(info.allocationSize, uint64_t{1} << alignmentBits);
        import->pHostPointer = real_.referenceCopy;
    }

    explicit operator bool() const { return program_ != nullptr; }
    [[nodiscard]] bool hasStandIn() const { return hasStandIn_; }
    /// Maps and clears the stand-in, if there is one. On failure it is freed.
    VkResult prepare(const args::vkAllocateMemory& a) {
        if (!hasStandIn_) return VK_SUCCESS;
        void* bytes = nullptr;
        if (device_.next.vkMapMemory(device_.handle, *a.pMemory, 0, VK_WHOLE_SIZE, 0, &bytes) != VK_SUCCESS) {
            device_.next.vkFreeMemory(device_.handle, *a.pMemory, a.pAllocator);
            return VK_ERROR_OUT_OF_HOST_MEMORY;
        }
        real_.referenceCopy = static_cast<uint8_t*>(bytes);
        zeroSparingly({real_.referenceCopy, a.pAllocateInfo->allocationSize});
        return VK_SUCCESS;
    }
    void cancel() const {
        if (*this && !hasStandIn_) device_.tracker->freeImportPages(real_);
    }
    /// False if the pages overlap those of another allocation.
    [[nodiscard]] bool complete(ObjectId id, uint64_t size) const {
        return device_.tracker->addImport(id, size, program_, real_);
    }

private:
    const Device& device_;
    uint8_t* program_ = nullptr;
    bool hasStandIn_ = false;
    ShadowPages real_;
};

/// How many bytes a batch must be able to write in an allocation for a hash pass to pay. The CPU reads uncached
/// memory at some hundreds of MB/s. Nothing if that allocation never gets a pass.
std::optional<uint64_t> leastToHash(const Device& device, const VkMemoryAllocateInfo& info) {
    const VkMemoryPropertyFlags properties = device.memory.memoryTypes[info.memoryTypeIndex].propertyFlags;
    const uint64_t least = (properties & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0 ? 16 << 20 : 16 << 10;
    if (device.isCpu || (properties & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0 || info.allocationSize < least)
        return {};
    return least;
}

/// No other buffer may be bound to dedicated memory, so the device could not clear it for checks, nor read its
/// bytes for a snapshot or a hash pass. Only memory that is shared outside Vulkan has to be dedicated.
bool mayBeDedicated(const Call& call, const VkMemoryAllocateInfo& info) {
    const Device& device = call.device();
    const auto* dedicated = findIn<VkMemoryDedicatedAllocateInfo>(info.pNext);
    if (dedicated == nullptr) return true;
    if (!device.checker) {
        const auto* buffer = call.stateOf<BufferState>(dedicated->buffer);
        return buffer == nullptr || buffer->kind == BoundResource::Kind::ReadOnly || !leastToHash(device, info);
    }
    // A snapshot reads an optimal image by its texels.
    const auto* image = call.stateOf<ImageState>(dedicated->image);
    return !device.takesChecks && image != nullptr && image->kind == BoundResource::Kind::Optimal &&
           (device.memory.memoryTypes[info.memoryTypeIndex].propertyFlags &
            VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0;
}

void allocateMemory(Call& call, args::vkAllocateMemory& a) {
    Device& device = call.device();
    StackArena room;
    VkMemoryAllocateInfo info = *a.pAllocateInfo;
    if (info.memoryTypeIndex >= device.memory.memoryTypeCount) return call.run();
    if (isSharedOutside(info)) {
        call.forward();
        if (a.result == VK_SUCCESS)
            call.precedeWith([](auto& builder) { return fb::CreateAllocation(builder); });
        return call.record();
    }
    info.pNext = copyChain(info.pNext, room.arena);
    if (!mayBeDedicated(call, info)) removeFrom<VkMemoryDedicatedAllocateInfo>(info);
    const bool opaque = askForOpaqueAddress(device, info, room.arena);
    Import import(device, info, opaque);
    args::vkAllocateMemory down = a;
    down.pAllocateInfo = &info;
    call.forward(&down);
    a.result = down.result == VK_SUCCESS ? import.prepare(a) : down.result;
    if (a.result != VK_SUCCESS) {
        import.cancel();
        return call.record();
    }

    const Allocation allocation{info.allocationSize,
                                device.memory.memoryTypes[info.memoryTypeIndex].propertyFlags,
                                import.hasStandIn()};
    const bool tracked = import || (allocation.properties & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0;
    Recorder& recorder = call.session().recorder;
    if (tracked && !import && !clear(device, *a.pMemory, allocation.size))
        recorder.writeNote(fb::NoteKind::Loss, "new memory could not be cleared, so writes of 0 may be missed");
    const VkDeviceMemoryOpaqueCaptureAddressInfo query{structureType<VkDeviceMemoryOpaqueCaptureAddressInfo>,
                                                       nullptr, *a.pMemory};
    const uint64_t token =
        opaque ? device.next.vkGetDeviceMemoryOpaqueCaptureAddress(device.handle, &query) : 0;
    fb::Tracker tracker = device.tracker->knowsWrites() ? fb::Tracker::Alias : fb::Tracker::Compare;
    if (!tracked) tracker = fb::Tracker::None;
    call.precedeWith([&](auto& builder) { return fb::CreateAllocation(builder, token, tracker); });
    call.record();
    if (!tracked) return;
    call.attach<MemoryState>(*a.pMemory, allocation);
    const ObjectId id = call.trackedId(*a.pMemory);
    if (!import) {
        const std::optional<uint64_t> least = leastToHash(device, info);
        const auto* dedicated = findIn<VkMemoryDedicatedAllocateInfo>(info.pNext);
        const bool hashable = least && (dedicated == nullptr || (dedicated->buffer == VK_NULL_HANDLE &&
                                                                 dedicated->image == VK_NULL_HANDLE));
        return device.tracker->add(
            id, allocation.size,
            hashable ? std::make_shared<HashableMemory>(*a.pMemory, info.memoryTypeIndex, *least) : nullptr);
    }
    if (!import.complete(id, allocation.size)) {
        recorder.writeNote(
            fb::NoteKind::Information,
            "the program imports pages that another allocation has too; what the device writes through "
            "one is seen through the other only after the host has waited");
    }
}

void freeMemory(Call& call, args::vkFreeMemory& a) {
    call.device().tracker->remove(call.trackedId(a.memory), [&](HashableMemory* stillRead) {
        if (stillRead == nullptr) return call.run();
        stillRead->freeAtEnd = [&vk = call.device().next, device = a.device, memory = a.memory,
                                allocator =
                                    a.pAllocator != nullptr ? std::optional(*a.pAllocator) : std::nullopt] {
            vk.vkFreeMemory(device, memory, allocator ? &*allocator : nullptr);
        };
        call.markForwarded();
        call.record(Moment::Entered);
    });
}

Range rangeOf(const Allocation& memory, VkDeviceSize offset, VkDeviceSize size) {
    return Range{offset, size == VK_WHOLE_SIZE ? memory.size : offset + size}.clippedTo({0, memory.size});
}

RealMapping describeMapping(const Device& device, VkDeviceMemory memory, const Allocation& allocation,
                            void* bytes) {
    RealMapping real{static_cast<uint8_t*>(bytes),
                     (allocation.properties & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0};
    if ((allocation.properties & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0) return real;
    const auto forAtoms = [&](auto command) {
        return [&device, memory, size = allocation.size, command](const RangeSet& ranges) {
            std::vector<VkMappedMemoryRange> atoms;
            for (const Range& range : ranges.widenedTo(device.atomSize).within({0, size}))
                atoms.push_back(
                    {structureType<VkMappedMemoryRange>, nullptr, memory, range.begin, range.size()});
            if (!atoms.empty())
                (device.next.*command)(device.handle, static_cast<uint32_t>(atoms.size()), atoms.data());
        };
    };
    real.flush = forAtoms(&DispatchTable::vkFlushMappedMemoryRanges);
    real.invalidate = forAtoms(&DispatchTable::vkInvalidateMappedMemoryRanges);
    return real;
}

/// `down` makes the driver map the whole allocation, so that flushes and read-backs can use whole pages and
/// atoms.
template <class Args>
void map(Call& call, Args& a, Args down, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size) {
    const auto* allocation = call.stateOf<MemoryState>(memory);
    if (allocation == nullptr) return call.run();
    allocation->staysMapped ? call.markForwarded() : call.forward(&down);
    a.result = allocation->staysMapped ? VK_SUCCESS : down.result;
    if (a.result == VK_SUCCESS) {
        void* real = *a.ppData;
        *a.ppData = static_cast<uint8_t*>(real) + offset;  // kept if the tracker throws
        *a.ppData = call.device().tracker->map(call.trackedId(memory), rangeOf(*allocation, offset, size),
                                               describeMapping(call.device(), memory, *allocation, real)) +
                    offset;
    }
    call.record();
}

void unmap(Call& call, VkDeviceMemory memory) {
    call.device().tracker->unmap(call.trackedId(memory));
    const auto* allocation = call.stateOf<MemoryState>(memory);
    if (allocation == nullptr || !allocation->staysMapped) return call.run();
    call.markForwarded();
    call.record();
}

void mapMemory(Call& call, args::vkMapMemory& a) {
    map(call, a, {a.device, a.memory, 0, VK_WHOLE_SIZE, a.flags, a.ppData}, a.memory, a.offset, a.size);
}

void unmapMemory(Call& call, args::vkUnmapMemory& a) {
    unmap(call, a.memory);
}

void mapMemory2(Call& call, args::vkMapMemory2KHR& a) {
    VkMemoryMapInfoKHR all = *a.pMemoryMapInfo;
    // The only flag, VK_MEMORY_MAP_PLACED_BIT_EXT, rules out shadow memory. Its extension is hidden.
    if (all.flags != 0) return call.run();
    const VkDeviceSize offset = std::exchange(all.offset, 0);
    const VkDeviceSize size = std::exchange(all.size, VK_WHOLE_SIZE);
    map(call, a, {a.device, &all, a.ppData}, all.memory, offset, size);
}

void unmapMemory2(Call& call, args::vkUnmapMemory2KHR& a) {
    unmap(call, a.pMemoryUnmapInfo->memory);
}

template <class Args>
void forEachRange(Call& call, const Args& a, void (MemoryTracker::*merge)(ObjectId, Range)) {
    for (const VkMappedMemoryRange& range : std::span(a.pMemoryRanges, a.memoryRangeCount)) {
        if (const auto* allocation = call.stateOf<MemoryState>(range.memory))
            (*call.device().tracker.*merge)(call.trackedId(range.memory),
                                            rangeOf(*allocation, range.offset, range.size));
    }
}

void flushRanges(Call& call, args::vkFlushMappedMemoryRanges& a) {
    forEachRange(call, a, &MemoryTracker::flushRange);
    call.run();
}

void invalidateRanges(Call& call, args::vkInvalidateMappedMemoryRanges& a) {
    call.run();
    forEachRange(call, a, &MemoryTracker::invalidateRange);
}

}  // namespace

void addMemoryHooks(Hooks& hooks) {
    hooks.add<allocateMemory>();
    hooks.add<freeMemory>();
    hooks.add<mapMemory>();
    hooks.add<unmapMemory>();
    hooks.add<mapMemory2>();
    hooks.add<unmapMemory2>();
    hooks.add<flushRanges>();
    hooks.add<invalidateRanges>();
}

}  // namespace bda::capture
