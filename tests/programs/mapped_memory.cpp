// Ways of writing to mapped memory that trip up trackers.
#include <fcntl.h>
#include <unistd.h>

#include <csignal>

#include "common/base/file.hpp"
#include "tests/programs/program.hpp"

#include "generated/shaders/step_comp.h"

namespace bda::programs {
namespace {

/// The buffer of step.comp.
struct State {
    uint32_t counter;
    uint32_t amount;
    uint32_t toggle;

    uint32_t step() { return (counter += amount) * 2 + (toggle ^= 1); }
};

class Stepper {
public:
    explicit Stepper(uint32_t slots) : result(resultBuffer(gpu, slots)) {}

    Commands record(uint32_t slot) {
        return gpu.record([&](Commands commands) {
            gpu.push(commands, slot);
            gpu.dispatch(commands, pipeline, {result, buffer});
        });
    }

    /// Only the event says that the work so far is done.
    void waitBy(VkEvent event) {
        gpu.submit(gpu.record([&](Commands commands) {
            gpu.vk.vkCmdSetEvent(commands, event, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        }));
        while (gpu.vk.vkGetEventStatus(gpu.device, event) != VK_EVENT_SET) usleep(100);
    }

    Gpu gpu;
    Buffer result;
    Buffer buffer = gpu.bufferWith(bytesOf(State{}), Place::Host);
    State& shared = buffer.as<State>()[0];
    VkPipeline pipeline = gpu.compute(step_comp);
    State model{};
    Words expected;
};

const Program readIntoMapping("read", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 2);
    const Buffer input = gpu.buffer(3 * 4096UL, Place::Host);
    const Summer summer(gpu);
    Words expected;
    for (const uint32_t slot : {0, 1}) {
        Words words(input.size / 4);
        std::iota(words.begin(), words.end(), 77 * slot + 1);
        writeFile("input", bytesIn(words));
        const FileDescriptor file(open("input", O_RDONLY));
        require(read(file.get(), input.bytes, input.size) == static_cast<ssize_t>(input.size),
                "read() fills the mapping");
        summer.run(input, result, slot, static_cast<uint32_t>(words.size()));
        expected.push_back(Summer::of(words));
    }
    expect(gpu, result, expected);
});

const Program ownSignals("signals", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 3);
    const Buffer input = counting(gpu, 1, 1, Place::Host);
    const Summer summer(gpu);
    summer.run(input, result, 0);
    require(std::signal(SIGSEGV, [](int) { _exit(11); }) == SIG_DFL, "nobody else handles SIGSEGV");
    input.as()[0] = 2;
    summer.run(input, result, 1);
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    input.as()[0] = 3;
    summer.run(input, result, 2);
    expect(gpu, result, {1, 2, 3});
});

const Program sharedPage("shared-page", [] {
    Stepper s(6);
    for (uint32_t slot = 0; slot < 6; ++slot) {
        s.shared.amount = s.model.amount = 10 + slot;
        s.gpu.submit(s.record(slot));
        s.expected.push_back(s.model.step());
        s.gpu.wait();
    }
    expect(s.gpu, s.result, s.expected);
});

const Program sameValueAgain("zero-again", [] {
    Stepper s(6);
    VkEvent event = s.gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {});
    s.shared.amount = s.model.amount = 5;
    for (uint32_t slot = 0; slot < 6; ++slot) {
        s.shared.counter = s.model.counter = 0;
        s.gpu.submit(s.record(slot));
        s.expected.push_back(s.model.step());
        slot == 3 ? s.waitBy(event) : s.gpu.wait();
    }
    expect(s.gpu, s.result, s.expected);
});

/// The host has the memory mapped only while it resets the counter.
const Program mapEachTime("map-each-time", [] {
    Stepper s(6);
    s.shared.amount = s.model.amount = 5;
    s.gpu.vk.vkUnmapMemory(s.gpu.device, s.buffer.memory);
    for (uint32_t slot = 0; slot < 6; ++slot) {
        store(s.gpu.map(s.buffer.memory), s.model.counter = 1);
        s.gpu.vk.vkUnmapMemory(s.gpu.device, s.buffer.memory);
        s.gpu.submit(s.record(slot));
        s.expected.push_back(s.model.step());
        s.gpu.wait();
    }
    expect(s.gpu, s.result, s.expected);
});

/// Two submits change the counter between looks, and only events ever say that work is done.
const Program onlyEvents("only-events", [] {
    Stepper s(12);
    s.shared.amount = s.model.amount = 5;
    for (uint32_t slot = 0; slot < 12;) {
        s.shared.counter = s.model.counter = 1;
        for (int twice = 0; twice < 2; ++twice) {
            s.gpu.submit(s.record(slot++));
            s.expected.push_back(s.model.step());
        }
        s.waitBy(s.gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {}));
    }
    expect(s.gpu, s.result, s.expected);
});

