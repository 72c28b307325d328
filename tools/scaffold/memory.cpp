// The methods of Gpu for memory, buffers and images.
#include "tools/scaffold/gpu.hpp"

namespace bda::scaffold {
namespace {

VkImageAspectFlags aspectOf(VkFormat format) {
    return format == VK_FORMAT_D16_UNORM ? VK_IMAGE_ASPECT_DEPTH_BIT : VK_IMAGE_ASPECT_COLOR_BIT;
}

}  // namespace

VkDeviceMemory Gpu::allocate(VkDeviceSize size, Place place, uint32_t types, const void* chain,
                             VkMemoryAllocateFlags flags) {
    VkPhysicalDeviceMemoryProperties memory{};
    vk.vkGetPhysicalDeviceMemoryProperties(physical, &memory);
    constexpr uint32_t coherent = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    const auto rank = [&](uint32_t type) {
        const uint32_t has = memory.memoryTypes[type].propertyFlags;
        if ((types >> type & 1) == 0) return -1;
        if (place == Place::Device) return (has & VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT) != 0 ? 1 : 0;
        if ((has & coherent) == coherent) return 1;
        return place == Place::NonCoherent && (has & coherent) != 0 ? 2 : 0;
    };
    uint32_t best = 0;
    for (uint32_t type = 1; type < memory.memoryTypeCount; ++type) best = rank(type) > rank(best) ? type : best;
    if (place != Place::Device && rank(best) < 1)
        fail(ExitCode::Unsupported, "the host can see no memory that the resource takes");
    const VkMemoryAllocateFlagsInfo addressed{structureType<VkMemoryAllocateFlagsInfo>, chain,
                                              flags | VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    const bool flagged = form_ != AddressForm::None && form_ != AddressForm::Ext;
    return make(&DispatchTable::vkAllocateMemory, &DispatchTable::vkFreeMemory,
                {.pNext = flagged ? &addressed : chain, .allocationSize = size, .memoryTypeIndex = best});
}

uint8_t* Gpu::map(VkDeviceMemory memory) const {
    void* bytes = nullptr;
    check(vk.vkMapMemory(device, memory, 0, VK_WHOLE_SIZE, 0, &bytes));
    return static_cast<uint8_t*>(bytes);
}

Buffer Gpu::unboundBuffer(VkDeviceSize size, VkBufferUsageFlags usage, VkBufferCreateFlags flags,
                          const void* chain) {
    if (form_ == AddressForm::None) usage &= ~VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
    Buffer buffer{make(&DispatchTable::vkCreateBuffer, &DispatchTable::vkDestroyBuffer,
                       {.pNext = chain, .flags = flags, .size = size, .usage = usage})};
    buffer.size = size;
    buffer.address =
        (usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0 ? UINT64_MAX : 0;  // until it is bound
    return buffer;
}

VkMemoryRequirements Gpu::needsOf(const Buffer& buffer) const {
    VkMemoryRequirements needs{};
    vk.vkGetBufferMemoryRequirements(device, buffer.handle, &needs);
    return needs;
}

VkDeviceAddress Gpu::addressOf(VkBuffer buffer) const {
    const VkBufferDeviceAddressInfo query{structureType<VkBufferDeviceAddressInfo>, nullptr, buffer};
    return vk.vkGetBufferDeviceAddress(device, &query);
}

void Gpu::bind(Buffer& buffer, VkDeviceMemory memory, VkDeviceSize offset) const {
    check(vk.vkBindBufferMemory(device, buffer.handle, memory, offset));
    buffer.memory = memory;
    if (buffer.address != 0) buffer.address = addressOf(buffer.handle);
}

Buffer Gpu::buffer(VkDeviceSize size, Place place, const std::string& text, VkBufferUsageFlags usage) {
    Buffer made = unboundBuffer(size, usage);
    const VkMemoryRequirements needs = needsOf(made);
    bind(made, allocate(needs.size, place, needs.memoryTypeBits), 0);
    if (place != Place::Device) made.bytes = map(made.memory);
    name(VK_OBJECT_TYPE_BUFFER, raw(made.handle), text);
    return made;
}

Buffer Gpu::bufferWith(Bytes contents, Place place, const std::string& text, VkBufferUsageFlags usage) {
    const Buffer made = buffer(contents.size(), place, text,
                               place == Place::Device ? usage | VK_BUFFER_USAGE_TRANSFER_DST_BIT : usage);
    if (place == Place::Device) upload(made, 0, contents);
    if (place != Place::Device) std::ranges::copy(contents, made.bytes);
    return made;
}

void Gpu::free(const Buffer& buffer) {
    destroy(buffer.handle);
    destroy(buffer.memory);
}

void Gpu::upload(const Buffer& target, VkDeviceSize offset, Bytes bytes) {
    const Buffer staging = bufferWith(bytes, Place::Host, "", VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    run([&](Commands commands) { copy(commands, staging, target, {0, offset, bytes.size()}); });
    free(staging);
}

std::vector<uint8_t> Gpu::read(const Buffer& source) {
    const Buffer staging = buffer(source.size, Place::Host, "", VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    run([&](Commands commands) { copy(commands, source, staging, {0, 0, source.size}); });
    std::vector<uint8_t> bytes(staging.bytes, staging.bytes + source.size);
    free(staging);
    return bytes;
}

Image Gpu::image(VkFormat format, VkExtent2D extent, VkImageUsageFlags usage, const std::string& text) {
    Image made{make(&DispatchTable::vkCreateImage, &DispatchTable::vkDestroyImage,
                    {.imageType = VK_IMAGE_TYPE_2D,
                     .format = format,
                     .extent = {extent.width, extent.height, 1},
                     .mipLevels = 1,
                     .arrayLayers = 1,
                     .samples = VK_SAMPLE_COUNT_1_BIT,
                     .usage = usage})};
    VkMemoryRequirements needs{};
    vk.vkGetImageMemoryRequirements(device, made.handle, &needs);
    check(vk.vkBindImageMemory(device, made.handle, allocate(needs.size, Place::Device, needs.memoryTypeBits),
                               0));
    if ((usage & ~(VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT)) != 0)
        made.view = viewOf(made.handle, format);
    made.extent = extent;
    name(VK_OBJECT_TYPE_IMAGE, raw(made.handle), text);
    return made;
}

VkImageView Gpu::viewOf(VkImage image, VkFormat format) {
    return make(&DispatchTable::vkCreateImageView, &DispatchTable::vkDestroyImageView,
                {.image = image,
                 .viewType = VK_IMAGE_VIEW_TYPE_2D,
                 .format = format,
                 .subresourceRange = {aspectOf(format), 0, 1, 0, 1}});
}

}  // namespace bda::scaffold
