// Programs whose cuts can be restored cheaply, or kept small.
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

/// Uploads that many textures, each in memory of its own, in submit 2. Submit 3 reads them all, and then clears
/// the first, which only a check of that image can see.
const Program textures("textures", [] {
    const auto count = static_cast<uint32_t>(std::stoul(argument()));
    constexpr VkImageLayout general = VK_IMAGE_LAYOUT_GENERAL;
    constexpr VkImageSubresourceLayers first{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, count);
    const Buffer numbers = counting(gpu, 1, count, Place::Host);
    std::vector<Image> images;
    gpu.run([&](Commands commands) {
        for (VkDeviceSize i = 0; i < count; ++i) {
            images.push_back(gpu.image(VK_FORMAT_R32_UINT, {1, 1},
                                       VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT |
                                           VK_IMAGE_USAGE_SAMPLED_BIT));
            const VkBufferImageCopy texel{4 * i, 0, 0, first, {}, {1, 1, 1}};
            gpu.transition(commands, images[i].handle, VK_IMAGE_LAYOUT_UNDEFINED, general);
            gpu.vk.vkCmdCopyBufferToImage(commands, numbers.handle, images[i].handle, general, 1, &texel);
        }
    });
    gpu.run([&](Commands commands) {
        for (VkDeviceSize i = 0; i < count; ++i) {
            const VkBufferImageCopy texel{4 * i, 0, 0, first, {}, {1, 1, 1}};
            gpu.vk.vkCmdCopyImageToBuffer(commands, images[i].handle, general, result.handle, 1, &texel);
        }
        gpu.barrier(commands);
        const VkClearColorValue other{.uint32 = {77}};
        const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
        gpu.vk.vkCmdClearColorImage(commands, images[0].handle, general, &other, 1, &all);
    });
    Words expected(count);
    std::iota(expected.begin(), expected.end(), 1);
    expect(gpu, result, expected);
});

/// Its last work moves a pointer from one end of a large buffer to the other, and then follows it.
const Program repointed("repointed", [] {
    constexpr uint32_t words = 1 << 18;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer data = counting(gpu, 0, words);
    const Buffer table = gpu.bufferWith(bytesOf(data.address), Place::Device);
    const Gatherer gatherer(gpu);
    gpu.run([&](Commands commands) {
        const VkDeviceAddress last = data.address + data.size - 4;
        gpu.vk.vkCmdUpdateBuffer(commands, table.handle, 0, sizeof last, &last);
        gpu.barrier(commands);
        gatherer.record(commands, table.address, result, 0);
    });
    expect(gpu, result, {words - 1});
});

}  // namespace
}  // namespace bda::programs
