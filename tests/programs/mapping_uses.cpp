// What programs do with mapped memory besides loads and stores between Vulkan calls, and how much of it they
// have.
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <filesystem>
#include <thread>

#include "common/base/file.hpp"
#include "tests/programs/program.hpp"

#include "generated/shaders/add_pointed_comp.h"

namespace bda::programs {
namespace {

using namespace std::chrono_literals;

void fillWith(Gpu& gpu, Commands commands, const Buffer& buffer, uint32_t value, VkDeviceSize offset = 0,
              VkDeviceSize size = VK_WHOLE_SIZE) {
    gpu.vk.vkCmdFillBuffer(commands, buffer.handle, offset, size, value);
    gpu.barrier(commands);
}

/// Makes the kernel like one before 6.7, which cannot name the written pages.
void refusePagemapScan() {
    constexpr uint32_t pagemapScan = 0xc0606610;
    std::array<sock_filter, 6> rules{{BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
                                      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ioctl, 0, 3),
                                      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args[1])),
                                      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, pagemapScan, 0, 1),
                                      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOTTY),
                                      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)}};
    const sock_fprog filter{rules.size(), rules.data()};
    require(
        prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0,
        "a system call can be refused");
}

/// The host waits for a flag with no Vulkan call, or with none but invalidations, then reads what that
/// announces and overwrites the input. The argument is "flag", "in-long-range" or "not-coherent".
const Program spin("spin", [] {
    constexpr uint32_t rounds = 3;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, rounds);
    const Buffer input = counting(gpu, 0, 1, Place::Host);
    const Buffer flag = gpu.buffer(argument() == "in-long-range" ? 4 << 20 : 256,
                                   argument() == "not-coherent" ? Place::NonCoherent : Place::Host);
    const Buffer payload = gpu.buffer(64 << 10, Place::Host);
    const Buffer ballast = gpu.buffer(64 << 20, Place::Device);
    const VkMappedMemoryRange all{structureType<VkMappedMemoryRange>, nullptr, flag.memory, 0, VK_WHOLE_SIZE};
    gpu.run([&](Commands commands) { fillWith(gpu, commands, flag, 0); });
    for (uint32_t round = 1; round <= rounds; ++round) {
        input.as()[0] = 10 * round;
        gpu.submit(gpu.record([&](Commands commands) {
            fillWith(gpu, commands, ballast, round);
            gpu.copy(commands, input, result, {0, 4UL * (round - 1), 4});
            fillWith(gpu, commands, payload, round);
            fillWith(gpu, commands, flag, round);
        }));
        const auto deadline = std::chrono::steady_clock::now() + 60s;
        while (std::atomic_ref(flag.as()[0]).load() != round) {
            require(std::chrono::steady_clock::now() < deadline, "the flag comes");
            if (argument() == "not-coherent") check(gpu.vk.vkInvalidateMappedMemoryRanges(gpu.device, 1, &all));
            std::this_thread::sleep_for(100us);
        }
        require(payload.as().back() == round, "what the flag announces is there");
    }
    gpu.wait();
    expect(gpu, result, {10, 20, 30});
});

/// The host keeps looking at the data as well as at its flag, and much else comes in between the two. The
/// argument says where the flag is: "coherent" or "not-coherent".
const Program watchedData("watched-data", [] {
    constexpr uint32_t rounds = 4;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer data = gpu.buffer(4096, Place::Host);
    const Buffer flag = gpu.buffer(4, argument() == "coherent" ? Place::Host : Place::NonCoherent);
    const Buffer ballast = gpu.buffer(8 << 20, Place::NonCoherent);
    const VkMappedMemoryRange all{structureType<VkMappedMemoryRange>, nullptr, flag.memory, 0, VK_WHOLE_SIZE};
    gpu.run([&](Commands commands) {
        for (const Buffer& buffer : {data, flag}) fillWith(gpu, commands, buffer, 0);
    });
    for (uint32_t round = 1; round <= rounds; ++round) {
        gpu.submit(gpu.record([&](Commands commands) {
            for (const Buffer& buffer : {result, ballast, data, flag}) fillWith(gpu, commands, buffer, round);
        }));
        const auto start = std::chrono::steady_clock::now();
        for (auto asked = start - 1s; std::atomic_ref(flag.as()[0]).load() != round;) {
            const auto now = std::chrono::steady_clock::now();
            require(now < start + 60s, "the flag comes");
            require(std::atomic_ref(data.as()[0]).load() <= round, "the data is that of a round");
            if (now < asked + 100ms) continue;
            asked = now;
            for (int i = 0; i < 2; ++i) check(gpu.vk.vkInvalidateMappedMemoryRanges(gpu.device, 1, &all));
        }
        require(std::atomic_ref(data.as().back()).load() == round, "what the flag announces is there");
    }
    gpu.wait();
    expect(gpu, result, {rounds});
});