/// The host clears timestamps, which have other bytes on replay.
const Program clearedTimes("cleared-times", [] {
    constexpr uint32_t count = 1024;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer times = gpu.buffer(8 * count, Place::Host);
    VkQueryPool pool = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = count});
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdResetQueryPool(commands, pool, 0, count);
        for (uint32_t i = 0; i < count; ++i)
            gpu.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, i);
        gpu.vk.vkCmdCopyQueryPoolResults(commands, pool, 0, count, times.handle, 0, 8,
                                         VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
        gpu.barrier(commands);
    });
    std::memset(times.bytes, 0, times.size);
    Summer(gpu).run(times, result, 0, 2 * count);
    expect(gpu, result, {0});
});

/// The capture looks at a word that the device turns back and forth, while later frames have yet to run.
const Program framesInFlight("in-flight", [] {
    constexpr uint32_t frames = 30;
    Stepper s(frames);
    s.shared.amount = s.model.amount = 3;
    std::vector<VkFence> fences;
    const Buffer ballast = s.gpu.buffer(4 << 20, Place::Device);
    Commands slowly = s.gpu.record(
        [&](Commands commands) { s.gpu.vk.vkCmdFillBuffer(commands, ballast.handle, 0, VK_WHOLE_SIZE, 1); });
    for (uint32_t frame = 0; frame < frames; ++frame) {
        s.gpu.submit(slowly);
        s.gpu.submit(s.record(frame), fences.emplace_back(s.gpu.fence()));
        s.expected.push_back(s.model.step());
        if (frame >= 1)
            check(s.gpu.vk.vkWaitForFences(s.gpu.device, 1, &fences[frame - 1], VK_TRUE, UINT64_MAX));
    }
    s.gpu.wait();
    expect(s.gpu, s.result, s.expected);
});

const Program writeAfterSubmit("late-write", [] {
    Stepper s(2);
    VkSemaphore semaphore = timeline(s.gpu);
    submitBetween(s.gpu, s.record(0), semaphore, 1, 2);
    s.shared.amount = s.model.amount = 21;
    signalFromHost(s.gpu, semaphore, 1);
    s.expected.push_back(s.model.step());
    s.gpu.wait();

    VkEvent event = s.gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {});
    s.gpu.submit(s.gpu.record([&](Commands commands) {
        const VkMemoryBarrier fromHost{structureType<VkMemoryBarrier>, nullptr, VK_ACCESS_HOST_WRITE_BIT,
                                       VK_ACCESS_SHADER_READ_BIT};
        s.gpu.vk.vkCmdWaitEvents(commands, 1, &event, VK_PIPELINE_STAGE_HOST_BIT,
                                 VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT, 1, &fromHost, 0, nullptr, 0, nullptr);
        s.gpu.push(commands, 1);
        s.gpu.dispatch(commands, s.pipeline, {s.result, s.buffer});
    }));
    s.shared.amount = s.model.amount = 400;
    check(s.gpu.vk.vkSetEvent(s.gpu.device, event));
    s.expected.push_back(s.model.step());
    s.gpu.wait();
    expect(s.gpu, s.result, s.expected);
});

const Program flushes("flush", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 5);
    const Summer summer(gpu);
    const auto all = [](const Buffer& buffer) {
        return VkMappedMemoryRange{structureType<VkMappedMemoryRange>, nullptr, buffer.memory, 0,
                                   VK_WHOLE_SIZE};
    };
    const auto flush = [&](const Buffer& buffer) {
        check(gpu.vk.vkFlushMappedMemoryRanges(gpu.device, 1, std::array{all(buffer)}.data()));
    };

    const Buffer coherent = counting(gpu, 1, 64, Place::Host);
    flush(coherent);
    summer.run(coherent, result, 0);
    coherent.as()[0] = 2;
    summer.run(coherent, result, 1);

    const Buffer cached = counting(gpu, 3, 64, Place::NonCoherent);
    flush(cached);
    summer.run(cached, result, 2);
    gpu.run([&](Commands commands) { gpu.copy(commands, coherent, cached, {0, 0, 4}); });
    check(gpu.vk.vkInvalidateMappedMemoryRanges(gpu.device, 1, std::array{all(cached)}.data()));
    summer.run(cached, result, 3);
    cached.as()[0] += 1;  // back to what the host had written
    flush(cached);
    summer.run(cached, result, 4);
    expect(gpu, result, {1, 2, 3, 2, 3});
});

