#include "replayer/playback/device/block.hpp"

#include "common/base/zeroing.hpp"
#include "replayer/playback/device/address_refused.hpp"

namespace bda::replay {
namespace {

constexpr std::string_view ownBuffer = "making a buffer of the replayer's own";

OwnedBuffer createOwnBuffer(const Device& device, uint64_t size, VkBufferUsageFlags usage,
                            VkMemoryRequirements& needs, const void* chain = nullptr) {
    OwnedBuffer buffer(device);
    const VkBufferCreateInfo info{structureType<VkBufferCreateInfo>, chain, 0, size, usage};
    check(device.vk.vkCreateBuffer(device.handle, &info, nullptr, &buffer.handle), ownBuffer);
    device.vk.vkGetBufferMemoryRequirements(device.handle, buffer.handle, &needs);
    return buffer;
}

}  // namespace

Block::Block(Device& device, const VkMemoryAllocateInfo& info, std::string_view what)
    : device_(device), memory_(device), size_(info.allocationSize), type_(info.memoryTypeIndex) {
    allocate(info, what);
}

Block::Block(Device& device, const BlockPlan& plan, std::string_view what)
    : device_(device), memory_(device), size_(plan.size), type_(plan.type) {
    const VkMemoryAllocateFlagsInfo flags{structureType<VkMemoryAllocateFlagsInfo>, nullptr,
                                          VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    allocate({structureType<VkMemoryAllocateInfo>,
              plan.addressed && device.flagsAddressedMemory() ? &flags : nullptr, size_, type_},
             what);
}

void Block::allocate(const VkMemoryAllocateInfo& info, std::string_view what) {
    device_.checkPlacement(device_.vk.vkAllocateMemory(device_.handle, &info, nullptr, &memory_.handle), what);
    if (const auto* pages = findIn<VkImportMemoryHostPointerInfoEXT>(info.pNext))
        importedAs_ = pages->handleType;
    const VkMemoryPropertyFlags flags = device_.gpu.memory.memoryTypes[type_].propertyFlags;
    if ((flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0) return;
    void* mapped = nullptr;
    check(device_.vk.vkMapMemory(device_.handle, handle(), 0, VK_WHOLE_SIZE, 0, &mapped), what);
    data_ = static_cast<uint8_t*>(mapped);
    coherent_ = (flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0;
    cached_ = (flags & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0;
}

VkMappedMemoryRange Block::atomsOf(Range range) const {
    const uint64_t atom = device_.gpu.properties.limits.nonCoherentAtomSize;
    const uint64_t begin = alignDown(range.begin, atom);
    const uint64_t end = std::min(size_, alignUp(std::min(range.end, size_), atom));
    return {structureType<VkMappedMemoryRange>, nullptr, handle(), begin, end - begin};
}

void Block::flush(Range range) const {
    if (coherent_) return;
    const VkMappedMemoryRange atoms = atomsOf(range);
    check(device_.vk.vkFlushMappedMemoryRanges(device_.handle, 1, &atoms), "flushing memory");
}

void Block::invalidate(Range range) const {
    if (coherent_) return;
    const VkMappedMemoryRange atoms = atomsOf(range);
    check(device_.vk.vkInvalidateMappedMemoryRanges(device_.handle, 1, &atoms), "invalidating memory");
}

void Block::read(uint64_t offset, MutableBytes bytes) const {
    if (data_ == nullptr || (!cached_ && bytes.size() > mostUncachedBytes && !device_.scheduler.blocked())) {
        if (const std::optional<OwnedBuffer> buffer = bufferOver(offset + bytes.size()))
            return copyBytes(bytes.data(),
                             device_.reader().read(buffer->handle, {offset, offset + bytes.size()}));
    }
    if (data_ == nullptr)
        fail(ExitCode::Unsupported, "cannot read memory that takes no buffer, and that the host cannot see");
    invalidate({offset, offset + bytes.size()});
    std::memcpy(bytes.data(), data_ + offset, bytes.size());
}

void Block::clear() const {
    if (data_ != nullptr) {
        zeroSparingly({data_, size_});
        flush();
    } else if (TransferBatch* batch = device_.uploads()) {
        batch->clear(handle(), type_, size_);
    }
}

std::optional<OwnedBuffer> Block::bufferOver(uint64_t size) const {
    const VkExternalMemoryBufferCreateInfo external{structureType<VkExternalMemoryBufferCreateInfo>, nullptr,
                                                    importedAs_};
    VkMemoryRequirements needs{};
    OwnedBuffer buffer =
        createOwnBuffer(device_, size, VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT,
                        needs, importedAs_ != 0 ? &external : nullptr);
    if ((needs.memoryTypeBits >> type_ & 1) == 0 || needs.size > size_) return {};
    check(device_.vk.vkBindBufferMemory(device_.handle, buffer.handle, handle(), 0), ownBuffer);
    return buffer;
}

bool Block::copyOnDevice(const Block& source, std::span<const VkBufferCopy> regions) const {
    uint64_t sourceEnd = 0;
    uint64_t targetEnd = 0;
    for (const VkBufferCopy& region : regions) {
        sourceEnd = std::max(sourceEnd, region.srcOffset + region.size);
        targetEnd = std::max(targetEnd, region.dstOffset + region.size);
    }
    const std::optional<OwnedBuffer> from = source.bufferOver(sourceEnd);
    const std::optional<OwnedBuffer> to = bufferOver(targetEnd);
    if (!from || !to) return false;
    device_.reader().runOnce([&](VkCommandBuffer commands) {
        device_.vk.vkCmdCopyBuffer(commands, from->handle, to->handle, static_cast<uint32_t>(regions.size()),
                                   regions.data());
    });
    return true;
}

void Block::copyFrom(const Block& source, std::span<const VkBufferCopy> regions) const {
    if (regions.empty()) return;
    uint64_t size = 0;
    for (const VkBufferCopy& region : regions) size += region.size;
    const bool hostCan = data_ != nullptr && source.data_ != nullptr;
    const bool hostIsSlow = !source.cached_ && size > mostUncachedBytes && !device_.scheduler.blocked();
    if ((!hostCan || hostIsSlow) && copyOnDevice(source, regions)) return;
    if (!hostCan)
        fail(ExitCode::Unsupported,
             "cannot move the contents of a resource that has another place on this device");
    for (const VkBufferCopy& region : regions) {
        const Range target{region.dstOffset, region.dstOffset + region.size};
        source.invalidate({region.srcOffset, region.srcOffset + region.size});
        invalidate(target);
        std::memcpy(data_ + region.dstOffset, source.data_ + region.srcOffset, region.size);
        flush(target);
    }
}

OwnBuffer::OwnBuffer(Device& device, uint64_t size, VkBufferUsageFlags usage, HostAccess access)
    : buffer_(device) {
    // The driver may hand out addresses that the trace will request. Hold those until it gives others.
    constexpr uint64_t largestFiller = uint64_t{1} << 30;
    std::vector<std::unique_ptr<Block>> fillers;
    for (place(device, size, usage, access);
         !device.askedForAmong({address_, address_ + block_->size()}).empty() && address_ != 0;
         place(device, size, usage, access)) {
        const uint64_t end = address_ + block_->size();
        const Range taken = *device.askedForAmong({address_, UINT64_MAX}).begin();
        const BlockPlan rest{std::min(taken.end - std::min(taken.end, end), largestFiller), block_->type(),
                             true};
        fillers.push_back(std::move(block_));
        if (rest.size != 0) fillers.push_back(std::make_unique<Block>(device, rest, ownBuffer));
    }
}

void OwnBuffer::place(Device& device, uint64_t size, VkBufferUsageFlags usage, HostAccess access) {
    VkMemoryRequirements needs{};
    OwnedBuffer created = createOwnBuffer(device, size, usage, needs);
    std::swap(buffer_.handle, created.handle);
    const uint32_t wanted = access == HostAccess::Needed
                                ? VK_MEMORY_PROPERTY_HOST_CACHED_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT
                                : VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
    const std::optional<uint32_t> type =
        chooseMemoryType(device.gpu.memory, needs.memoryTypeBits, wanted, access);
    if (!type) fail(ExitCode::Unsupported, "{} failed: no memory type fits", ownBuffer);
    const bool addressed = (usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0;
    block_ = std::make_unique<Block>(device, BlockPlan{needs.size, *type, addressed}, ownBuffer);
    check(device.vk.vkBindBufferMemory(device.handle, handle(), block_->handle(), 0), ownBuffer);
    if (addressed) address_ = addressOf(device, handle());
}

VkDeviceAddress addressOf(const Device& device, VkBuffer buffer) {
    const VkBufferDeviceAddressInfo query{structureType<VkBufferDeviceAddressInfo>, nullptr, buffer};
    return device.vk.vkGetBufferDeviceAddress(device.handle, &query);
}

}  // namespace bda::replay
