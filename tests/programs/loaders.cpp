// Programs that load data into mapped memory while their shaders could, for all that the layer knows, store
// there.
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <future>

#include "common/base/file.hpp"
#include "tests/programs/program.hpp"

#include "generated/shaders/add_comp.h"
#include "generated/shaders/add_pointed_comp.h"
#include "generated/shaders/count_subgroups_comp.h"

namespace bda::programs {
namespace {

using namespace std::chrono_literals;

Words noiseWords(size_t count, uint32_t seed) {
    Words words(count);
    std::ranges::generate(words, std::mt19937(seed));
    return words;
}

void await(const Gpu& gpu, VkFence fence) {
    check(gpu.vk.vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
    check(gpu.vk.vkResetFences(gpu.device, 1, &fence));
}

/// Adds to one word through a pointer.
class PointedAdder {
public:
    explicit PointedAdder(Gpu& gpu) : gpu_(gpu), pipeline_(gpu.compute(add_pointed_comp)) {}

    void record(Commands commands, const Buffer& buffer, uint32_t index, uint32_t amount) const {
        gpu_.push(commands, std::array{index, amount});
        gpu_.push(commands, buffer.address, 8);
        gpu_.dispatch(commands, pipeline_);
    }

private:
    Gpu& gpu_;
    VkPipeline pipeline_;
};

/// With two frames in flight, or "one-frame", each reads a file into its part of a ring. A shader then changes
/// one word of that part through a pointer, and the host later passes the part to write(). With the argument
/// "event" it learns of a frame by an event, before the batch ends.
const Program uploadRing("upload-ring", [] {
    constexpr uint32_t frames = 12;
    constexpr uint32_t parts = 4;
    constexpr uint32_t partWords = 1 << 18;
    constexpr ssize_t partBytes = 4 * partWords;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, frames);
    const Buffer ring = gpu.buffer(parts * partBytes, Place::Host, "ring");
    const PointedAdder adder(gpu);
    const Words asset = noiseWords(partWords + frames, 1);
    writeFile("asset", bytesIn(asset));
    const FileDescriptor in(open("asset", O_RDONLY));
    const FileDescriptor out(open("saved", O_WRONLY | O_CREAT, 0600));
    std::vector fences{gpu.fence(), gpu.fence()};
    if (argument() == "one-frame") fences.pop_back();
    std::vector<VkEvent> events;
    const auto indexIn = [](uint32_t frame) { return frame % parts * partWords + frame * 5000; };
    Words expected;
    for (uint32_t frame = 0; frame < frames + fences.size(); ++frame) {
        if (frame >= fences.size()) {
            const uint32_t done = frame - fences.size();
            const bool byEvent = argument() == "event";
            while (byEvent && gpu.vk.vkGetEventStatus(gpu.device, events[done]) != VK_EVENT_SET)
                std::this_thread::yield();
            if (!byEvent) await(gpu, fences[done % fences.size()]);
            require(ring.as()[indexIn(done)] == expected[done], "the host sees what the shader stored");
            require(write(out.get(), ring.bytes + done % parts * partBytes, partBytes) == partBytes,
                    "write() takes the part");
            if (byEvent) await(gpu, fences[done % fences.size()]);
        }
        if (frame >= frames) continue;
        require(pread(in.get(), ring.bytes + frame % parts * partBytes, partBytes, 4L * frame) == partBytes,
                "read() fills the part");
        expected.push_back(asset[frame + frame * 5000] + 7);
        events.push_back(gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {}));
        gpu.submit(gpu.record([&](Commands commands) {
            adder.record(commands, ring, indexIn(frame), 7);
            gpu.copy(commands, ring, result, {4UL * indexIn(frame), 4UL * frame, 4});
            gpu.vk.vkCmdSetEvent(commands, events.back(), VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        }),
                   fences[frame % fences.size()]);
    }
    expect(gpu, result, expected);
});

/// Maps a buffer only to use it, and frees another while work is in flight that does not use it.
const Program briefMappings("brief-mappings", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer kept = gpu.buffer(4 << 20, Place::Host);
    const PointedAdder adder(gpu);
    VkSemaphore semaphore = timeline(gpu);
    for (uint32_t round = 1; round <= 4; ++round) {
        const Buffer passing = gpu.buffer(1 << 20, Place::Host);
        gpu.vk.vkUnmapMemory(gpu.device, kept.memory);
        submitBetween(gpu, gpu.record([&](Commands commands) { adder.record(commands, kept, 500'000, 3); }),
                      semaphore, 2 * round - 1, 2 * round);
        gpu.free(passing);
        signalFromHost(gpu, semaphore, 2 * round - 1);
        gpu.wait();
        require(load<uint32_t>(gpu.map(kept.memory) + 2'000'000) == 3 * round,
                "the host sees what the shader stored");
    }
    gpu.run([&](Commands commands) { gpu.copy(commands, kept, result, {2'000'000, 0, 4}); });
    expect(gpu, result, {12});
});

/// A shader stores through a descriptor buffer into the end of a long buffer, for the rest of which no storage
/// descriptor exists.
const Program describedStore("described-store", [] {
    constexpr uint32_t offset = (8 << 20) - 4096;
    VkPhysicalDeviceDescriptorBufferFeaturesEXT features{{}, nullptr, VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_3}.add(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME, features));
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer words = gpu.buffer(8 << 20, Place::Host);
    constexpr VkBufferUsageFlags usage =
        VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
    const Buffer descriptors = gpu.buffer(4096, Place::Host, "", usage);
    VkPipelineLayout layout =
        gpu.layoutWith(gpu.setLayoutWith(std::array{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER},
                                         VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT));
    VkPipeline add = gpu.compute(add_comp, nullptr, layout, VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT);
    for (const uint32_t before : {0, 4096}) {
        const VkDescriptorAddressInfoEXT range{structureType<VkDescriptorAddressInfoEXT>, nullptr,
                                               words.address + offset - before, 256};
        const VkDescriptorGetInfoEXT info{structureType<VkDescriptorGetInfoEXT>,
                                          nullptr,
                                          VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                          {.pStorageBuffer = &range}};
        gpu.vk.vkGetDescriptorEXT(
            gpu.device, &info,
            gpu.limits<VkPhysicalDeviceDescriptorBufferPropertiesEXT>().storageBufferDescriptorSize,
            descriptors.bytes);
        gpu.run([&](Commands commands) {
            const VkDescriptorBufferBindingInfoEXT binding{structureType<VkDescriptorBufferBindingInfoEXT>,
                                                           nullptr, descriptors.address, usage};
            const uint32_t index = 0;
            const VkDeviceSize start = 0;
            gpu.vk.vkCmdBindDescriptorBuffersEXT(commands, 1, &binding);
            gpu.vk.vkCmdSetDescriptorBufferOffsetsEXT(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1,
                                                      &index, &start);
            gpu.push(commands, std::array{1U, 9U});
            gpu.dispatch(commands, add);
        });
        require(words.as()[(offset - before) / 4 + 1] == 9, "the host sees what the shader stored");
    }
    gpu.run([&](Commands commands) { gpu.copy(commands, words, result, {offset + 4, 0, 4}); });
    expect(gpu, result, {9});
});

/// One thread reads a file with O_DIRECT while another keeps submitting. With "import" it reads into its own
/// pages.
const Program directRead("direct-read", [] {
    constexpr uint32_t size = 16 << 20;
    const Words asset = noiseWords(size / 4, 2);
    writeFile("asset", bytesIn(asset));
    const FileDescriptor file(open("asset", O_RDONLY | O_DIRECT));
    if (!file) fail(ExitCode::Unsupported, "this file system has no O_DIRECT");
    fsync(file.get());
    const Mapping own = Mapping::zeroed(size);
    Gpu gpu({.extensions = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME}});
    const Buffer result = resultBuffer(gpu, size / 4);
    const bool imports = argument() == "import";
    const Buffer upload = imports ? importedBuffer(gpu, own.bytes()) : gpu.buffer(size, Place::Host);
    gpu.run([](Commands) {});
    auto reading = std::async(std::launch::async,
                              [&] { return read(file.get(), imports ? own.data() : upload.bytes, size); });
    while (reading.wait_for(0s) != std::future_status::ready) gpu.run([](Commands) {});
    require(reading.get() == size, "read() fills the buffer");
    gpu.run([&](Commands commands) { gpu.copy(commands, upload, result, {0, 0, size}); });
    expect(gpu, result, asset);
});

/// The host waits for one submit, and finds a flag that the next has raised through a pointer. The argument is
/// the size in KiB of the buffer with the flag.
const Program pointedFlag("pointed-flag", [] {
    constexpr uint32_t rounds = 5;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer status = gpu.buffer(std::stoul(argument()) << 10, Place::Host);
    const Buffer data = gpu.buffer(8192, Place::Host, "", VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    const PointedAdder adder(gpu);
    VkFence first = gpu.fence();
    gpu.run([&](Commands commands) { gpu.vk.vkCmdFillBuffer(commands, status.handle, 0, VK_WHOLE_SIZE, 0); });
    for (uint32_t round = 1; round <= rounds; ++round) {
        gpu.submit(gpu.record([&](Commands commands) { adder.record(commands, status, 16, 1); }), first);
        gpu.submit(gpu.record([&](Commands commands) {
            gpu.vk.vkCmdFillBuffer(commands, data.handle, 0, VK_WHOLE_SIZE, round);
            gpu.barrier(commands);
            adder.record(commands, status, 0, 1);
        }));
        std::this_thread::sleep_for(10ms);
        await(gpu, first);
        while (std::atomic_ref(status.as()[0]).load() != round) std::this_thread::yield();
        require(data.as().back() == round, "what the flag announces is there");
        gpu.wait();
    }
    gpu.run([&](Commands commands) { gpu.copy(commands, status, result, {0, 0, 4}); });
    expect(gpu, result, {rounds});
});

/// The host zeroes a counter before each step, which on this device stays zero. With "busy" it also writes the
/// word beside it, and the counter is in the middle of a long buffer.
const Program sameValue("same-value", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const bool busy = argument() == "busy";
    const Buffer counters = gpu.buffer(busy ? 1 << 20 : 256, Place::Host, "counters");
    const uint32_t index = busy ? 100'000 : 3;
    VkPipeline count = gpu.compute(count_subgroups_comp);
    for (uint32_t step = 0; step < 4; ++step) {
        std::atomic_ref(counters.as()[index]).store(0);
        if (busy) counters.as()[index + 1] = step;
        gpu.run([&](Commands commands) {
            gpu.push(commands,
                     std::array{index, gpu.limits<VkPhysicalDeviceSubgroupProperties>().subgroupSize});
            gpu.dispatch(commands, count, {result, counters});
        });
    }
    expect(gpu, result, {0});
});

/// Writes 64 MiB once and prints the most KiB that it had in memory. Then both sides change some of them.
const Program writtenOnce("written-once", [] {
    constexpr uint32_t words = 16 << 20;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 3);
    const Buffer weights = gpu.buffer(4UL * words, Place::Host);
    std::iota(weights.as().begin(), weights.as().end(), 1);
    const Summer summer(gpu);
    summer.run(weights, result, 0, 1, words - 1);
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    fmt::print("{}\n", usage.ru_maxrss);
    weights.as()[5] = 0;
    summer.run(weights, result, 1, 2, 4);
    gpu.submit(
        gpu.record([&](Commands commands) { gpu.vk.vkCmdFillBuffer(commands, weights.handle, 40'000, 4, 2); }));
    weights.as()[10'001] = 3;
    gpu.wait();
    require(weights.as()[10'000] == 2 && weights.as()[10'001] == 3, "both writes to one page are there");
    summer.run(weights, result, 2, 3, 10'000);
    expect(gpu, result, {words, 5, 2 + 2 * 3 + 3 * 10'003});
});

/// Three assets, with some blank lines, go through a ring that many times.
const Program assetsAgain("assets-again", [] {
    constexpr uint32_t words = 1 << 18;
    constexpr uint32_t lineWords = 64;
    const auto uploads = static_cast<uint32_t>(std::stoul(argument()));
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, uploads);
    const Buffer ring = gpu.buffer(5 * 4 * words, Place::Host);
    const Summer summer(gpu);
    std::array assets{noiseWords(words, 1), noiseWords(words, 2), noiseWords(words, 3)};
    for (Words& asset : assets) {
        for (uint32_t line = 1; line < words / lineWords; line += 16)
            std::fill_n(&asset[size_t{line} * lineWords], lineWords, 0);
    }
    Words expected;
    for (uint32_t i = 0; i < uploads; ++i) {
        const uint32_t first = i % 4 * words + i * 4;
        std::ranges::copy(assets[i % 3], &ring.as()[first]);
        summer.run(ring, result, i, 1000, first + i * 1000);
        expected.push_back(Summer::of(std::span(assets[i % 3]).subspan(size_t{i} * 1000, 1000)));
    }
    expect(gpu, result, expected);
});

}  // namespace
}  // namespace bda::programs
