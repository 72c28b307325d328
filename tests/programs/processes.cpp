// Programs with several processes or devices, and programs that end badly.
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

void computeOn(Gpu& gpu, const std::string& name, uint32_t value) {
    const Buffer result = resultBuffer(gpu, 1, name);
    const Buffer table = gpu.bufferWith(bytesOf(counting(gpu, value).address), Place::Host);
    Gatherer(gpu).run(table.address, result, 0);
    expect(gpu, result, {value}, name);
}

void inChild(const std::function<void()>& body) {
    const pid_t child = fork();
    if (child == 0) {
        body();
        std::exit(0);
    }
    int status = 0;
    require(waitpid(child, &status, 0) == child && status == 0, "the child succeeds");
}

const Program twoDevices("two-devices", [] {
    Gpu first;
    Gpu second;
    computeOn(second, "second" + argument(), 22);
    computeOn(first, "first" + argument(), 11);
});

/// Each child makes a throwaway instance, and then two devices.
const Program launcher("launcher", [] {
    for (const char* number : {"1", "2"})
        inChild([&] { execl("/proc/self/exe", "child", "launched", number, nullptr); });
});

const Program launched("launched", [] {
    try {
        const Gpu unusable({.version = VK_MAKE_API_VERSION(0, 1, 99, 0)});
    } catch (const Failure&) {
        Gpu first;
        Gpu second;
        computeOn(first, "first" + argument(), 11);
        computeOn(second, "second" + argument(), 22);
    }
});

/// The child runs its exit handlers, which must leave the parent's trace alone.
const Program forkWithoutExec("fork", [] {
    // In a child, lavapipe 26.1 waits at exit for the thread of its cache, which only the parent has.
    setenv("MESA_SHADER_CACHE_DISABLE", "true", 1);
    Gpu gpu;
    computeOn(gpu, "before", 1);
    inChild([] {});
    computeOn(gpu, "after", 2);
});

const Program deviceInChild("device-in-child", [] {
    Gpu gpu;
    inChild([&] {
        const float priority = 1;
        const VkDeviceQueueCreateInfo queue{
            structureType<VkDeviceQueueCreateInfo>, nullptr, 0, gpu.family, 1, &priority};
        const VkDeviceCreateInfo info{structureType<VkDeviceCreateInfo>, nullptr, 0, 1, &queue};
        VkDevice device = VK_NULL_HANDLE;
        _exit(gpu.vk.vkCreateDevice(gpu.physical, &info, nullptr, &device) == VK_SUCCESS ? 0 : 1);
    });
});

const Program badEnding("end-by", [] {
    Gpu gpu;
    computeOn(gpu, "result", 9);
    if (argument() == "_exit") _exit(3);
    if (argument() == "abort") std::abort();
    kill(getpid(), SIGKILL);
});

/// Each submit leaves its own number in the result. That number is written out once the submit has been
/// entered.
const Program endless("endless", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer input = gpu.buffer(1 << 16, Place::Host);
    const Summer summer(gpu);
    Commands commands = gpu.record([&](Commands recorded) { summer.record(recorded, input, result, 0); });
    std::mt19937 noise(1);
    const uint32_t last = argument().empty() ? UINT32_MAX : static_cast<uint32_t>(std::stoul(argument()));
    for (uint32_t submit = 2; submit <= last; ++submit) {
        std::ranges::generate(input.as().first(1024), std::ref(noise));
        input.as()[0] = submit;
        gpu.submit(commands);
        require(write(STDOUT_FILENO, &submit, sizeof submit) == sizeof submit, "progress is written");
        gpu.wait();
    }
});

}  // namespace
}  // namespace bda::programs
