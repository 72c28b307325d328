// Programs whose threads, or whose whole process, end in the middle of a Vulkan call.
#include <malloc.h>
#include <pthread.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#include <atomic>
#include <csetjmp>
#include <csignal>
#include <fstream>
#include <thread>

#include "common/base/range_set.hpp"
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

using namespace std::chrono_literals;

void finishWith(Gpu& gpu, uint32_t value) {
    const Buffer result = resultBuffer(gpu, 1);
    Summer(gpu).run(counting(gpu, value, 64, Place::Host), result, 0);
    expect(gpu, result, {value});
}

/// The thread leaves a lock of the driver's held, so the device is never destroyed.
const Program threadEnds("thread-ends", [] {
    static Gpu& gpu = *new Gpu;
    static VkSemaphore never = timeline(gpu);
    std::signal(SIGQUIT, [](int) { pthread_exit(nullptr); });
    pthread_t thread{};
    const auto wait = [](void*) -> void* {
        const uint64_t value = 1;
        const VkSemaphoreWaitInfo info{structureType<VkSemaphoreWaitInfo>, nullptr, 0, 1, &never, &value};
        gpu.vk.vkWaitSemaphores(gpu.device, &info, UINT64_MAX);
        std::abort();
    };
    pthread_create(&thread, nullptr, wait, nullptr);
    std::this_thread::sleep_for(100ms);
    argument() == "cancel" ? pthread_cancel(thread) : pthread_kill(thread, SIGQUIT);
    pthread_join(thread, nullptr);
    finishWith(gpu, 5);
});

/// The process must end with its last thread.
const Program mainThreadEnds("main-thread-ends", [] {
    setenv("MESA_SHADER_CACHE_DISABLE", "true", 1);
    {
        Gpu gpu;
        finishWith(gpu, 6);
    }
    pthread_exit(nullptr);
});

const Program callbackThrows("callback-throws", [] {
    Gpu gpu;
    const VkAllocationCallbacks refusing{
        .pfnAllocation = [](void*, size_t, size_t, VkSystemAllocationScope) -> void* {
            throw std::range_error("the program's own");
        }};
    const VkBufferCreateInfo info{structureType<VkBufferCreateInfo>, nullptr, 0, 64, usualUsage};
    VkBuffer buffer = VK_NULL_HANDLE;
    try {
        gpu.vk.vkCreateBuffer(gpu.device, &info, &refusing, &buffer);
    } catch (const std::range_error&) {
        sigset_t blocked{};
        pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
        require(sigismember(&blocked, SIGINT) == 0, "signals are as they were");
        return finishWith(gpu, 7);
    }
    require(false, "the exception reaches the program");
});

/// Makes and destroys objects on some threads, with `around` around each round, until `meanwhile` returns.
void churnWhile(const std::function<void(const std::function<void()>&)>& around,
                const std::function<void(std::vector<std::thread>&)>& meanwhile) {
    Gpu gpu;
    std::atomic<bool> done = false;
    const auto round = [&] {
        const VkCommandPoolCreateInfo info{structureType<VkCommandPoolCreateInfo>};
        VkCommandPool pool = VK_NULL_HANDLE;
        check(gpu.vk.vkCreateCommandPool(gpu.device, &info, nullptr, &pool));
        const VkCommandBufferAllocateInfo some{
            structureType<VkCommandBufferAllocateInfo>, nullptr, pool, {}, 4};
        std::array<Commands, 4> commands{};
        check(gpu.vk.vkAllocateCommandBuffers(gpu.device, &some, commands.data()));
        gpu.vk.vkDestroyCommandPool(gpu.device, pool, nullptr);
    };
    std::vector<std::thread> threads(4);
    for (std::thread& thread : threads) {
        thread = std::thread([&] {
            while (!done) around(round);
        });
    }
    meanwhile(threads);
    done = true;
    for (std::thread& thread : threads) thread.join();
    finishWith(gpu, 8);
}

/// As a garbage collector does, it stops all threads with a signal and waits until each has answered.
const Program stopsTheWorld("stops-the-world", [] {
    static std::atomic<size_t> stopped = 0;
    static std::atomic<bool> stopping = false;
    mallopt(M_ARENA_MAX, 1);
    std::signal(SIGUSR1, [](int) {
        for (++stopped; stopping;) sched_yield();
        --stopped;
    });
    churnWhile([](const auto& round) { round(); },
               [](std::vector<std::thread>& threads) {
                   for (int collections = 0; collections < 300; ++collections) {
                       std::this_thread::sleep_for(100us);
                       stopping = true;
                       for (std::thread& thread : threads) pthread_kill(thread.native_handle(), SIGUSR1);
                       while (stopped != threads.size()) sched_yield();
                       for (stopping = false; stopped != 0;) sched_yield();
                   }
               });
});

