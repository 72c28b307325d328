// Ways of giving buffers their memory and addresses.
#include "common/vulkan/fingerprints.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

/// Expects the first word of each buffer, read through a table of their addresses.
void expectThrough(Gpu& gpu, const std::vector<VkDeviceAddress>& pointers, const Words& expected) {
    const Buffer result = resultBuffer(gpu, pointers.size());
    const Buffer table = gpu.bufferWith(bytesIn(pointers), Place::Host, "table");
    Gatherer(gpu).run(table.address, result, 0, static_cast<uint32_t>(pointers.size()));
    expect(gpu, result, expected);
}

/// The argument says how addresses are enabled: core, khr or ext.
const Program addressForms("form", [] {
    Needs needs;
    if (argument() == "khr" || argument() == "ext")
        needs.addresses = argument() == "khr" ? AddressForm::Khr : AddressForm::Ext;
    Gpu gpu(needs);
    expectThrough(gpu, {counting(gpu, 100).address + 8, counting(gpu, 200, 64, Place::Host).address},
                  {102, 200});
});

const Program ownOpaqueAddresses("own-opaque", [] {
    VkPhysicalDeviceBufferDeviceAddressFeatures features{structureType<decltype(features)>, nullptr, VK_TRUE,
                                                         VK_TRUE};
    Gpu gpu({.addresses = AddressForm::Own, .moreFeatures = &features});
    auto bufferToken = blank<VkBufferOpaqueCaptureAddressCreateInfo>();
    auto memoryToken = blank<VkMemoryOpaqueCaptureAddressAllocateInfo>();
    const auto create = [&] {
        Buffer buffer =
            gpu.unboundBuffer(64, usualUsage, VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT, &bufferToken);
        gpu.bind(buffer,
                 gpu.allocate(4096, Place::Device, UINT32_MAX, &memoryToken,
                              VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT),
                 0);
        return buffer;
    };
    const Buffer first = create();
    const VkBufferDeviceAddressInfo bufferQuery{structureType<VkBufferDeviceAddressInfo>, nullptr,
                                                first.handle};
    const VkDeviceMemoryOpaqueCaptureAddressInfo memoryQuery{
        structureType<VkDeviceMemoryOpaqueCaptureAddressInfo>, nullptr, first.memory};
    bufferToken.opaqueCaptureAddress = gpu.vk.vkGetBufferOpaqueCaptureAddress(gpu.device, &bufferQuery);
    memoryToken.opaqueCaptureAddress = gpu.vk.vkGetDeviceMemoryOpaqueCaptureAddress(gpu.device, &memoryQuery);
    gpu.free(first);
    const Buffer second = create();
    require(second.address == first.address, "the address comes back");
    gpu.upload(second, 0, bytesOf(31));
    expectThrough(gpu, {first.address}, {31});
});

const Program dedicated("dedicated", [] {
    Gpu gpu;
    Buffer buffer = gpu.unboundBuffer(100);
    const VkMemoryDedicatedAllocateInfo owner{structureType<VkMemoryDedicatedAllocateInfo>, nullptr,
                                              VK_NULL_HANDLE, buffer.handle};
    gpu.bind(buffer, gpu.allocate(gpu.needsOf(buffer).size, Place::Host, UINT32_MAX, &owner), 0);
    store(gpu.map(buffer.memory) + 96, 61);
    expectThrough(gpu, {buffer.address + 96}, {61});
});

/// An image in dedicated memory is cleared by one submit, and read by the last but one.
const Program dedicatedImage("dedicated-image", [] {
    Gpu gpu;
    const Image image{
        unboundImage(gpu, plainImage(VK_FORMAT_R32_UINT, {2, 2},
                                     VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT |
                                         VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT)),
        VK_NULL_HANDLE,
        {2, 2}};
    const VkMemoryDedicatedAllocateInfo owner{structureType<VkMemoryDedicatedAllocateInfo>, nullptr,
                                              image.handle};
    const VkMemoryRequirements needs = imageNeeds(gpu, image.handle);
    check(gpu.vk.vkBindImageMemory(gpu.device, image.handle,
                                   gpu.allocate(needs.size, Place::Device, needs.memoryTypeBits, &owner), 0));
    gpu.run([&](Commands commands) {
        const VkClearColorValue colour{.uint32 = {71}};
        const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        gpu.vk.vkCmdClearColorImage(commands, image.handle, VK_IMAGE_LAYOUT_GENERAL, &colour, 1, &all);
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    });
    const Buffer result = resultBuffer(gpu, 4);
    gpu.run([&](Commands commands) { gpu.copy(commands, image, result); });
    expect(gpu, result, Words(4, 71));
});

