// The workloads of ./dev bench. The argument, if any, is the number of frames. No frame is presented.
#include <future>

#include "tests/programs/program.hpp"

#include "generated/shaders/add_comp.h"
#include "generated/shaders/add_pointed_comp.h"
#include "generated/shaders/chase_comp.h"
#include "generated/shaders/more_steps_comp.h"
#include "generated/shaders/steps_comp.h"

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

/// Each frame has up to `spread` more pairs of calls.
void recordCalls(uint32_t spread) {
    Gpu gpu(withoutAddresses);
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer input = counting(gpu, 1);
    const std::array summers{Summer(gpu), Summer(gpu)};
    Noise noise;
    for (uint32_t frame = 0, frames = framesOr(200); frame < frames; ++frame) {
        gpu.run([&](Commands commands) {
            for (uint32_t i = 0, pairs = 10000 + noise.below(spread + 1); i < pairs; ++i) {
                gpu.push(commands, std::array{0U, 1U, i % 64, frame});
                gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, summers[i % 2].pipeline);
            }
            summers[0].record(commands, input, result, 0);
        });
    }
    expect(gpu, result, {1});
}

const Program calls("calls", [] { recordCalls(0); });
/// glibc hands a driver's small blocks out again in groups of eight. With equal frames, the remainder of their
/// count decides how they get scattered, and a tool changes that by chance. Here all meet every remainder.
const Program unevenCalls("calls-uneven", [] { recordCalls(7); });

