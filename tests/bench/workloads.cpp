// The workloads of ./dev bench. The argument, if any, is the number of frames. No frame is presented.
#include <future>

#include "tests/programs/program.hpp"

#include "generated/shaders/chase_comp.h"

namespace bda::programs {
namespace {

uint32_t framesOr(uint32_t usual) {
    return argument().empty() ? usual : static_cast<uint32_t>(std::stoul(argument()));
}

/// Fast, so that the workloads measure the tools.
class Noise {
public:
    uint32_t next() {
        state_ = state_ * 6364136223846793005 + 1442695040888963407;
        return static_cast<uint32_t>(state_ >> 32);
    }
    uint32_t below(size_t limit) { return static_cast<uint32_t>(uint64_t{next()} * limit >> 32); }

private:
    uint64_t state_ = 1;
};

const Needs withoutAddresses{.addresses = AddressForm::None};

const Program calls("calls", [] {
    Gpu gpu(withoutAddresses);
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer input = counting(gpu, 1);
    const std::array summers{Summer(gpu), Summer(gpu)};
    for (uint32_t frame = 0, frames = framesOr(200); frame < frames; ++frame) {
        gpu.run([&](Commands commands) {
            for (uint32_t i = 0; i < 10000; ++i) {
                gpu.push(commands, std::array{0U, 1U, i % 64, frame});
                gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, summers[i % 2].pipeline);
            }
            summers[0].record(commands, input, result, 0);
        });
    }
    expect(gpu, result, {1});
});

/// The argument is a number of threads, which record at once. Prints their mean nanoseconds for a call.
const Program recorders("recorders", [] {
    constexpr uint32_t frames = 200;
    constexpr uint32_t count = 20000;
    Gpu gpu(withoutAddresses);
    const auto record = [&] {
        VkCommandPool pool = gpu.make(&DispatchTable::vkCreateCommandPool, &DispatchTable::vkDestroyCommandPool,
                                      {.queueFamilyIndex = gpu.family});
        const VkCommandBufferAllocateInfo one{structureType<VkCommandBufferAllocateInfo>, nullptr, pool,
                                              VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
        Commands commands = VK_NULL_HANDLE;
        check(gpu.vk.vkAllocateCommandBuffers(gpu.device, &one, &commands));
        // The thread's own time: on two cores it would otherwise count the turns of bdacap's compressor.
        timespec start{};
        timespec end{};
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
        for (uint32_t frame = 0; frame < frames; ++frame) {
            const auto begin = blank<VkCommandBufferBeginInfo>();
            check(gpu.vk.vkBeginCommandBuffer(commands, &begin));
            for (uint32_t i = 0; i < count; ++i) gpu.push(commands, std::array{0U, 1U, i % 64, frame});
            check(gpu.vk.vkEndCommandBuffer(commands));
            check(gpu.vk.vkResetCommandPool(gpu.device, pool, 0));
        }
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
        return static_cast<double>((end.tv_sec - start.tv_sec) * std::nano::den + end.tv_nsec - start.tv_nsec) /
               (frames * count);
    };
    std::vector<std::future<double>> threads(framesOr(1));
    for (auto& thread : threads) thread = std::async(std::launch::async, record);
    double sum = 0;
    for (auto& thread : threads) sum += thread.get();
    fmt::print("{}\n", sum / static_cast<double>(threads.size()));
});

const Program scatter("scatter", [] {
    Gpu gpu(withoutAddresses);
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer mapping = gpu.buffer(128 << 20, Place::Host);
    std::memset(mapping.bytes, 0, mapping.size);
    const Summer summer(gpu);
    Noise noise;
    uint32_t last = 0;
    for (uint32_t frame = 0, frames = framesOr(300); frame < frames; ++frame) {
        for (int i = 0; i < 256; ++i) mapping.as()[last = noise.below(mapping.size / 4)] = noise.next();
        summer.run(mapping, result, 0, 1, last);
    }
    expect(gpu, result, {mapping.as()[last]});
});

const Program stream("stream", [] {
    Gpu gpu(withoutAddresses);
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer mapping = gpu.buffer(8 << 20, Place::Host);
    const Summer summer(gpu);
    Noise noise;
    std::vector<float> values(mapping.size / 4);
    for (size_t i = 0; i < values.size(); ++i) values[i] = static_cast<float>(i % 4096) / 4;
    for (uint32_t frame = 0, frames = framesOr(100); frame < frames; ++frame) {
        for (size_t i = 0; i < values.size() / 100; ++i) values[noise.below(values.size())] += 1;
        std::memcpy(mapping.bytes, values.data(), mapping.size);
        summer.run(mapping, result, 0, 256);
    }
    expect(gpu, result, {Summer::of(mapping.as().first(256))});
});

/// 2,000 buffers of 1 KiB whose words count up, in one allocation each.
std::vector<VkDeviceAddress> manyBuffers(Gpu& gpu, std::vector<Buffer>* kept = nullptr) {
    std::vector<VkDeviceAddress> addresses(2000);
    for (uint32_t i = 0; i < addresses.size(); ++i) {
        const Buffer buffer = counting(gpu, 256 * i, 256, Place::Host);
        addresses[i] = buffer.address;
        if (kept != nullptr) kept->push_back(buffer);
    }
    return addresses;
}

const Program pointers("pointers", [] {
    constexpr uint32_t sampled = 1024;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, sampled);
    const std::vector<VkDeviceAddress> targets = manyBuffers(gpu);
    const Buffer table = gpu.buffer(8'000'000, Place::Host);
    const Gatherer gatherer(gpu);
    Noise noise;
    Words expected(sampled);
    for (uint32_t frame = 0, frames = framesOr(20); frame < frames; ++frame) {
        const std::span slots = table.as<VkDeviceAddress>();
        for (size_t i = 0; i < slots.size(); ++i) {
            const uint32_t target = noise.below(targets.size());
            slots[i] = targets[target];
            if (i < sampled) expected[i] = 256 * target;
        }
        gatherer.run(table.address, result, 0, sampled);
    }
    expect(gpu, result, expected);
});

/// Nothing but dependent loads through pointers: the worst case for translated shaders.
const Program chase("chase", [] {
    constexpr uint32_t walkers = 256;
    constexpr uint32_t steps = 2000;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, walkers);
    std::vector<Buffer> nodes;
    const Buffer table = gpu.bufferWith(bytesIn(manyBuffers(gpu, &nodes)), Place::Device);
    for (size_t i = 0; i < nodes.size(); ++i)
        nodes[i].as<VkDeviceAddress>()[0] = nodes[(i + 777) % nodes.size()].address;
    VkPipeline pipeline = gpu.compute(chase_comp);
    for (uint32_t frame = 0, frames = framesOr(100); frame < frames; ++frame) {
        gpu.run([&](Commands commands) {
            gpu.push(commands, steps);
            gpu.dispatch(commands, pipeline, {result, table}, walkers / 32);
        });
    }
    Words expected(walkers);
    for (uint32_t i = 0; i < walkers; ++i) expected[i] = 256 * ((i + 777 * steps) % 2000) + 2;
    expect(gpu, result, expected);
});

}  // namespace
}  // namespace bda::programs