/// The host waits for one submit, and finds that the next has already raised the same flag again.
const Program flagAhead("flag-ahead", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer flag = gpu.buffer(4, Place::Host);
    const Buffer data = gpu.bufferWith(bytesOf(0U), Place::Host);
    VkFence first = gpu.fence();
    gpu.submit(gpu.record([&](Commands commands) { fillWith(gpu, commands, flag, 1); }), first);
    gpu.submit(gpu.record([&](Commands commands) {
        for (const Buffer& buffer : {result, data, flag}) fillWith(gpu, commands, buffer, 2);
    }));
    std::this_thread::sleep_for(300ms);
    check(gpu.vk.vkWaitForFences(gpu.device, 1, &first, VK_TRUE, UINT64_MAX));
    require(flag.as()[0] == 1 || data.as()[0] == 2, "what the flag announces is there");
    gpu.wait();
    expect(gpu, result, {2});
});

/// The host writes while work is in flight, as for a shader that spins, and makes no call for a long time.
const Program unannouncedWrite("unannounced-write", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer flag = counting(gpu, 0, 1, Place::Host);
    VkSemaphore semaphore = timeline(gpu);
    submitBetween(gpu, gpu.record([&](Commands commands) { gpu.copy(commands, flag, result, {0, 0, 4}); }),
                  semaphore, 1, 2);
    flag.as()[0] = 9;
    std::this_thread::sleep_for(1s);
    gpu.name(VK_OBJECT_TYPE_BUFFER, raw(flag.handle), "after the write");
    signalFromHost(gpu, semaphore, 1);
    gpu.wait();
    expect(gpu, result, {9});
});

/// write() from what the device has written, and read() over it. The argument is the number of KiB.
void passThroughFile(Place place) {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer buffer = gpu.buffer(std::stoul(argument()) << 10, place);
    const VkMappedMemoryRange all{structureType<VkMappedMemoryRange>, nullptr, buffer.memory, 0, VK_WHOLE_SIZE};
    const auto size = static_cast<ssize_t>(buffer.size);
    const FileDescriptor file(open("saved", O_RDWR | O_CREAT, 0600));
    gpu.run([&](Commands commands) { fillWith(gpu, commands, buffer, 3); });
    check(gpu.vk.vkInvalidateMappedMemoryRanges(gpu.device, 1, &all));
    require(write(file.get(), buffer.bytes, buffer.size) == size, "write() takes all of the mapping");
    gpu.run([&](Commands commands) { fillWith(gpu, commands, buffer, 4); });
    require(pread(file.get(), buffer.bytes, buffer.size, 0) == size, "read() fills the mapping");
    check(gpu.vk.vkFlushMappedMemoryRanges(gpu.device, 1, &all));
    gpu.run([&](Commands commands) { gpu.copy(commands, buffer, result, {buffer.size / 2, 0, 4}); });
    expect(gpu, result, {3});
}

const Program fileCached("file-cached", [] { passThroughFile(Place::NonCoherent); });
const Program fileUncached("file-uncached", [] { passThroughFile(Place::Host); });

/// The device writes much of a mapping, by copies and through a pointer, and the host looks at a few words.
const Program fewLooks("few-looks", [] {
    constexpr uint32_t rounds = 6;
    constexpr uint32_t part = 4 << 20;
    if (argument() == "old-kernel") refusePagemapScan();
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, rounds);
    const Buffer large = gpu.buffer(VkDeviceSize{rounds} * part, Place::Host, "large");
    VkPipeline add = gpu.compute(add_pointed_comp);
    for (uint32_t round = 0; round < rounds; ++round) {
        const uint32_t index = (round * part + part / 2) / 4;
        gpu.run([&](Commands commands) {
            fillWith(gpu, commands, large, 100 + round, VkDeviceSize{round} * part, part);
            gpu.push(commands, std::array{index, 1U});
            gpu.push(commands, large.address, 8);
            if (round % 2 == 1) gpu.dispatch(commands, add);
        });
        require(large.as()[index] == 100 + round + round % 2, "the host sees what the device wrote");
        large.as()[index + 2000] = 0;
        gpu.run([&](Commands commands) {
            gpu.copy(commands, large, result, {4UL * (index + 2000), 4UL * round, 4});
        });
    }
    expect(gpu, result, Words(rounds));
});

/// A child writes to the parent's mapping: one that lives on, and one that has ended by the next submit.
const Program childWrites("child-writes", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 3);
    const Buffer input = counting(gpu, 1, 4096, Place::Host);
    const Summer summer(gpu);
    summer.run(input, result, 0);
    std::array<int, 2> written{};
    require(pipe(written.data()) == 0, "there is a pipe");
    for (const uint32_t slot : {1, 2}) {
        const pid_t child = fork();
        if (child == 0) {
            input.as()[0] = 20 + slot;
            if (write(written[1], "", 1) == 1 && slot == 1) pause();
            _exit(0);
        }
        char byte = 0;
        require(read(written[0], &byte, 1) == 1, "the child has written");
        if (slot == 2) waitpid(child, nullptr, 0);
        summer.run(input, result, slot);
        if (slot == 2) continue;
        kill(child, SIGKILL);
        waitpid(child, nullptr, 0);
        summer.run(input, result, slot);
    }
    expect(gpu, result, {1, 21, 22});
});