/// The planes of an image lie one behind the other in one allocation. Each is written, and then each is read.
const Program disjoint("disjoint", [] {
    VkPhysicalDeviceSamplerYcbcrConversionFeatures features{{}, nullptr, VK_TRUE};
    Gpu gpu(Needs{.addresses = AddressForm::None}.add(nullptr, features));
    VkImageCreateInfo info = plainImage(VK_FORMAT_G8_B8_R8_3PLANE_444_UNORM, {4, 1},
                                        VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    info.flags = VK_IMAGE_CREATE_DISJOINT_BIT;
    requireSupport(gpu, info);
    VkImage image = unboundImage(gpu, info);
    const std::vector needs = planeNeedsOf(gpu.vk, gpu.device, image, info.format);
    const VkDeviceSize stride = alignUp(needs[0].size, needs[0].alignment);
    VkDeviceMemory memory = gpu.allocate(3 * stride, Place::Device, needs[0].memoryTypeBits);
    std::array<VkBindImagePlaneMemoryInfo, 3> planes{};
    std::array<VkBindImageMemoryInfo, 3> binds{};
    std::array<VkBufferImageCopy, 3> rows{};
    for (uint32_t i = 0; i < 3; ++i) {
        planes[i] = {structureType<VkBindImagePlaneMemoryInfo>, nullptr, aspectsOf(info.format)[i]};
        binds[i] = {structureType<VkBindImageMemoryInfo>, &planes[i], image, memory, i * stride};
        rows[i] = {4UL * i, 0,          0, {static_cast<VkImageAspectFlags>(planes[i].planeAspect), 0, 0, 1},
                   {},      info.extent};
    }
    check(gpu.vk.vkBindImageMemory2(gpu.device, 3, binds.data()));
    const Buffer texels = counting(gpu, 900);
    const Buffer result = resultBuffer(gpu, 3);
    gpu.run([&](Commands commands) {
        gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        gpu.vk.vkCmdCopyBufferToImage(commands, texels.handle, image, VK_IMAGE_LAYOUT_GENERAL, 3, rows.data());
        gpu.barrier(commands);
        gpu.vk.vkCmdCopyImageToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, result.handle, 3, rows.data());
        gpu.barrier(commands);
    });
    expect(gpu, result, {900, 901, 902});
});

/// The second block of a sparse buffer holds a pointer into the first.
const Program sparse("sparse", [] {
    Gpu gpu({.features = {.sparseBinding = VK_TRUE}});
    constexpr VkDeviceSize block = 65536;
    Buffer buffer = gpu.unboundBuffer(2 * block, usualUsage, VK_BUFFER_CREATE_SPARSE_BINDING_BIT);
    buffer.address = gpu.addressOf(buffer.handle);
    VkDeviceMemory memory = gpu.allocate(2 * block, Place::Device, gpu.needsOf(buffer).memoryTypeBits);
    const std::array swapped{VkSparseMemoryBind{0, block, memory, block},
                             VkSparseMemoryBind{block, block, memory, 0}};
    const VkSparseBufferMemoryBindInfo binds{buffer.handle, 2, swapped.data()};
    const VkBindSparseInfo info{
        .sType = structureType<VkBindSparseInfo>, .bufferBindCount = 1, .pBufferBinds = &binds};
    check(gpu.vk.vkQueueBindSparse(gpu.queue, 1, &info, VK_NULL_HANDLE));
    gpu.wait();
    gpu.upload(buffer, 40, bytesOf(17));
    gpu.upload(buffer, block + 8, bytesOf(buffer.address + 40));
    const Buffer result = resultBuffer(gpu, 1);
    Gatherer(gpu).run(buffer.address + block + 8, result, 0);
    expect(gpu, result, {17});
});

