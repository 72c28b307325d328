// Results that are easy for checks to miss, and right results that are easy to take for wrong ones.
#include <atomic>
#include <thread>

#include "common/vulkan/texel_blocks.hpp"
#include "generated/shaders/add_comp.h"
#include "tests/programs/program.hpp"
#include "tools/scaffold/rays.hpp"

namespace bda::programs {
namespace {

void addTo(Gpu& gpu, const Buffer& target, uint32_t word, uint32_t amount) {
    VkPipeline pipeline = gpu.compute(add_comp);
    gpu.run([&](Commands commands) {
        gpu.push(commands, std::array{word, amount});
        gpu.dispatch(commands, pipeline, {target});
    });
}

void wipe(Gpu& gpu, const Buffer& target) {
    gpu.run([&](Commands commands) { gpu.vk.vkCmdFillBuffer(commands, target.handle, 0, VK_WHOLE_SIZE, 0); });
}

VkImage boundImage(Gpu& gpu, VkImageCreateInfo info, Place place, VkDeviceMemory* memory = nullptr) {
    info.imageType = VK_IMAGE_TYPE_2D;
    info.extent = {8, 4, 1};
    info.mipLevels = info.arrayLayers = 1;
    requireSupport(gpu, info);
    VkImage image = unboundImage(gpu, info);
    const VkMemoryRequirements needs = imageNeeds(gpu, image);
    VkDeviceMemory own = gpu.allocate(needs.size, place, needs.memoryTypeBits);
    check(gpu.vk.vkBindImageMemory(gpu.device, image, own, 0));
    if (memory != nullptr) *memory = own;
    return image;
}

void clearColor(Gpu& gpu, VkImage image, uint32_t value, VkImageLayout from,
                VkImageLayout to = VK_IMAGE_LAYOUT_GENERAL) {
    gpu.run([&](Commands commands) {
        const VkClearColorValue color{.uint32 = {value}};
        const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
        gpu.transition(commands, image, from, VK_IMAGE_LAYOUT_GENERAL);
        gpu.vk.vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &color, 1, &all);
        gpu.transition(commands, image, VK_IMAGE_LAYOUT_GENERAL, to);
        gpu.barrier(commands);
    });
}

/// The host reads a shader's word of "answer", which is then wiped: only a check in between can see it.
const Program readsOnce("reads-once", [] {
    const std::string& how = argument();
    RayNeeds rays(false, true);
    Gpu gpu(how == "structure-usage" ? rays.needs : Needs());
    const VkDeviceSize size = how == "long" ? 32 << 20 : 1 << 20;
    const VkBufferUsageFlags more =
        how == "structure-usage" ? VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR : 0;
    const Buffer answer =
        gpu.buffer(size, how == "non-coherent" ? Place::NonCoherent : Place::Host, "answer", usualUsage | more);
    const VkDeviceSize offset = size / 2;
    void* word = answer.bytes + offset;
    const auto mapPart = [&] { check(gpu.vk.vkMapMemory(gpu.device, answer.memory, offset, 4096, 0, &word)); };
    if (how == "part" || how == "mapped-later") gpu.vk.vkUnmapMemory(gpu.device, answer.memory);
    if (how == "part") mapPart();
    addTo(gpu, answer, static_cast<uint32_t>(offset / 4), 5);
    if (how == "mapped-later") mapPart();
    const VkMappedMemoryRange page{structureType<VkMappedMemoryRange>, nullptr, answer.memory, offset, 4096};
    check(gpu.vk.vkInvalidateMappedMemoryRanges(gpu.device, 1, &page));
    require(load<uint32_t>(word) == 5, "the host reads the shader's word");
    wipe(gpu, answer);
    expect(gpu, resultBuffer(gpu, 1), {0});
});

const Program readsTexels("reads-texels", [] {
    Gpu gpu;
    VkDeviceMemory memory = VK_NULL_HANDLE;
    VkImage image = boundImage(gpu,
                               {.format = VK_FORMAT_R32_UINT,
                                .samples = VK_SAMPLE_COUNT_1_BIT,
                                .tiling = VK_IMAGE_TILING_LINEAR,
                                .usage = VK_IMAGE_USAGE_TRANSFER_DST_BIT},
                               Place::Host, &memory);
    const VkImageSubresource first{VK_IMAGE_ASPECT_COLOR_BIT};
    VkSubresourceLayout layout{};
    gpu.vk.vkGetImageSubresourceLayout(gpu.device, image, &first, &layout);
    const uint8_t* texels = gpu.map(memory);
    clearColor(gpu, image, 5, VK_IMAGE_LAYOUT_UNDEFINED);
    require(load<uint32_t>(texels + layout.offset + 3 * layout.rowPitch) == 5, "the host reads the last row");
    clearColor(gpu, image, 6, VK_IMAGE_LAYOUT_GENERAL);
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// Writes each aspect of an image once. The argument is the format, then a c if submit 3 copies it to another
/// image, and an x for 4 samples.
const Program imageKind("image-kind", [] {
    const auto format = static_cast<VkFormat>(std::stoul(argument()));
    const std::vector aspects = aspectsOf(format);
    const bool planar = aspects[0] == VK_IMAGE_ASPECT_PLANE_0_BIT;
    VkPhysicalDeviceSamplerYcbcrConversionFeatures planes{{}, nullptr, VK_TRUE};
    Gpu gpu(planar ? Needs{.addresses = AddressForm::None}.add(nullptr, planes) : Needs());
    const bool multisampled = argument().ends_with('x');
    const bool uploaded = planar || texelBlockOf(format, aspects[0]).extent.width > 1;
    const bool color = aspects[0] == VK_IMAGE_ASPECT_COLOR_BIT && !uploaded;
    const VkImageUsageFlags drawn =
        color ? VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT : VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
    const bool copies = argument().find('c') != std::string::npos;
    const VkImageCreateInfo info{.format = format,
                                 .samples = multisampled ? VK_SAMPLE_COUNT_4_BIT : VK_SAMPLE_COUNT_1_BIT,
                                 .usage = VK_IMAGE_USAGE_TRANSFER_DST_BIT |
                                          (copies ? VK_IMAGE_USAGE_TRANSFER_SRC_BIT : 0) |
                                          (uploaded ? 0 : drawn)};
    VkImage image = boundImage(gpu, info, Place::Device);
    constexpr VkImageLayout layout = VK_IMAGE_LAYOUT_GENERAL;
    const VkImageAspectFlags all = planar ? VK_IMAGE_ASPECT_COLOR_BIT : aspects.front() | aspects.back();
    const Buffer texels = counting(gpu, 1000);
    gpu.run([&](Commands commands) {
        gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, layout, {all, 0, 1, 0, 1});
        for (const VkImageAspectFlags aspect : aspects) {
            const VkImageSubresourceRange part{aspect, 0, 1, 0, 1};
            const VkBufferImageCopy whole{
                0, 0, 0, {aspect, 0, 0, 1}, {}, extentOfAspect({8, 4, 1}, format, aspect)};
            const VkClearValue value{.depthStencil = {0.5F, 9}};
            if (uploaded) gpu.vk.vkCmdCopyBufferToImage(commands, texels.handle, image, layout, 1, &whole);
            if (color) gpu.vk.vkCmdClearColorImage(commands, image, layout, &value.color, 1, &part);
            if (!uploaded && !color)
                gpu.vk.vkCmdClearDepthStencilImage(commands, image, layout, &value.depthStencil, 1, &part);
            gpu.barrier(commands);
        }
    });
    if (copies) {
        VkImage referenceCopy = boundImage(gpu, info, Place::Device);
        gpu.run([&](Commands commands) {
            gpu.transition(commands, referenceCopy, VK_IMAGE_LAYOUT_UNDEFINED, layout, {all, 0, 1, 0, 1});
            for (const VkImageAspectFlags aspect : aspects) {
                const VkImageCopy whole{
                    {aspect, 0, 0, 1}, {}, {aspect, 0, 0, 1}, {}, extentOfAspect({8, 4, 1}, format, aspect)};
                gpu.vk.vkCmdCopyImage(commands, image, layout, referenceCopy, layout, 1, &whole);
                gpu.barrier(commands);
            }
        });
    }
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// The host reads each of four results while the next is being made.
const Program piped("piped", [] {
    Gpu gpu;
    const Buffer answers = gpu.buffer(256, Place::Host, "answers", VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    VkSemaphore semaphore = timeline(gpu);
    std::vector<VkFence> fences;
    for (uint32_t i = 0; i < 4; ++i) {
        Commands fill = gpu.record([&](Commands commands) {
            gpu.barrier(commands);
            gpu.vk.vkCmdFillBuffer(commands, answers.handle, i % 2 * 128UL, 128, i + 1);
            gpu.barrier(commands);
        });
        const uint64_t value = i + 1;
        const VkTimelineSemaphoreSubmitInfo values{structureType<VkTimelineSemaphoreSubmitInfo>, nullptr, 1,
                                                   &value};
        const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
        const VkSubmitInfo info{structureType<VkSubmitInfo>, &values, 1, &semaphore, &stage, 1, &fill};
        check(gpu.vk.vkQueueSubmit(gpu.queue, 1, &info, fences.emplace_back(gpu.fence())));
    }
    for (uint32_t i = 0; i < 4; ++i) {
        signalFromHost(gpu, semaphore, i + 2);
        check(gpu.vk.vkWaitForFences(gpu.device, 1, &fences[i], VK_TRUE, UINT64_MAX));
        require(answers.as()[i % 2 * 32UL] == i + 1, "the host reads each answer");
    }
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// The host reads a word of a long buffer, which a shader has raised and lowered again.
const Program steady("steady", [] {
    Gpu gpu;
    const Buffer answer = gpu.buffer(8 << 20, Place::Host, "answer");
    VkPipeline pipeline = gpu.compute(add_comp);
    for (int round = 0; round < 2; ++round) {
        gpu.run([&](Commands commands) {
            for (const uint32_t amount : {5U, 0U - 5}) {
                gpu.push(commands, std::array{1U << 20, amount});
                gpu.dispatch(commands, pipeline, {answer});
            }
        });
    }
    wipe(gpu, answer);
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// A timestamp is copied to an image, and then a shader changes its first word.
const Program overTimes("over-times", [] {
    Gpu gpu;
    const Buffer times = gpu.buffer(128, Place::Host, "times");
    VkImage image = boundImage(gpu,
                               {.format = VK_FORMAT_R32_UINT,
                                .samples = VK_SAMPLE_COUNT_1_BIT,
                                .usage = VK_IMAGE_USAGE_TRANSFER_DST_BIT},
                               Place::Device);
    VkQueryPool pool = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = 1});
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdResetQueryPool(commands, pool, 0, 1);
        gpu.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, pool, 0);
        gpu.vk.vkCmdCopyQueryPoolResults(commands, pool, 0, 1, times.handle, 0, 8,
                                         VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
        gpu.barrier(commands);
        gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        const VkBufferImageCopy whole{0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {8, 4, 1}};
        gpu.vk.vkCmdCopyBufferToImage(commands, times.handle, image, VK_IMAGE_LAYOUT_GENERAL, 1, &whole);
    });
    Summer(gpu).run(counting(gpu, 7), times, 0);
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// Has 1 GiB, with noise in 16 MiB of it. From submit 2 on it uses 1 MiB of that.
const Program muchUnused("much-unused", [] {
    Gpu gpu;
    std::mt19937 noise(1);
    std::vector<Buffer> all;
    Words words(1 << 18);
    for (int i = 0; i < 16; ++i) {
        std::ranges::generate(words, std::ref(noise));
        const Buffer& buffer = all.emplace_back(gpu.buffer(64 << 20, Place::Host));
        std::ranges::copy(words, buffer.as().begin());
    }
    const Buffer result = resultBuffer(gpu, 1);
    Summer(gpu).run(all.back(), result, 0, 1000, 200000);
    expect(gpu, result, {Summer::of(std::span(words).subspan(200000, 1000))});
});

/// A shader writes the buffer "heir", in the memory of an image that is gone.
const Program heir("heir", [] {
    Gpu gpu;
    VkDeviceMemory memory = VK_NULL_HANDLE;
    VkImage image = boundImage(gpu,
                               {.format = VK_FORMAT_R32_UINT,
                                .samples = VK_SAMPLE_COUNT_1_BIT,
                                .usage = VK_IMAGE_USAGE_TRANSFER_DST_BIT},
                               Place::Device, &memory);
    clearColor(gpu, image, 5, VK_IMAGE_LAYOUT_UNDEFINED);
    gpu.destroy(image);
    Buffer buffer = gpu.unboundBuffer(64);
    gpu.bind(buffer, memory, 0);
    gpu.name(VK_OBJECT_TYPE_BUFFER, raw(buffer.handle), "heir");
    addTo(gpu, buffer, 1, 7);
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// A thread counts in one word all the while, and the device in the next.
const Program busyNeighbour("busy-neighbour", [] {
    Gpu gpu;
    const Buffer words = gpu.bufferWith(bytesOf(uint64_t{0}), Place::Host);
    const std::jthread counter([&](const std::stop_token& stop) {
        while (!stop.stop_requested()) ++std::atomic_ref(words.as()[0]);
    });
    for (int round = 0; round < 30; ++round) addTo(gpu, words, 1, 1);
    const Buffer result = resultBuffer(gpu, 1);
    Summer(gpu).run(words, result, 0, 1, 1);
    expect(gpu, result, {30});
});

/// A timestamp and its availability lie at 60 in "times", before a filled word. With the argument "used", a
/// shader computes with the time, so that no two runs agree.
const Program oneQuery("one-query", [] {
    Gpu gpu;
    const Buffer times = gpu.buffer(128, Place::Host, "times");
    VkQueryPool pool = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = 1});
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdFillBuffer(commands, times.handle, 68, 4, 3);
        gpu.vk.vkCmdResetQueryPool(commands, pool, 0, 1);
        gpu.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, pool, 0);
        gpu.vk.vkCmdCopyQueryPoolResults(commands, pool, 0, 1, times.handle, 60, 4,
                                         VK_QUERY_RESULT_WITH_AVAILABILITY_BIT | VK_QUERY_RESULT_WAIT_BIT);
        if (argument() == "used")
            gpu.vk.vkCmdCopyQueryPoolResults(commands, pool, 0, 1, times.handle, 0, 8,
                                             VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
        gpu.barrier(commands);
    });
    if (argument() == "used") Summer(gpu).run(times, resultBuffer(gpu, 1, "chance"), 0);
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// Two images take turns at the presented name. The red of frame N is 10 N.
const Program namesInTurn("names-in-turn", [] {
    Gpu gpu;
    std::array<VkImage, 2> images{};
    for (VkImage& image : images) {
        image = boundImage(gpu,
                           {.format = VK_FORMAT_R8G8B8A8_UINT,
                            .samples = VK_SAMPLE_COUNT_1_BIT,
                            .usage = VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT},
                           Place::Device);
    }
    for (uint32_t frame = 1; frame <= 4; ++frame) {
        gpu.name(VK_OBJECT_TYPE_IMAGE, raw(images[frame % 2]), "front");
        gpu.name(VK_OBJECT_TYPE_IMAGE, raw(images[1 - frame % 2]), "back");
        clearColor(gpu, images[frame % 2], 10 * frame, VK_IMAGE_LAYOUT_UNDEFINED,
                   VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
        gpu.present("front");
    }
});

}  // namespace
}  // namespace bda::programs
