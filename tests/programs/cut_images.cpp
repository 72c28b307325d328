// Texels that one frame leaves for the next.
#include "common/vulkan/vulkan_lists.hpp"
#include "tests/programs/cut_frames.hpp"

namespace bda::programs {
namespace {

constexpr VkImageAspectFlags depthAndStencil = VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;
constexpr VkImageSubresourceRange stencilAlone{VK_IMAGE_ASPECT_STENCIL_BIT, 0, 1, 0, 1};

/// A pass uses the image as scratch and does not store it. A shader then writes what the next frame reads.
const Program cutStoreAfterDiscard("cut-store-after-discard", [] {
    CutFrames f;
    const Image image = f.gpu.image(
        VK_FORMAT_R32_UINT, CutFrames::area.extent,
        VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
    f.playRecorded([&](Commands commands, uint32_t frame) {
        if (frame == 1) f.initialize(commands, image.handle);
        if (frame > 1)
            f.note(commands, Operand::in(image.view, 64, Operand::Way::Sampled), noise(frame - 1, 64));
        f.render(commands, image.view, VK_IMAGE_ASPECT_COLOR_BIT, [] {}, VK_ATTACHMENT_STORE_OP_DONT_CARE);
        f.operands.store(commands, Operand::in(image.view, 64, Operand::Way::Storage), frame);
    });
});

/// Only the stencil aspect can be sampled. Each frame does so before it clears the image. With the argument
/// "uncopied", the stencil aspect has no usage for copies.
const Program cutStencilUsage("cut-stencil-usage", [] {
    CutFrames f;
    constexpr VkImageUsageFlags usage = VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT | CutFrames::copies;
    const VkImageUsageFlags lacking = argument() == "uncopied" ? CutFrames::copies : 0;
    const VkImageStencilUsageCreateInfo apart{structureType<VkImageStencilUsageCreateInfo>, nullptr,
                                              (usage & ~lacking) | VK_IMAGE_USAGE_SAMPLED_BIT};
    VkImageCreateInfo info = plainImage(VK_FORMAT_D32_SFLOAT_S8_UINT, CutFrames::area.extent, usage);
    info.pNext = &apart;
    VkImage image = f.image(info);
    VkImageView both = viewOfPart(f.gpu, image, info.format, {depthAndStencil, 0, 1, 0, 1});
    const auto stencil =
        Operand::in(viewOfPart(f.gpu, image, info.format, stencilAlone), 64, Operand::Way::Sampled);
    const Brush brush(f.gpu, {info.format, depthAndStencil});
    f.playRecorded([&](Commands commands, uint32_t frame) {
        if (frame == 1) f.initialize(commands, image, depthAndStencil);
        if (frame > 1) f.note(commands, stencil, Words(64, frame - 1));
        f.render(commands, both, depthAndStencil, [&] { brush.draw(commands, CutFrames::area, frame); });
    });
});

/// An image with four samples and no usage for copies, which is drawn and read through `target.format`.
struct FourSamples {
    static constexpr uint32_t words = 4 * CutFrames::words;

    FourSamples(CutFrames& f, VkFormat format, Brush::Target drawn)
        : target{drawn.format, drawn.aspects, VK_SAMPLE_COUNT_4_BIT}, brush(f.gpu, target) {
        const bool isColor = target.aspects == VK_IMAGE_ASPECT_COLOR_BIT;
        VkImageCreateInfo info =
            plainImage(format, CutFrames::area.extent,
                       VK_IMAGE_USAGE_SAMPLED_BIT | (isColor ? VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT
                                                             : VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT));
        info.samples = target.samples;
        info.flags = isColor ? VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT : 0;
        image = f.image(info);
        view = viewOfPart(f.gpu, image, target.format, {target.aspects, 0, 1, 0, 1});
    }

    /// Sample `i` of each texel gets `values[i]`.
    void draw(CutFrames& f, Commands commands, std::span<const uint32_t> values) const {
        f.initialize(commands, image, target.aspects);
        f.render(commands, view, target.aspects, [&] {
            for (uint32_t i = 0; i < 4; ++i) brush.draw(commands, CutFrames::area, values[i], 1 << i);
        });
    }

    static Words holding(std::span<const uint32_t> values, uint32_t mask) {
        Words all(words);
        for (uint32_t i = 0; i < words; ++i) all[i] = values[i % 4] & mask;
        return all;
    }

    Brush::Target target;
    Brush brush;
    VkImage image = VK_NULL_HANDLE;
    VkImageView view = VK_NULL_HANDLE;
};

/// These bits do not survive a trip through floats: the lowest SNORM values, NaNs with payloads, and denormals.
const Program cutSamplesColor("cut-samples-color", [] {
    CutFrames f;
    constexpr std::array<uint32_t, 6> bits{0x7f800001, 0x00010001, 0x80008080,
                                           0xffc1fd55, 0x80808080, 0x80000003};
    std::vector<FourSamples> images;
    for (const VkFormat format :
         {VK_FORMAT_R8G8B8A8_SNORM, VK_FORMAT_R16G16_SNORM, VK_FORMAT_R32_SFLOAT, VK_FORMAT_R16G16_SFLOAT,
          VK_FORMAT_B10G11R11_UFLOAT_PACK32, VK_FORMAT_R8G8B8A8_SRGB})
        images.emplace_back(f, format, Brush::Target{});
    f.playRecorded([&](Commands commands, uint32_t frame) {
        for (const FourSamples& one : images) {
            if (frame > 1) {
                f.note(commands, Operand::in(one.view, FourSamples::words, Operand::Way::Samples),
                       FourSamples::holding(std::span(bits).subspan(frame - 2), UINT32_MAX));
            }
            if (frame < CutFrames::count) one.draw(f, commands, std::span(bits).subspan(frame - 1));
        }
    });
});

/// The driver chooses how depths are rounded, so each must only read as it did in the frame that drew it.
const Program cutSamplesDepth("cut-samples-depth", [] {
    CutFrames f;
    const std::array images{
        FourSamples(f, VK_FORMAT_D16_UNORM, {VK_FORMAT_D16_UNORM, VK_IMAGE_ASPECT_DEPTH_BIT}),
        FourSamples(f, VK_FORMAT_X8_D24_UNORM_PACK32,
                    {VK_FORMAT_X8_D24_UNORM_PACK32, VK_IMAGE_ASPECT_DEPTH_BIT}),
        FourSamples(f, VK_FORMAT_D24_UNORM_S8_UINT, {VK_FORMAT_D24_UNORM_S8_UINT, depthAndStencil}),
        FourSamples(f, VK_FORMAT_D32_SFLOAT_S8_UINT, {VK_FORMAT_D32_SFLOAT_S8_UINT, depthAndStencil})};
    const auto aspectOf = [&](const FourSamples& one, VkImageAspectFlags aspect, Operand::Way way) {
        return Operand::in(viewOfPart(f.gpu, one.image, one.target.format, {aspect, 0, 1, 0, 1}),
                           FourSamples::words, way);
    };
    std::map<VkImage, uint32_t> slots;
    f.playRecorded([&](Commands commands, uint32_t frame) {
        for (const FourSamples& one : images) {
            const Operand depths = aspectOf(one, VK_IMAGE_ASPECT_DEPTH_BIT, Operand::Way::Depths);
            if (frame > 1) f.recall(commands, depths, slots[one.image]);
            if (frame > 1 && one.target.aspects == depthAndStencil) {
                f.note(commands, aspectOf(one, VK_IMAGE_ASPECT_STENCIL_BIT, Operand::Way::Samples),
                       FourSamples::holding(noise(frame - 1, 4), 255));
            }
            if (frame == CutFrames::count) continue;
            one.draw(f, commands, noise(frame, 4));
            slots[one.image] = f.remember(commands, depths);
        }
    });
});

/// The three planes of a video frame lie apart in one allocation, with a texture after each.
const Program cutPlanesDisjoint("cut-planes-disjoint", [] {
    CutFrames f;
    Gpu& gpu = f.gpu;
    VkImageCreateInfo info = plainImage(VK_FORMAT_G8_B8_R8_3PLANE_420_UNORM, {64, 64}, CutFrames::copies);
    info.flags = VK_IMAGE_CREATE_DISJOINT_BIT;
    requireSupport(gpu, info);
    VkImage video = unboundImage(gpu, info);
    VkDeviceMemory memory = gpu.allocate(1 << 20, Place::Device);
    std::array<VkBindImagePlaneMemoryInfo, 3> planes{};
    std::vector<VkBindImageMemoryInfo> binds;
    std::vector<std::tuple<VkImage, VkBufferImageCopy, Words>> parts;
    VkDeviceSize end = 0;
    for (uint32_t i = 0; i < planes.size(); ++i) {
        const auto aspect = static_cast<VkImageAspectFlagBits>(VK_IMAGE_ASPECT_PLANE_0_BIT << i);
        const VkImagePlaneMemoryRequirementsInfo plane{structureType<VkImagePlaneMemoryRequirementsInfo>,
                                                       nullptr, aspect};
        const VkImageMemoryRequirementsInfo2 query{structureType<VkImageMemoryRequirementsInfo2>, &plane,
                                                   video};
        auto needs = blank<VkMemoryRequirements2>();
        gpu.vk.vkGetImageMemoryRequirements2(gpu.device, &query, &needs);
        planes[i] = {structureType<VkBindImagePlaneMemoryInfo>, nullptr, aspect};
        binds.push_back({structureType<VkBindImageMemoryInfo>, &planes[i], video, memory, end});
        end = alignUp(end + needs.memoryRequirements.size, 4096);
        VkImage texture = f.image(plainImage(VK_FORMAT_R32_UINT, {8, 8}, CutFrames::copies), memory, end);
        end = alignUp(end + imageNeeds(gpu, texture).size, 4096);
        const uint32_t side = i == 0 ? 64 : 32;
        parts.emplace_back(video, CutFrames::regionOf({side, side}, aspect), noise(i, side * side / 4));
        parts.emplace_back(texture, CutFrames::regionOf(), noise(10 + i, 64));
    }
    check(gpu.vk.vkBindImageMemory2(gpu.device, planes.size(), binds.data()));
    gpu.run([&](Commands commands) {
        f.initialize(commands, video);
        for (const auto& [image, region, texels] : parts) {
            if (image != video) f.initialize(commands, image);
            f.upload(commands, image, region, texels);
        }
    });
    f.playRecorded([&](Commands commands, uint32_t) {
        for (const auto& [image, region, texels] : parts)
            f.note(commands, image, VK_IMAGE_LAYOUT_GENERAL, region, texels);
    });
});

/// Each frame streams one tile into an image of 64 MiB, reads the tile before it, and evicts the one before
/// that.
const Program cutSparseImage("cut-sparse-image", [] {
    CutFrames f({.features = {.sparseBinding = VK_TRUE, .sparseResidencyImage2D = VK_TRUE}});
    Gpu& gpu = f.gpu;
    VkImageCreateInfo info = plainImage(VK_FORMAT_R32_UINT, {4096, 4096}, CutFrames::copies);
    info.flags = VK_IMAGE_CREATE_SPARSE_BINDING_BIT | VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT;
    VkImage image = unboundImage(gpu, info);
    const VkMemoryRequirements needs = imageNeeds(gpu, image);
    const VkExtent3D tile = enumerate<VkSparseImageMemoryRequirements>([&](uint32_t* count, auto* out) {
                                gpu.vk.vkGetImageSparseMemoryRequirements(gpu.device, image, count, out);
                            })
                                .at(0)
                                .formatProperties.imageGranularity;
    VkDeviceMemory tiles = gpu.allocate(2 * needs.alignment, Place::Device, needs.memoryTypeBits);
    const auto cornerOf = [&](uint32_t frame) {
        VkBufferImageCopy region = CutFrames::regionOf();
        region.imageOffset = {static_cast<int>(3 * frame * tile.width), static_cast<int>(frame * tile.height),
                              0};
        return region;
    };
    const auto bindTile = [&](uint32_t frame, VkDeviceMemory memory) {
        const VkSparseImageMemoryBind one{{VK_IMAGE_ASPECT_COLOR_BIT},
                                          cornerOf(frame).imageOffset,
                                          tile,
                                          memory,
                                          frame % 2 * needs.alignment};
        const VkSparseImageMemoryBindInfo binds{image, 1, &one};
        const VkBindSparseInfo batch{
            .sType = structureType<VkBindSparseInfo>, .imageBindCount = 1, .pImageBinds = &binds};
        check(gpu.vk.vkQueueBindSparse(gpu.queue, 1, &batch, VK_NULL_HANDLE));
        gpu.wait();
    };
    f.playRecorded([&](Commands commands, uint32_t frame) {
        if (frame > 2) bindTile(frame - 2, VK_NULL_HANDLE);
        bindTile(frame, tiles);
        if (frame == 1) f.initialize(commands, image);
        f.upload(commands, image, cornerOf(frame), noise(frame, 64));
        if (frame > 1)
            f.note(commands, image, VK_IMAGE_LAYOUT_GENERAL, cornerOf(frame - 1), noise(frame - 1, 64));
    });
});

/// Each of twelve frames draws one row over what its swapchain image showed last, and reads all of it.
const Program cutPresentKeep("cut-present-keep", [] {
    CutFrames f({.instanceExtensions = {VK_KHR_SURFACE_EXTENSION_NAME, VK_EXT_HEADLESS_SURFACE_EXTENSION_NAME},
                 .extensions = {VK_KHR_SWAPCHAIN_EXTENSION_NAME}});
    Gpu& gpu = f.gpu;
    VkSurfaceKHR surface = VK_NULL_HANDLE;
    const auto headless = blank<VkHeadlessSurfaceCreateInfoEXT>();
    check(gpu.vk.vkCreateHeadlessSurfaceEXT(gpu.instance, &headless, nullptr, &surface));
    gpu.atEnd(0, [&gpu, surface] { gpu.vk.vkDestroySurfaceKHR(gpu.instance, surface, nullptr); });
    VkSurfaceCapabilitiesKHR capabilities{};
    check(gpu.vk.vkGetPhysicalDeviceSurfaceCapabilitiesKHR(gpu.physical, surface, &capabilities));
    VkSwapchainKHR chain = gpu.make(&DispatchTable::vkCreateSwapchainKHR, &DispatchTable::vkDestroySwapchainKHR,
                                    {.surface = surface,
                                     .minImageCount = capabilities.minImageCount,
                                     .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
                                     .imageExtent = CutFrames::area.extent,
                                     .imageArrayLayers = 1,
                                     .imageUsage = CutFrames::copies,
                                     .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
                                     .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                                     .presentMode = VK_PRESENT_MODE_FIFO_KHR});
    const auto images = enumerate<VkImage>(
        [&](uint32_t* count, auto* out) { gpu.vk.vkGetSwapchainImagesKHR(gpu.device, chain, count, out); });
    std::vector<Words> shown(images.size());
    for (uint32_t frame = 1; frame <= 12; ++frame) {
        uint32_t index = 0;
        VkFence acquired = gpu.fence();
        check(gpu.vk.vkAcquireNextImageKHR(gpu.device, chain, UINT64_MAX, VK_NULL_HANDLE, acquired, &index));
        check(gpu.vk.vkWaitForFences(gpu.device, 1, &acquired, VK_TRUE, UINT64_MAX));
        gpu.run([&](Commands commands) {
            const bool isNew = shown[index].empty();
            gpu.transition(commands, images[index],
                           isNew ? VK_IMAGE_LAYOUT_UNDEFINED : VK_IMAGE_LAYOUT_PRESENT_SRC_KHR,
                           VK_IMAGE_LAYOUT_GENERAL);
            const uint32_t rows = isNew ? 8 : 1;
            const Words drawn = noise(frame, 8 * rows);
            shown[index].resize(64);
            std::ranges::copy(drawn, shown[index].begin());
            f.upload(commands, images[index], CutFrames::regionOf({8, rows}), drawn);
            f.note(commands, images[index], VK_IMAGE_LAYOUT_GENERAL, CutFrames::regionOf(), shown[index]);
            gpu.transition(commands, images[index], VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
        });
        const VkPresentInfoKHR present{structureType<VkPresentInfoKHR>, nullptr, 0, nullptr, 1, &chain, &index};
        check(gpu.vk.vkQueuePresentKHR(gpu.queue, &present));
    }
    f.expectResult();
});

}  // namespace
}  // namespace bda::programs