/// Its handler for fork() waits for a lock that its threads hold during their calls.
const Program locksForFork("locks-for-fork", [] {
    static std::mutex own;
    pthread_atfork([] { own.lock(); }, [] { own.unlock(); }, [] { own.unlock(); });
    const auto locked = [](const auto& round) {
        std::this_thread::sleep_for(20us);
        const std::scoped_lock lock(own);
        round();
    };
    churnWhile(locked, [](auto&) {
        for (int forks = 0; forks < 50; ++forks) {
            if (const pid_t child = fork(); child == 0 || waitpid(child, nullptr, 0) != child) _exit(1);
        }
    });
});

const Program leavesAtOnce("leaves-at-once", [] {
    {
        Gpu gpu;
        finishWith(gpu, 9);
    }
    _exit(0);
});

// The stress test. Each worker repeats some calls until a signal or a cancellation hits it.

enum class Chore : uint8_t { Flush, Events, Questions, Record, Submit, Count };
enum class Blow : uint8_t { Nothing, EndThread, Jump, Fork, Cancel, Exit };

struct Worker {
    /// Drivers lock and allocate in these two, and do not survive a blow there.
    [[nodiscard]] bool isFragile() const { return chore >= Chore::Record; }

    Chore chore{};
    Gpu* gpu = nullptr;
    Buffer buffer;
    VkEvent event = VK_NULL_HANDLE;
    VkCommandPool pool = VK_NULL_HANDLE;
    Commands commands = VK_NULL_HANDLE;
    pthread_t thread{};
    sigjmp_buf start{};
    std::atomic<uint32_t> rounds = 0;
    std::atomic<Blow> blow = Blow::Nothing;
};

constinit thread_local Worker* self = nullptr;
int exitStatus = 0;

/// The code of this program and of the layer, and the place where signals that were blocked arrive.
const RangeSet& sturdyCode() {
    static const RangeSet& all = *[] {
        auto* code = new RangeSet(Range{0, 256}.shifted(std::bit_cast<uint64_t>(&pthread_sigmask)));
        std::ifstream maps("/proc/self/maps");
        for (std::string line; std::getline(maps, line);) {
            if (line.ends_with("/bda-programs") || line.ends_with("BDA_capture.so"))
                code->add({std::stoull(line, nullptr, 16),
                           std::stoull(line.substr(line.find('-') + 1), nullptr, 16)});
        }
        return code;
    }();
    return all;
}

uint64_t placeOf(const ucontext_t& context) {
#ifdef __x86_64__
    return static_cast<uint64_t>(context.uc_mcontext.gregs[REG_RIP]);
#else
    return context.uc_mcontext.pc;
#endif
}

void takeBlow(int, siginfo_t*, void* context) {
    if (self->isFragile() && !sturdyCode().contains(placeOf(*static_cast<ucontext_t*>(context)))) return;
    switch (self->blow.exchange(Blow::Nothing)) {
        case Blow::EndThread: pthread_exit(nullptr);
        case Blow::Jump: siglongjmp(self->start, 1);
        case Blow::Exit: std::exit(exitStatus);
        case Blow::Fork:
            if (const pid_t child = fork(); child == 0 || waitpid(child, nullptr, 0) != child) _exit(0);
            return;
        default: return;
    }
}

void doChore(Worker& worker) {
    const DispatchTable& vk = worker.gpu->vk;
    VkDevice device = worker.gpu->device;
    const VkMappedMemoryRange all{structureType<VkMappedMemoryRange>, nullptr, worker.buffer.memory, 0,
                                  VK_WHOLE_SIZE};
    const VkCommandBufferBeginInfo begin{structureType<VkCommandBufferBeginInfo>};
    VkMemoryRequirements needs{};
    std::memset(worker.buffer.bytes, static_cast<int>(worker.rounds), worker.buffer.size);
    switch (worker.chore) {
        case Chore::Flush: vk.vkFlushMappedMemoryRanges(device, 1, &all); return;
        case Chore::Events:
            vk.vkSetEvent(device, worker.event);
            vk.vkGetEventStatus(device, worker.event);
            vk.vkResetEvent(device, worker.event);
            return;
        case Chore::Questions: return vk.vkGetBufferMemoryRequirements(device, worker.buffer.handle, &needs);
        case Chore::Record:
            vk.vkResetCommandPool(device, worker.pool, 0);
            vk.vkBeginCommandBuffer(worker.commands, &begin);
            for (uint32_t i = 0; i < 300; ++i)
                vk.vkCmdFillBuffer(worker.commands, worker.buffer.handle, 8 * i, 4, i);
            vk.vkEndCommandBuffer(worker.commands);
            return;
        default:
            vk.vkQueueSubmit(worker.gpu->queue, 0, nullptr, VK_NULL_HANDLE);
            vk.vkQueueWaitIdle(worker.gpu->queue);
    }
}