/// Pages are rewritten at each submit, and then after long pauses.
const Program longQuiet("long-quiet", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 6);
    const Buffer large = gpu.buffer(8 << 20, Place::Host);
    Commands nothing = gpu.record([](Commands) {});
    Words expected;
    for (const uint32_t submits : {0, 1, 1, 1, 400, 700}) {
        for (uint32_t i = 0; i < submits; ++i) gpu.submit(nothing);
        std::fill_n(&large.as()[1 << 20], 1 << 16, expected.emplace_back(submits + expected.size()));
        gpu.run([&](Commands commands) {
            gpu.copy(commands, large, result, {(4 << 20) + 8192, 4 * (expected.size() - 1), 4});
        });
    }
    expect(gpu, result, expected);
});

/// Both sides write a long import. The argument "shared" makes it memory that is written through another
/// mapping.
const Program longImport("long-import", [] {
    constexpr size_t size = 4 << 20;
    const FileDescriptor file = memoryFile("import", size);
    const bool shared = argument() == "shared";
    const Mapping pages = shared ? Mapping::shared(file, size) : Mapping::zeroed(size);
    const Mapping second = Mapping::shared(file, size);
    const std::span words(reinterpret_cast<uint32_t*>(shared ? second.data() : pages.data()), size / 4);
    Gpu gpu({.extensions = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME}});
    const Buffer buffer = importedBuffer(gpu, {pages.data(), size});
    const Buffer result = resultBuffer(gpu, 6);
    uint32_t slot = 0;
    for (const size_t index : {size_t{0}, size / 8, size / 4 - 1}) {
        for (int twice = 0; twice < 2; ++twice) {
            words[index] = 7;
            gpu.run([&](Commands commands) {
                gpu.copy(commands, buffer, result, {4 * index, 4UL * slot++, 4});
                fillWith(gpu, commands, buffer, 99, 4 * index, 4);
            });
            require(words[index] == 99, "the host sees what the device wrote");
        }
    }
    expect(gpu, result, Words(6, 7));
});

/// Each of 200 imports is read through its address, by a submit of its own.
const Program manyImports("many-imports", [] {
    constexpr uint32_t count = 200;
    constexpr size_t size = 2 << 20;
    const Mapping pages = Mapping::zeroed(count * size);
    Gpu gpu({.extensions = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME}});
    const Buffer result = resultBuffer(gpu, count);
    const Gatherer gatherer(gpu);
    Words expected;
    for (uint32_t i = 0; i < count; ++i) {
        uint8_t* bytes = pages.data() + i * size;
        const Buffer buffer = importedBuffer(gpu, {bytes, size});
        store(bytes, buffer.address + 8);
        store(bytes + 8, expected.emplace_back(300 + i));
        gatherer.run(buffer.address, result, i);
    }
    expect(gpu, result, expected);
});

size_t entriesIn(const char* folder) {
    return static_cast<size_t>(std::distance(std::filesystem::directory_iterator(folder), {}));
}

/// Keeps that many allocations mapped, and prints how many mappings and descriptors the process has.
const Program manyMappings("many-mappings", [] {
    Gpu gpu({.addresses = AddressForm::None});
    const Buffer result = resultBuffer(gpu, 1);
    Buffer last;
    const auto count = static_cast<uint32_t>(std::stoul(argument()));
    for (uint32_t i = 1; i <= count; ++i) last = counting(gpu, i, 1, Place::Host);
    Summer(gpu).run(last, result, 0);
    fmt::print("{} {}\n", std::ranges::count(readFile("/proc/self/maps", ExitCode::Usage), '\n'),
               entriesIn("/proc/self/fd"));
    expect(gpu, result, {count});
});

/// Maps 1 GiB and uses a few pages of it, and prints the most KiB that it had in memory.
const Program barelyUsed("barely-used", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 16);
    const Summer summer(gpu);
    Words expected;
    for (uint32_t i = 0; i < 16; ++i) {
        const Buffer chunk = gpu.buffer(64 << 20, Place::Host);
        for (size_t at = 0; at < chunk.size / 4; at += 1 << 19) chunk.as()[at] = i;
        summer.run(chunk, result, i);
        expected.push_back(i);
    }
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    fmt::print("{}\n", usage.ru_maxrss);
    expect(gpu, result, expected);
});

}  // namespace
}  // namespace bda::programs
