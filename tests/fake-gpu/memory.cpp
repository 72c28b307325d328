// The fake GPU's memory types, allocations, buffers and their addresses.
#include <functional>
#include <memory>
#include <random>

#include "common/state/submissions.hpp"
#include "tests/fake-gpu/address_space.hpp"
#include "tests/fake-gpu/held_work.hpp"
#include "tests/fake-gpu/uncached_reads.hpp"

namespace bda::fake {
namespace {

constexpr uint32_t visible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
constexpr std::array<uint32_t, 3> severalTypes{VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT,
                                               visible | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT,
                                               visible | VK_MEMORY_PROPERTY_HOST_CACHED_BIT};
constexpr uint64_t sparseBlock = 65536;

struct Memory {
    uint64_t fileOffset;
    uint64_t size;
    uint32_t type;
    VkMemoryAllocateFlags flags;
    bool requested;
    std::unique_ptr<View> view;
    std::unique_ptr<View> requestedView;  // for an address that a buffer or an acceleration structure has
    std::vector<uint8_t> hostCache;       // of non-coherent memory
    uint8_t* counted = nullptr;
};

struct Buffer {
    VkBufferCreateFlags flags;
    bool addressed;
    uint64_t token;
    bool requested;
    uint64_t requestedAddress;
    std::unique_ptr<View> sparse;
    VkDeviceMemory memory;
    uint64_t offset;
};

std::map<VkDeviceMemory, Memory> memories;
std::map<VkBuffer, Buffer> buffers;
std::map<VkImage, VkImageCreateInfo> images;

VkResult refusal() {
    return driver().switches.has("refuse-as-full") ? VK_ERROR_OUT_OF_DEVICE_MEMORY
                                                   : VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS;
}

uint64_t bytesAllocated(uint32_t types) {
    uint64_t bytes = 0;
    for (const auto& [handle, memory] : memories) bytes += (types >> memory.type & 1) != 0 ? memory.size : 0;
    return bytes;
}

bool hasSeveralTypes() {
    return driver().switches.has("types");
}

void describeTypes(VkPhysicalDeviceMemoryProperties& properties) {
    if (!hasSeveralTypes()) return;
    properties.memoryTypeCount = severalTypes.size();
    for (size_t i = 0; i < severalTypes.size(); ++i) properties.memoryTypes[i] = {severalTypes[i], 0};
    if (!driver().switches.has("bar")) return;
    properties.memoryTypes[1] = {severalTypes[1] | VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 1};
    properties.memoryHeapCount = 2;
    properties.memoryHeaps[1] = {driver().switches.number("bar") << 20, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT};
}

void getMemoryProperties(Call& call, args::vkGetPhysicalDeviceMemoryProperties& a) {
    call.forward();
    describeTypes(*a.pMemoryProperties);
}

void getMemoryProperties2(Call& call, args::vkGetPhysicalDeviceMemoryProperties2& a) {
    call.forward();
    describeTypes(a.pMemoryProperties->memoryProperties);
}

void raise(VkMemoryRequirements& needs, bool optimal, bool inBlocks) {
    needs.alignment =
        std::max({needs.alignment, driver().switches.number("align"), inBlocks ? sparseBlock : 0});
    if (driver().switches.has("align") || inBlocks)
        needs.size = alignUp(needs.size, needs.alignment) + (optimal ? needs.alignment : 0);
    if (driver().switches.has("padded") && optimal) needs.size += needs.alignment;
    if (hasSeveralTypes()) needs.memoryTypeBits = optimal ? 1 : 7;
}

void raiseForBuffer(VkMemoryRequirements& needs, VkBufferCreateFlags flags) {
    const VkBufferCreateFlags coarse =
        VK_BUFFER_CREATE_SPARSE_BINDING_BIT |
        (driver().switches.has("flags-align") ? VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT : 0);
    raise(needs, false, (flags & coarse) != 0);
}

void raiseForImage(VkMemoryRequirements& needs, const VkImageCreateInfo& info) {
    raise(needs, info.tiling == VK_IMAGE_TILING_OPTIMAL,
          driver().switches.has("flags-align") && (info.usage & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0);
}

void bufferNeedsAhead(Call& call, args::vkGetDeviceBufferMemoryRequirements& a) {
    call.forward();
    raiseForBuffer(a.pMemoryRequirements->memoryRequirements, a.pInfo->pCreateInfo->flags);
}

void imageNeedsAhead(Call& call, args::vkGetDeviceImageMemoryRequirements& a) {
    call.forward();
    raiseForImage(a.pMemoryRequirements->memoryRequirements, *a.pInfo->pCreateInfo);
}

VkMemoryRequirements needsOf(VkDevice device, VkBuffer buffer) {
    VkMemoryRequirements needs{};
    driver().next.vkGetBufferMemoryRequirements(device, buffer, &needs);
    raiseForBuffer(needs, buffers.at(buffer).flags);
    return needs;
}

VkMemoryRequirements needsOf(VkDevice device, VkImage image) {
    VkMemoryRequirements needs{};
    driver().next.vkGetImageMemoryRequirements(device, image, &needs);
    raiseForImage(needs, images[image]);
    return needs;
}

void bufferNeeds(Call&, args::vkGetBufferMemoryRequirements& a) {
    *a.pMemoryRequirements = needsOf(a.device, a.buffer);
}

void imageNeeds(Call&, args::vkGetImageMemoryRequirements& a) {
    *a.pMemoryRequirements = needsOf(a.device, a.image);
}

void bufferNeeds2(Call& call, args::vkGetBufferMemoryRequirements2& a) {
    call.forward();
    a.pMemoryRequirements->memoryRequirements = needsOf(a.device, a.pInfo->buffer);
}

void imageNeeds2(Call& call, args::vkGetImageMemoryRequirements2& a) {
    call.forward();
    raiseForImage(a.pMemoryRequirements->memoryRequirements, images[a.pInfo->image]);
}

void allocate(Call&, args::vkAllocateMemory& a) {
    const VkMemoryAllocateInfo& info = *a.pAllocateInfo;
    const auto* flags = findIn<VkMemoryAllocateFlagsInfo>(info.pNext);
    const auto* opaque = findIn<VkMemoryOpaqueCaptureAddressAllocateInfo>(info.pNext);
    Memory memory{0, info.allocationSize, info.memoryTypeIndex, flags != nullptr ? flags->flags : 0,
                  opaque != nullptr && opaque->opaqueCaptureAddress != 0};
    const bool replayable = (memory.flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT) != 0;
    require(findIn<VkImportMemoryHostPointerInfoEXT>(info.pNext) == nullptr,
            "memory whose address will be asked for again is not imported");
    require(!replayable || driver().captureReplayEnabled, "VUID-VkMemoryAllocateInfo-flags-03330");
    require(!memory.requested || replayable, "VUID-VkMemoryAllocateInfo-opaqueCaptureAddress-03329");
    a.result = VK_ERROR_OUT_OF_DEVICE_MEMORY;
    if (driver().switches.has("bar") && memory.type == 1 &&
        bytesAllocated(1 << 1) + memory.size > driver().switches.number("bar") << 20)
        return;
    a.result = refusal();
    if (memory.requested && driver().strikes("refuse-allocate")) return;
    const uint64_t address = memory.requested && !driver().strikes("misplace")
                                 ? unscramble(opaque->opaqueCaptureAddress, TokenKind::Memory)
                                 : 0;
    driver().addressWasRequested |= memory.requested;
    memory.fileOffset = takePages(memory.size);
    memory.view = std::make_unique<View>(a.device, memory.fileOffset, memory.size, address);
    if (!*memory.view) return;
    if (hasSeveralTypes() && memory.type == 2)
        memory.hostCache.assign(memory.view->pages, memory.view->pages + memory.size);
    *a.pMemory = memory.view->memory;
    memories[*a.pMemory] = std::move(memory);
    ++driver().allocations;
    if (findIn<VkMemoryDedicatedAllocateInfo>(info.pNext) != nullptr) ++driver().dedicatedAllocations;
    driver().mostAllocated = std::max(driver().mostAllocated, bytesAllocated(UINT32_MAX));
    a.result = VK_SUCCESS;
}

void free(Call&, args::vkFreeMemory& a) {
    if (a.memory == VK_NULL_HANDLE) return;
    unmapCounted(memories.at(a.memory).counted);
    returnPages(memories.at(a.memory).fileOffset, memories.at(a.memory).size);
    memories.erase(a.memory);
}

void map(Call&, args::vkMapMemory& a) {
    Memory& memory = memories.at(a.memory);
    require(!hasSeveralTypes() || memory.type != 0, "VUID-vkMapMemory-memory-00682");
    uint8_t* pages = memory.hostCache.empty() ? memory.view->pages : memory.hostCache.data();
    if (hasSeveralTypes() && memory.type == 1 && driver().switches.has("count")) {
        if (memory.counted == nullptr) memory.counted = mapCounted(pages, memory.size);
        pages = memory.counted;
    }
    *a.ppData = pages + a.offset;
    a.result = VK_SUCCESS;
}

template <class Args>
void moveRanges(Call&, Args& a) {
    for (const VkMappedMemoryRange& range : std::span(a.pMemoryRanges, a.memoryRangeCount)) {
        Memory& memory = memories.at(range.memory);
        if (memory.hostCache.empty()) continue;
        uint8_t* from = memory.hostCache.data();
        uint8_t* to = memory.view->pages;
        if (Args::command == Command::vkInvalidateMappedMemoryRanges) std::swap(from, to);
        std::memcpy(to + range.offset, from + range.offset, std::min(range.size, memory.size - range.offset));
    }
    a.result = VK_SUCCESS;
}

void memoryToken(Call&, args::vkGetDeviceMemoryOpaqueCaptureAddress& a) {
    const Memory& memory = memories.at(a.pInfo->memory);
    require((memory.flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT) != 0,
            "an opaque address is asked of replayable memory");
    a.result = scramble(memory.view->address(), TokenKind::Memory);
}

void createBuffer(Call&, args::vkCreateBuffer& a) {
    static uint64_t count = 0;
    VkBufferCreateInfo info = *a.pCreateInfo;
    checkDescriptorData(info.pNext,
                        (info.flags & VK_BUFFER_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT) != 0);
    const auto* opaque = findIn<VkBufferOpaqueCaptureAddressCreateInfo>(info.pNext);
    const auto* ext = findIn<VkBufferDeviceAddressCreateInfoEXT>(info.pNext);
    Buffer buffer{info.flags, (usageOf(info) & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0,
                  opaque != nullptr ? opaque->opaqueCaptureAddress : 0};
    buffer.requestedAddress = ext != nullptr ? ext->deviceAddress : 0;
    buffer.requested = buffer.token != 0 || buffer.requestedAddress != 0;
    const bool replayable = (info.flags & VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT) != 0;
    require(!replayable || driver().captureReplayEnabled, "VUID-VkBufferCreateInfo-flags-03338");
    require(!buffer.requested || replayable, "VUID-VkBufferCreateInfo-opaqueCaptureAddress-03337");
    const uint64_t address =
        buffer.token != 0 ? unscramble(buffer.token, TokenKind::Buffer) : buffer.requestedAddress;
    a.result = refusal();
    if (buffer.requested && driver().strikes("refuse-create")) return;

    if ((info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0) {
        const uint64_t size = alignUp(info.size, sparseBlock);
        buffer.sparse = std::make_unique<View>(a.device, takePages(size), size, address);
        if (!*buffer.sparse) return;
    }
    if (buffer.token == 0)
        buffer.token = scramble(buffer.sparse ? buffer.sparse->address() : ++count << 8, TokenKind::Buffer);
    info.flags &= ~(VK_BUFFER_CREATE_SPARSE_BINDING_BIT | VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT);
    a.result = driver().next.vkCreateBuffer(a.device, &info, nullptr, a.pBuffer);
    if (buffer.sparse) driver().next.vkBindBufferMemory(a.device, *a.pBuffer, buffer.sparse->memory, 0);
    buffers[*a.pBuffer] = std::move(buffer);
}

void destroyBuffer(Call& call, args::vkDestroyBuffer& a) {
    call.forward();
    buffers.erase(a.buffer);
}

void createImage(Call& call, args::vkCreateImage& a) {
    checkDescriptorData(a.pCreateInfo->pNext,
                        (a.pCreateInfo->flags & VK_IMAGE_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT) != 0);
    call.forward();
    images[*a.pImage] = *a.pCreateInfo;
    startUnowned(*a.pImage, *a.pCreateInfo);
}

void checkFit(const VkMemoryRequirements& needs, const Memory& memory, uint64_t offset) {
    require(offset % needs.alignment == 0, "a resource is bound at its alignment");
    require(offset + needs.size <= memory.size, "a resource lies within its memory");
    require((needs.memoryTypeBits >> memory.type & 1) != 0, "a resource is bound to a type that it accepts");
}

VkResult bind(VkDevice device, VkBuffer handle, VkDeviceMemory target, uint64_t offset) {
    Buffer& buffer = buffers.at(handle);
    buffer.memory = target;
    buffer.offset = offset;
    Memory& memory = memories.at(target);
    checkFit(needsOf(device, handle), memory, offset);
    if (buffer.addressed && !driver().switches.has("ext")) {
        require((memory.flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) != 0,
                "VUID-vkBindBufferMemory-bufferDeviceAddress-03339");
        require((buffer.flags & VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT) == 0 ||
                    (memory.flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT) != 0,
                "VUID-vkBindBufferMemory-bufferDeviceAddressCaptureReplay-09200");
        require(buffer.requested == memory.requested,
                "both the buffer and its memory ask for their addresses, or neither does");
    }
    if (buffer.addressed && driver().strikes("fault"))
        driver().faultAddress = memory.view->address() + offset + 16;
    if (buffer.requested && driver().strikes("refuse-bind")) return refusal();
    if (buffer.requestedAddress != 0 && buffer.requestedAddress != memory.view->address() + offset) {
        if (!memory.requestedView)
            memory.requestedView = std::make_unique<View>(device, memory.fileOffset, memory.size,
                                                          buffer.requestedAddress - offset);
        if (!*memory.requestedView || memory.requestedView->address() + offset != buffer.requestedAddress)
            return refusal();
        target = memory.requestedView->memory;
    }
    return driver().next.vkBindBufferMemory(device, handle, target, offset);
}

void bindBuffer(Call&, args::vkBindBufferMemory& a) {
    a.result = bind(a.device, a.buffer, a.memory, a.memoryOffset);
}

void bindBuffers(Call&, args::vkBindBufferMemory2& a) {
    for (const auto& info : std::span(a.pBindInfos, a.bindInfoCount)) {
        const VkResult result = driver().strikes("fail-bind")
                                    ? VK_ERROR_OUT_OF_DEVICE_MEMORY
                                    : bind(a.device, info.buffer, info.memory, info.memoryOffset);
        if (const auto* status = findIn<VkBindMemoryStatusKHR>(info.pNext)) *status->pResult = result;
        a.result = std::min(a.result, result);
    }
}

void bindImage(Call& call, args::vkBindImageMemory& a) {
    checkFit(needsOf(a.device, a.image), memories.at(a.memory), a.memoryOffset);
    call.forward();
}

/// Returns a function that makes the binds of one batch.
std::function<void()> bindsOf(const VkBindSparseInfo& info) {
    require(info.imageBindCount + info.imageOpaqueBindCount == 0, "sparse binds are of buffers");
    std::vector<std::array<uint64_t, 3>> pieces;
    for (const auto& binds : std::span(info.pBufferBinds, info.bufferBindCount)) {
        for (const VkSparseMemoryBind& piece : std::span(binds.pBinds, binds.bindCount)) {
            if (piece.memory == VK_NULL_HANDLE) continue;
            pieces.push_back({raw(buffers.at(binds.buffer).sparse->pages) + piece.resourceOffset,
                              memories.at(piece.memory).fileOffset + piece.memoryOffset, piece.size});
        }
    }
    return [pieces] {
        for (const auto& [address, fileOffset, size] : pieces) remapPages(address, fileOffset, size);
    };
}

/// Without `out-of-order` it binds at once, which is right for programs that wait before and after.
void bindSparse(Call& call, args::vkQueueBindSparse& a) {
    std::vector<std::function<void()>> binds;
    for (const VkBindSparseInfo& info : std::span(a.pBindInfo, a.bindInfoCount)) {
        require(runsOutOfOrder() || info.waitSemaphoreCount + info.signalSemaphoreCount == 0,
                "sparse binds have no semaphores");
        binds.push_back(bindsOf(info));
    }
    a.result = VK_SUCCESS;
    if (runsOutOfOrder()) return hold(*call.queue, a, std::move(binds));
    for (const auto& batch : binds) batch();
    a.result = driver().next.vkQueueSubmit(a.queue, 0, nullptr, a.fence);
}

void bufferAddress(Call& call, args::vkGetBufferDeviceAddress& a) {
    call.forward();
    a.result += addressBias();
}

void bufferToken(Call&, args::vkGetBufferOpaqueCaptureAddress& a) {
    const Buffer& buffer = buffers.at(a.pInfo->buffer);
    require((buffer.flags & VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT) != 0,
            "an opaque address is asked of a replayable buffer");
    a.result = buffer.token;
}

}  // namespace

uint64_t secondAddress(VkDevice device, VkBuffer buffer, uint64_t offset, uint64_t wanted) {
    Memory& memory = memories.at(buffers.at(buffer).memory);
    offset += buffers.at(buffer).offset;
    // Away from the addresses that buffers may ask for later.
    static uint64_t next = (uint64_t{0x4000} << 32) + std::random_device()() % 65536 * (uint64_t{1} << 28);
    const uint64_t base =
        wanted != 0 ? wanted - offset : std::exchange(next, next + alignUp(memory.size, 4096));
    if (!memory.requestedView)
        memory.requestedView = std::make_unique<View>(device, memory.fileOffset, memory.size, base);
    require(static_cast<bool>(*memory.requestedView), "a second address is free");
    return memory.requestedView->address() + offset;
}

uint64_t roomAt(uint64_t address) {
    for (const auto& [handle, memory] : memories) {
        if (address - memory.view->address() < memory.size)
            return memory.view->address() + memory.size - address;
    }
    return 0;
}

void addMemoryHooks(Hooks& hooks) {
    hooks.add<getMemoryProperties, getMemoryProperties2, bufferNeeds, imageNeeds, bufferNeeds2, imageNeeds2,
              bufferNeedsAhead, imageNeedsAhead, allocate, free, map,
              moveRanges<args::vkFlushMappedMemoryRanges>, moveRanges<args::vkInvalidateMappedMemoryRanges>,
              memoryToken, createBuffer, destroyBuffer, createImage, bindBuffer, bindBuffers, bindImage,
              bindSparse, bufferAddress, bufferToken>();
}

}  // namespace bda::fake
