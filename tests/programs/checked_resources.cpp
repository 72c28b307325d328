// Resources that are hard to take checks of.
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

VkImage smallImage(Gpu& gpu, uint32_t levels = 1, uint32_t layers = 1) {
    VkImageCreateInfo info = plainImage(VK_FORMAT_R32_UINT, {20, 3}, VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    info.mipLevels = levels;
    info.arrayLayers = layers;
    return unboundImage(gpu, info);
}

void fill(Gpu& gpu, const Buffer& buffer, uint32_t word) {
    gpu.run([&](Commands commands) { gpu.vk.vkCmdFillBuffer(commands, buffer.handle, 0, 64, word); });
}

/// An image whose levels and layers end in different layouts, and some in none. Nothing reads it.
const Program levelsAndLayers("levels-and-layers", [] {
    Gpu gpu;
    VkImage image = smallImage(gpu, 4, 3);
    check(gpu.vk.vkBindImageMemory(gpu.device, image, gpu.allocate(imageNeeds(gpu, image).size, Place::Device),
                                   0));
    gpu.run([&](Commands commands) {
        const VkImageSubresourceRange most{VK_IMAGE_ASPECT_COLOR_BIT, 1, VK_REMAINING_MIP_LEVELS, 1,
                                           VK_REMAINING_ARRAY_LAYERS};
        const VkImageSubresourceRange one{VK_IMAGE_ASPECT_COLOR_BIT, 2, 1, 2, 1};
        const std::array<VkClearColorValue, 2> colors{{{.uint32 = {1}}, {.uint32 = {2}}}};
        gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL, most);
        gpu.vk.vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &colors.front(), 1, &most);
        gpu.transition(commands, image, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, one);
        gpu.vk.vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, &colors.back(), 1,
                                    &one);
    });
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// An image and a buffer with memory of their own, most of which nothing writes.
const Program unwritten("unwritten", [] {
    Gpu gpu;
    VkImage image = smallImage(gpu);
    VkMemoryDedicatedAllocateInfo owner{structureType<VkMemoryDedicatedAllocateInfo>, nullptr, image};
    check(gpu.vk.vkBindImageMemory(
        gpu.device, image, gpu.allocate(imageNeeds(gpu, image).size, Place::Device, UINT32_MAX, &owner), 0));
    gpu.run([&](Commands commands) {
        gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    });
    Buffer buffer = gpu.unboundBuffer(4096);
    owner = {owner.sType, nullptr, VK_NULL_HANDLE, buffer.handle};
    gpu.bind(buffer, gpu.allocate(gpu.needsOf(buffer).size, Place::Device, UINT32_MAX, &owner), 0);
    fill(gpu, buffer, 1);
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// The buffer "early", an image and the buffer "late" use the same bytes in turn. The image outlives its
/// contents, which a timestamp overwrites.
const Program takingTurns("taking-turns", [] {
    Gpu gpu;
    VkDeviceMemory memory = gpu.allocate(65536, Place::Device);
    const auto place = [&](const char* name) {
        Buffer buffer = gpu.unboundBuffer(64);
        gpu.bind(buffer, memory, 0);
        gpu.name(VK_OBJECT_TYPE_BUFFER, raw(buffer.handle), name);
        return buffer;
    };
    const Buffer early = place("early");
    fill(gpu, early, 1);
    gpu.destroy(early.handle);

    VkImage image = smallImage(gpu);
    check(gpu.vk.vkBindImageMemory(gpu.device, image, memory, 0));
    const Buffer times = place("times");
    VkQueryPool pool = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = 1});
    gpu.run([&](Commands commands) {
        gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        gpu.vk.vkCmdResetQueryPool(commands, pool, 0, 1);
        gpu.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, pool, 0);
        gpu.vk.vkCmdCopyQueryPoolResults(commands, pool, 0, 1, times.handle, 0, 8,
                                         VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
    });
    if (argument() != "spoiled") fill(gpu, times, 3);
    gpu.destroy(image);
    gpu.destroy(times.handle);

    fill(gpu, place("late"), 2);
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// Frees memory that is still mapped and written, under a buffer that only the device can read.
const Program freedWhileMapped("freed-while-mapped", [] {
    constexpr VkDeviceSize half = 64 << 10;
    Gpu gpu;
    Buffer buffer = gpu.unboundBuffer(half);
    VkDeviceMemory memory = gpu.allocate(2 * half, Place::NonCoherent);
    gpu.bind(buffer, memory, half);
    void* front = nullptr;
    check(gpu.vk.vkMapMemory(gpu.device, memory, 0, half, 0, &front));
    fill(gpu, buffer, 1);
    store(front, 2);
    gpu.destroy(memory);
    const Buffer result = resultBuffer(gpu, 1);
    Summer(gpu).run(counting(gpu, 7, 1, Place::Host), result, 0);
    expect(gpu, result, {7});
});

const Program imageless("imageless", [] {
    VkPhysicalDeviceImagelessFramebufferFeatures features{{}, nullptr, VK_TRUE};
    Gpu gpu(Needs{.addresses = AddressForm::None}.add(nullptr, features));
    constexpr VkFormat format = VK_FORMAT_R32_UINT;
    constexpr VkImageUsageFlags usage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT;
    const Image image = gpu.image(format, {4, 4}, usage);
    clearImageless(gpu, image, format, usage);
    expect(gpu, resultBuffer(gpu, 1), {0});
});

}  // namespace
}  // namespace bda::programs