/// The argument is a number of threads, which record at once. Prints their mean nanoseconds for a call.
const Program recorders("recorders", [] {
    constexpr uint32_t frames = 200;
    constexpr uint32_t count = 20000;
    Gpu gpu(withoutAddresses);
    const auto record = [&] {
        VkCommandPool pool = gpu.make(&DispatchTable::vkCreateCommandPool, &DispatchTable::vkDestroyCommandPool,
                                      {.queueFamilyIndex = gpu.family});
        Commands commands = allocateCommands(gpu, pool);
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

/// Chunks that stay mapped, with every usage, as an engine's or a translation layer's allocator has them.
std::vector<Buffer> mappedChunks(Gpu& gpu, size_t count, VkDeviceSize size) {
    constexpr VkBufferUsageFlags everyUsage = usualUsage | (2 * VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT - 1);
    std::vector<Buffer> chunks(count);
    for (Buffer& chunk : chunks) chunk = gpu.buffer(size, Place::Host, "", everyUsage);
    return chunks;
}

enum class Counting : uint8_t { ByDescriptor, ByPointer };

/// Each frame fills a part of a ring, and has the device copy that, sum some of it, and count in mapped memory,
/// through a descriptor or through a pointer.
void playGame(uint32_t usualFrames, int passes, Counting counting) {
    constexpr uint32_t inFlight = 3;
    constexpr uint32_t part = 2 << 20;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const std::vector<Buffer> chunks = mappedChunks(gpu, 16, 64 << 20);
    const Buffer counter = gpu.bufferWith(bytesOf(0U), Place::Host);
    const Buffer scene = gpu.buffer(part, Place::Device);
    const Summer summer(gpu);
    VkPipeline add = counting == Counting::ByPointer ? gpu.compute(add_pointed_comp) : gpu.compute(add_comp);
    VkEvent event = gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {});
    const std::array fences{gpu.fence(), gpu.fence(), gpu.fence()};
    std::array<std::array<Commands, 3>, inFlight> recorded{};
    const uint32_t frames = framesOr(usualFrames);
    for (uint32_t frame = 0; frame < frames; ++frame) {
        VkFence fence = fences[frame % inFlight];
        auto& commands = recorded[frame % inFlight];
        if (frame >= inFlight) {
            check(gpu.vk.vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
            check(gpu.vk.vkResetFences(gpu.device, 1, &fence));
            gpu.vk.vkFreeCommandBuffers(gpu.device, gpu.pool, 3, commands.data());
        }
        const VkDeviceSize offset = VkDeviceSize{frame % 8} * part;
        const std::span words = chunks[0].as().subspan(offset / 4, part / 4);
        for (uint32_t i = 0; i < words.size(); ++i) words[i] = frame + i % 1024;
        commands[0] = gpu.record([&](Commands own) { gpu.copy(own, chunks[0], scene, {offset, 0, part}); });
        commands[1] = gpu.record([&](Commands own) {
            for (int pass = 0; pass < passes; ++pass)
                summer.record(own, chunks[0], result, 0, 50000, offset / 4);
        });
        commands[2] = gpu.record([&](Commands own) {
            gpu.push(own, std::array{0U, 1U});
            gpu.push(own, counter.address, 8);
            gpu.dispatch(own, add, {counter});
            gpu.vk.vkCmdSetEvent(own, event, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        });
        for (size_t i = 0; i < commands.size(); ++i) gpu.submit(commands[i], i == 2 ? fence : VK_NULL_HANDLE);
        for (int poll = 0; poll < 20; ++poll) check(gpu.vk.vkGetEventStatus(gpu.device, event));
    }
    gpu.wait();
    require(counter.as()[0] == frames, "each frame was counted");
    expect(gpu, result, {Summer::of(chunks[0].as().subspan((frames - 1) % 8 * part / 4, 50000))});
}

const Program game("game", [] { playGame(60, 16, Counting::ByDescriptor); });
const Program lightGame("game-light", [] { playGame(200, 1, Counting::ByDescriptor); });
const Program pointerGame("game-pointers", [] { playGame(60, 16, Counting::ByPointer); });

const Program weights("weights", [] {
    constexpr VkDeviceSize part = 8 << 20;
    Gpu gpu(withoutAddresses);
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer model = mappedChunks(gpu, 1, 1 << 30)[0];
    Noise noise;
    for (uint32_t& word : model.as().first(part / 4)) word = noise.next();
    const uint32_t copies = framesOr(40);
    for (uint32_t i = 1; i <= copies; ++i)
        gpu.run([&](Commands commands) { gpu.copy(commands, model, model, {0, i * part, part}); });
    gpu.run([&](Commands commands) { gpu.copy(commands, model, result, {copies * part, 0, 4}); });
    expect(gpu, result, {model.as()[0]});
});

/// The argument is a number of mapped buffers, each of which one submit fills.
const Program allocations("allocations", [] {
    Gpu gpu(withoutAddresses);
    for (uint32_t i = 0, count = framesOr(1000); i < count; ++i) {
        const Buffer buffer = gpu.buffer(4096, Place::Host);
        gpu.run(
            [&](Commands commands) { gpu.vk.vkCmdFillBuffer(commands, buffer.handle, 0, VK_WHOLE_SIZE, i); });
    }
});

/// A shader has 512 MiB of mapped memory in its reach, and changes one word in each frame.
const Program fewChanges("few-changes", [] {
    Gpu gpu(withoutAddresses);
    const Buffer words = gpu.buffer(512 << 20, Place::Host);
    VkPipeline add = gpu.compute(add_comp);
    for (uint32_t frame = 0, frames = framesOr(200); frame < frames; ++frame) {
        gpu.run([&](Commands commands) {
            gpu.push(commands, std::array{frame * 100'003 % (32U << 20), 1U});
            gpu.dispatch(commands, add, {words});
        });
    }
});

/// Prints the nanoseconds of polls that learn nothing, with work in flight and 1 GiB mapped.
const Program polls("polls", [] {
    constexpr int count = 200000;
    Gpu gpu;
    const std::vector<Buffer> chunks = mappedChunks(gpu, 16, 64 << 20);
    VkEvent event = gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {});
    VkQueryPool queries = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                   {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = 1});
    gpu.vk.vkResetQueryPool(gpu.device, queries, 0, 1);
    VkFence done = gpu.fence();
    gpu.submit(gpu.record([](Commands) {}), done);
    gpu.wait();
    VkSemaphore semaphore = timeline(gpu);
    submitBetween(gpu, gpu.record([&](Commands commands) {
        gpu.vk.vkCmdFillBuffer(commands, chunks[1].handle, 0, VK_WHOLE_SIZE, 1);
        gpu.vk.vkCmdSetEvent(commands, event, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        gpu.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries, 0);
    }),
                  semaphore, 1, 2);
    const auto time = [&](const auto& poll) {
        const auto start = std::chrono::steady_clock::now();
        for (int i = 0; i < count; ++i) check(poll());
        fmt::print("{} ", (std::chrono::steady_clock::now() - start) / std::chrono::nanoseconds(count));
    };
    uint64_t value = 0;
    time([&] { return gpu.vk.vkGetEventStatus(gpu.device, event); });
    time([&] { return gpu.vk.vkGetFenceStatus(gpu.device, done); });
    time([&] { return gpu.vk.vkGetSemaphoreCounterValue(gpu.device, semaphore, &value); });
    // Lavapipe waits for all work in this call, so the query is one that has been read before.
    signalFromHost(gpu, semaphore, 1);
    time([&] {
        return gpu.vk.vkGetQueryPoolResults(gpu.device, queries, 0, 1, 8, &value, 8, VK_QUERY_RESULT_64_BIT);
    });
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

/// Two labelled passes, of which the second has that shader. The argument is their number of steps.
void runTwoPasses(Code second) {
    constexpr uint32_t groups = 256;
    Gpu gpu(withoutAddresses);
    const Buffer result = resultBuffer(gpu, 64 * groups);
    const std::array passes{std::pair("steady", gpu.compute(steps_comp)),
                            std::pair("changed", gpu.compute(second))};
    gpu.run([&](Commands commands) {
        gpu.push(commands, framesOr(1000));
        for (const auto& [name, pipeline] : passes) {
            const VkDebugUtilsLabelEXT label{structureType<VkDebugUtilsLabelEXT>, nullptr, name};
            gpu.vk.vkCmdBeginDebugUtilsLabelEXT(commands, &label);
            gpu.dispatch(commands, pipeline, {result}, groups);
            gpu.vk.vkCmdEndDebugUtilsLabelEXT(commands);
        }
    });
}

const Program twoPasses("two-passes", [] { runTwoPasses(steps_comp); });
const Program heavierPass("two-passes-heavier", [] { runTwoPasses(more_steps_comp); });

/// Submit 1 leaves 512 MiB of noise on the device, all of which submit 2 can reach. Prints the seconds that
/// submit 1 takes.
const Program state("state", [] {
    Gpu gpu;
    std::mt19937_64 noise(1);
    std::vector<Buffer> all(32);
    const Buffer source = gpu.buffer(all.size() << 24, Place::Host);
    std::ranges::generate(source.as<uint64_t>(), std::ref(noise));
    const auto start = std::chrono::steady_clock::now();
    gpu.run([&](Commands commands) {
        constexpr uint64_t size = 1 << 24;
        for (size_t i = 0; i < all.size(); ++i)
            gpu.copy(commands, source, all[i] = gpu.buffer(size, Place::Device), {i * size, 0, size});
        gpu.barrier(commands);
        gpu.vk.vkCmdFillBuffer(commands, source.handle, 0, VK_WHOLE_SIZE, 0);
    });
    fmt::print("{}\n", std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    const Summer summer(gpu);
    gpu.run([&](Commands commands) {
        for (const Buffer& buffer : all) summer.record(commands, buffer, buffer, 0);
    });
});

}  // namespace
}  // namespace bda::programs