/// The argument is the number of rounds.
const Program largeMapping("large-mapping", [] {
    const auto rounds = static_cast<uint32_t>(std::stoul(argument()));
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 4UL * rounds);
    const Buffer large = gpu.buffer(256 << 20, Place::Host, "", VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    gpu.vk.vkUnmapMemory(gpu.device, large.memory);
    Words expected;
    for (uint32_t round = 0; round < rounds; ++round) {
        const VkDeviceSize offset = round * 262147UL * 16 % large.size;
        const std::array words{round + 1, round * 3, ~round, 7U};
        store(gpu.map(large.memory) + offset, words);
        gpu.vk.vkUnmapMemory(gpu.device, large.memory);
        gpu.run([&](Commands commands) { gpu.copy(commands, large, result, {offset, round * 16UL, 16}); });
        expected.insert(expected.end(), words.begin(), words.end());
    }
    expect(gpu, result, expected);
    gpu.free(large);
});

/// Few changes to a long mapping that starts and ends inside a page: new ones, repeated ones, and back to zero.
const Program longMapping("long-mapping", [] {
    constexpr VkDeviceSize first = 64;
    constexpr VkDeviceSize end = (20 << 20) + 132;
    constexpr std::array<VkDeviceSize, 6> places{first, 4096, (1 << 20) - 4, 1 << 20, 13 << 20, end - 4};
    constexpr uint32_t rounds = 9;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, rounds * places.size());
    const Buffer large = gpu.buffer(21 << 20, Place::Host, "", VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    gpu.vk.vkUnmapMemory(gpu.device, large.memory);
    void* mapped = nullptr;
    check(gpu.vk.vkMapMemory(gpu.device, large.memory, first, end - first, 0, &mapped));
    Words expected;
    for (const uint32_t value : std::array<uint32_t, rounds>{1, 2, 2, 2, 0, 0, 3, 3, 4}) {
        gpu.run([&](Commands commands) {
            for (const VkDeviceSize place : places) {
                store(static_cast<uint8_t*>(mapped) + place - first, value);
                gpu.copy(commands, large, result, {place, expected.size() * 4, 4});
                expected.push_back(value);
            }
        });
    }
    expect(gpu, result, expected);
});

/// With the argument "mapped", it also writes through vkMapMemory.
const Program importedMemory("imported", [] {
    const Mapping pages = Mapping::zeroed(2 * pageSize());
    const std::span words(reinterpret_cast<uint32_t*>(pages.data()), pages.size() / 4);
    std::iota(words.begin(), words.end(), 9);
    Gpu gpu({.extensions = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME}});
    const Buffer input = importedBuffer(gpu, {pages.data(), pages.size()});
    const Buffer result = resultBuffer(gpu, 2);
    const Summer summer(gpu);
    Words expected;
    for (const uint32_t slot : {0, 1}) {
        words[1500] += slot;
        if (argument() == "mapped") {
            gpu.map(input.memory)[8] += 1;
            gpu.vk.vkUnmapMemory(gpu.device, input.memory);
        }
        summer.run(input, result, slot, static_cast<uint32_t>(words.size()));
        expected.push_back(Summer::of(words));
    }
    expect(gpu, result, expected);
});

/// The rows of a linear image lie where the driver says, which differs between drivers.
const Program linearImage("linear-image", [] {
    constexpr uint32_t side = 5;
    Gpu gpu;
    VkImageCreateInfo info =
        plainImage(VK_FORMAT_R8G8B8A8_UNORM, {side, side}, VK_IMAGE_USAGE_TRANSFER_SRC_BIT);
    info.tiling = VK_IMAGE_TILING_LINEAR;
    info.initialLayout = VK_IMAGE_LAYOUT_PREINITIALIZED;
    const Image image{unboundImage(gpu, info), VK_NULL_HANDLE, {side, side}};
    const VkMemoryRequirements needs = imageNeeds(gpu, image.handle);
    VkDeviceMemory memory = gpu.allocate(needs.size, Place::Host, needs.memoryTypeBits);
    check(gpu.vk.vkBindImageMemory(gpu.device, image.handle, memory, 0));
    const VkImageSubresource color{VK_IMAGE_ASPECT_COLOR_BIT};
    VkSubresourceLayout layout{};
    gpu.vk.vkGetImageSubresourceLayout(gpu.device, image.handle, &color, &layout);
    uint8_t* bytes = gpu.map(memory);
    Words expected;
    for (uint32_t i = 0; i < side * side; ++i)
        store(bytes + layout.offset + i / side * layout.rowPitch + i % side * 4UL,
              expected.emplace_back(1000 + i));
    const Buffer result = resultBuffer(gpu, expected.size());
    gpu.run([&](Commands commands) {
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_PREINITIALIZED,
                       VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
        gpu.copy(commands, image, result);
    });
    expect(gpu, result, expected);
});

}  // namespace
}  // namespace bda::programs