/// Hundreds of buffers and images in one block. Each buffer is written through one handle, and read through an
/// alias or through a successor at the same offset. The argument "host" makes the block host-visible.
const Program oneBlock("one-block", [] {
    Gpu gpu;
    VkDeviceMemory block = gpu.allocate(8 << 20, argument() == "host" ? Place::Host : Place::Device);
    VkDeviceSize used = 0;
    const auto reserve = [&](const VkMemoryRequirements& needs) {
        return (used = alignUp(used, needs.alignment) + needs.size) - needs.size;
    };
    VkPhysicalDeviceProperties properties{};
    gpu.vk.vkGetPhysicalDeviceProperties(gpu.physical, &properties);
    const auto partBuffersFromImages = [&] { used = alignUp(used, properties.limits.bufferImageGranularity); };
    std::vector<VkDeviceAddress> pointers;
    Words expected;
    for (uint32_t i = 0; i < 150; ++i) {
        Buffer writer = gpu.unboundBuffer(200);
        const VkDeviceSize offset = reserve(gpu.needsOf(writer));
        gpu.bind(writer, block, offset);
        Buffer reader = gpu.unboundBuffer(100);
        if (i % 2 == 0) gpu.bind(reader, block, offset);
        gpu.run([&](Commands commands) {
            gpu.vk.vkCmdFillBuffer(commands, writer.handle, 0, 200, expected.emplace_back(5000 + i));
        });
        if (i % 4 != 0) gpu.destroy(writer.handle);
        if (i % 2 != 0) gpu.bind(reader, block, offset);
        pointers.push_back(reader.address + 96);
        if (i % 5 != 0 || argument() == "host") continue;

        VkImage image =
            unboundImage(gpu, plainImage(VK_FORMAT_R32_UINT, {9, 9}, VK_IMAGE_USAGE_TRANSFER_DST_BIT));
        partBuffersFromImages();
        check(gpu.vk.vkBindImageMemory(gpu.device, image, block, reserve(imageNeeds(gpu, image))));
        partBuffersFromImages();
        gpu.run([&](Commands commands) {
            const VkClearColorValue ones{.uint32 = {~0U}};
            const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
            gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
            gpu.vk.vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &ones, 1, &all);
        });
    }
    expectThrough(gpu, pointers, expected);
});

/// Two buffers that alias at a distance which a coarser alignment cannot keep.
const Program closeAliases("close-aliases", [] {
    Gpu gpu;
    Buffer inner = gpu.unboundBuffer(16);
    const VkDeviceSize offset = alignUp(256, gpu.needsOf(inner).alignment);
    Buffer outer = gpu.unboundBuffer(offset + gpu.needsOf(inner).size);
    VkDeviceMemory block = gpu.allocate(gpu.needsOf(outer).size, Place::Device);
    gpu.name(VK_OBJECT_TYPE_BUFFER, raw(inner.handle), "inner");
    gpu.bind(outer, block, 0);
    gpu.bind(inner, block, offset);
    gpu.upload(outer, offset, bytesOf(8));
    expectThrough(gpu, {inner.address}, {8});
});

/// Thousands of allocations, large and small, of which a third are freed on the way.
const Program manyAllocations("many-allocations", [] {
    Gpu gpu;
    std::mt19937 random(7);
    std::vector<std::pair<Buffer, uint32_t>> alive;
    for (uint32_t i = 0; i < 3000; ++i) {
        const Buffer buffer = gpu.buffer(i % 100 == 0 ? 1 << 20 : 4 * (1 + random() % 1500), Place::Host);
        alive.emplace_back(buffer, buffer.as().back() = i + 1);
        if (i % 3 != 2) continue;
        std::swap(alive[random() % alive.size()], alive.back());
        gpu.free(alive.back().first);
        alive.pop_back();
    }
    std::vector<VkDeviceAddress> pointers;
    Words expected;
    for (const auto& [buffer, value] : alive) {
        pointers.push_back(buffer.address + buffer.size - 4);
        expected.push_back(value);
    }
    expectThrough(gpu, pointers, expected);
});

}  // namespace
}  // namespace bda::programs