void* work(void* given) {
    self = static_cast<Worker*>(given);
    // NOLINTNEXTLINE(concurrency-thread-canceltype-asynchronous): that is the test
    if (!self->isFragile()) pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, nullptr);
    sigsetjmp(self->start, 1);
    for (;; ++self->rounds) {
        doChore(*self);
        if (self->rounds % 8 == 0) sched_yield();
    }
}

void awaitProgress(const Worker& worker) {
    for (const uint32_t before = worker.rounds; worker.rounds == before;) std::this_thread::sleep_for(50us);
}

void start(Worker& worker) {
    pthread_create(&worker.thread, nullptr, work, &worker);
    awaitProgress(worker);
}

void prepare(Worker& worker, Gpu& gpu, Chore chore) {
    worker.chore = chore;
    worker.gpu = &gpu;
    worker.buffer = gpu.buffer(chore == Chore::Flush ? 1 << 16 : 4096, Place::Host);
    worker.event = gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {});
    worker.pool = gpu.make(&DispatchTable::vkCreateCommandPool, &DispatchTable::vkDestroyCommandPool, {});
    worker.commands = allocateCommands(gpu, worker.pool);
}

void strike(Worker& worker, Blow blow) {
    if (blow == Blow::Cancel && !worker.isFragile()) {
        pthread_cancel(worker.thread);
    } else {
        worker.blow = blow == Blow::Cancel ? Blow::EndThread : blow;
        do {
            pthread_kill(worker.thread, SIGUSR1);
            std::this_thread::sleep_for(30us);
        } while (worker.blow != Blow::Nothing);
    }
    if (blow == Blow::Exit) pause();
    if (blow != Blow::EndThread && blow != Blow::Cancel) return awaitProgress(worker);
    pthread_join(worker.thread, nullptr);
    start(worker);
}

const Program upheaval("upheaval", [] {
    setenv("MESA_SHADER_CACHE_DISABLE", "true", 1);
    std::mt19937 random(std::stoul(argument()));
    static Gpu& gpu = *new Gpu;
    static auto& workers = *new std::array<Worker, static_cast<size_t>(Chore::Count)>;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer input = gpu.buffer(4, Place::Host);
    const Summer summer(gpu);
    summer.run(input, result, 0);
    for (size_t i = 0; i < workers.size(); ++i)
        prepare(workers[i], Chore(i) == Chore::Submit ? *new Gpu : gpu, Chore(i));
    sturdyCode();
    struct sigaction action{};
    action.sa_sigaction = takeBlow;
    action.sa_flags = SA_SIGINFO | SA_RESTART;
    sigaction(SIGUSR1, &action, nullptr);
    std::ranges::for_each(workers, start);

    for (int blows = 0; blows < 12; ++blows) {
        std::this_thread::sleep_for(std::chrono::microseconds(random() % 500));
        Worker& worker = workers[random() % workers.size()];
        strike(worker, Blow(random() % static_cast<size_t>(Blow::Exit)));
    }
    const pid_t child = fork();
    if (child == 0) std::exit(0);
    int status = 0;
    require(waitpid(child, &status, 0) == child && status == 0, "the child succeeds");
    input.as()[0] = random();
    summer.run(input, result, 0);
    expect(gpu, result, {input.as()[0]});

    static VkEvent last = gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {});
    std::atexit([] { gpu.vk.vkSetEvent(gpu.device, last); });
    exitStatus = static_cast<int>(10 + random() % 50);
    switch (random() % 6) {
        case 0: std::exit(exitStatus);
        case 1: _exit(exitStatus);
        case 2:
            // NOLINTNEXTLINE(bugprone-bad-signal-to-kill-thread): it is meant to end the process
            pthread_kill(workers[random() % workers.size()].thread, SIGTERM);
            pause();
            break;
        default: strike(workers[random() % workers.size()], Blow::Exit);
    }
});

}  // namespace
}  // namespace bda::programs
