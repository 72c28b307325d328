// The fake GPU's queue families, which all lead to lavapipe's one queue, and its ways of failing in a submit.
#include <list>
#include <thread>

#include "common/vulkan/vulkan_lists.hpp"
#include "tests/fake-gpu/fake_gpu.hpp"
#include "tests/fake-gpu/held_work.hpp"
#include "tests/fake-gpu/uncached_reads.hpp"

namespace bda::fake {
namespace {

std::list<Queue> queues;

uint32_t queuesInFamily() {
    return runsOutOfOrder() ? 3 : 1;
}

std::vector<VkQueueFamilyProperties> families() {
    constexpr uint32_t all =
        VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT | VK_QUEUE_SPARSE_BINDING_BIT;
    const auto family = [](uint32_t flags) {
        return VkQueueFamilyProperties{flags, queuesInFamily(), 64, {1, 1, 1}};
    };
    if (!driver().switches.has("families")) return {family(all)};
    return {family(VK_QUEUE_TRANSFER_BIT), family(VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT), family(all)};
}

void getFamilies(Call&, args::vkGetPhysicalDeviceQueueFamilyProperties& a) {
    answerEnumeration(families(), a.pQueueFamilyPropertyCount, a.pQueueFamilyProperties);
}

void getFamilies2(Call&, args::vkGetPhysicalDeviceQueueFamilyProperties2& a) {
    answerEnumeration(families(), a.pQueueFamilyPropertyCount, a.pQueueFamilyProperties,
                      [](auto& to, const auto& from) { to.queueFamilyProperties = from; });
}

VkQueue queueOf(VkDevice device, uint32_t family, uint32_t index) {
    require(family < families().size() && index < queuesInFamily(), "a queue that exists is asked for");
    VkQueue real = VK_NULL_HANDLE;
    driver().next.vkGetDeviceQueue(device, 0, 0, &real);
    if (families().size() * queuesInFamily() == 1) return real;
    void* table = load<void*>(device);
    store(real, table);  // the loader does this only for the handle that it gets
    auto found = std::ranges::find_if(queues, [&](const Queue& queue) {
        return queue.device == device && queue.real == real && queue.family == family && queue.index == index;
    });
    if (found == queues.end()) found = queues.insert(queues.end(), {table, real, family, index, device});
    return reinterpret_cast<VkQueue>(&*found);
}

void getQueue(Call&, args::vkGetDeviceQueue& a) {
    *a.pQueue = queueOf(a.device, a.queueFamilyIndex, a.queueIndex);
}

void getQueue2(Call&, args::vkGetDeviceQueue2& a) {
    *a.pQueue = queueOf(a.device, a.pQueueInfo->queueFamilyIndex, a.pQueueInfo->queueIndex);
}

void createPool(Call& call, args::vkCreateCommandPool& a) {
    VkCommandPoolCreateInfo info = *a.pCreateInfo;
    require(std::exchange(info.queueFamilyIndex, 0) < families().size(), "a pool is of a family that exists");
    a.pCreateInfo = &info;
    a.result = VK_ERROR_OUT_OF_HOST_MEMORY;
    if (!driver().strikes("fail-pool")) call.forward();
}

void noteFrameEnd(const void* chain) {
    const auto* boundary = findIn<VkFrameBoundaryEXT>(chain);
    if (boundary == nullptr || (boundary->flags & VK_FRAME_BOUNDARY_FRAME_END_BIT_EXT) == 0) return;
    require(driver().marksFrames, "frames are marked only with that feature");
    fmt::print(stderr, "fake GPU: frame {} ends\n", boundary->frameID);
}

template <class Args>
void submit(Call& call, Args& a) {
    rearmCounting();
    for (const auto& batch : std::span(a.pSubmits, a.submitCount)) noteFrameEnd(batch.pNext);
    if (driver().strikes("abort")) std::abort();
    if (driver().strikes("hang")) std::this_thread::sleep_for(std::chrono::hours(1));
    dieOfFatalCommands(batchesOf(a));
    a.result = VK_ERROR_DEVICE_LOST;
    driver().lost |= driver().strikes("lose");
    if (driver().lost) return;
    a.result = VK_SUCCESS;
    if (driver().switches.has("owners") && call.queue != nullptr) checkOwners(*call.queue, batchesOf(a));
    if (runsOutOfOrder()) return hold(*call.queue, a);
    const auto start = std::chrono::steady_clock::now();
    call.forward();
    if (!driver().switches.has("slow")) return;
    // Takes that many percent longer than the work did.
    driver().next.vkQueueWaitIdle(a.queue);
    const auto end = std::max(std::chrono::steady_clock::now(),
                              start + std::chrono::milliseconds(driver().switches.number("pace")));
    // A core that has spun instead starts the next submit sooner, which wins back half of the delay.
    std::this_thread::sleep_until(end + (end - start) * driver().switches.number("slow") / 100);
}

void dispatch(Call& call, args::vkCmdDispatch&) {
    const Switches& switches = driver().switches;
    if (switches.has("wrong-first") && !std::exchange(driver().hasDispatched, true)) return;
    if (switches.has("wrong-once") && driver().isFirstDevice) return;
    if (!switches.has("wrong") && !(switches.has("wrong-in-replay") && driver().addressWasRequested))
        call.forward();
}

uint64_t waitsForAll = 0;
uint64_t waitsForFences = 0;

void waitForFences(Call& call, args::vkWaitForFences& a) {
    waitsForFences += a.timeout == UINT64_MAX ? 1 : 0;
    awaitFences(call, {a.pFences, a.fenceCount});
}

/// Lavapipe has not been asked for present ids, and version 25 crashes on one.
void present(Call& call, args::vkQueuePresentKHR& a) {
    VkPresentInfoKHR info = *a.pPresentInfo;
    noteFrameEnd(info.pNext);
    if (driver().switches.has("present-wait")) removeFrom<VkPresentIdKHR>(info);
    a.pPresentInfo = &info;
    if (runsOutOfOrder()) releaseFor(*call.queue, info);
    call.forward();
}

void waitForPresent(Call&, args::vkWaitForPresentKHR& a) {
    a.result = driver().next.vkDeviceWaitIdle(a.device);
}

template <class Args>
void waitIdle(Call& call, Args& a) {
    ++waitsForAll;
    if (runsOutOfOrder() && call.queue != nullptr) {
        awaitIdle(call.queue->device, call.queue);
        a.result = VK_SUCCESS;
    } else {
        if constexpr (Args::command == Command::vkDeviceWaitIdle) awaitIdle(a.device, nullptr);
        driver().mutex.unlock();
        call.forward();
        driver().mutex.lock();
    }
    rearmCounting();
    if (driver().lost) a.result = VK_ERROR_DEVICE_LOST;
}

void getFault(Call&, args::vkGetDeviceFaultInfoEXT& a) {
    require(driver().lost, "VUID-vkGetDeviceFaultInfoEXT-device-07336");
    *a.pFaultCounts = {a.pFaultCounts->sType, a.pFaultCounts->pNext, 1};
    if (a.pFaultInfo != nullptr)
        a.pFaultInfo->pAddressInfos[0] = {VK_DEVICE_FAULT_ADDRESS_TYPE_WRITE_INVALID_EXT, driver().faultAddress,
                                          1};
    a.result = VK_SUCCESS;
}

void destroyDevice(Call& call, args::vkDestroyDevice&) {
    call.forward();
    if (!driver().switches.has("count")) return;
    fmt::print(stderr,
               "fake GPU: {} waits for all of a queue's work; the host read {} bytes of uncached memory\n",
               waitsForAll, uncachedBytesRead());
    fmt::print(stderr, "fake GPU: at most {} KiB allocated, in {} allocations; {} waits for a fence\n",
               driver().mostAllocated >> 10, driver().allocations, waitsForFences);
    fmt::print(stderr, "fake GPU: {} dedicated allocations; {} resets of queries\n",
               driver().dedicatedAllocations, queryResets());
}

}  // namespace

void adaptQueueRequest(VkDeviceCreateInfo& info, Arena& arena) {
    for (const auto& request : std::span(info.pQueueCreateInfos, info.queueCreateInfoCount)) {
        require(request.queueFamilyIndex < families().size() && request.queueCount <= queuesInFamily(),
                "only queues that exist are created");
    }
    info.queueCreateInfoCount = 1;
    VkDeviceQueueCreateInfo& only = items(info.pQueueCreateInfos = arena.copy(info.pQueueCreateInfos))[0];
    only.queueFamilyIndex = 0;
    only.queueCount = 1;
}

const Queue* queueBehind(const void* handle) {
    const auto found = std::ranges::find_if(queues, [&](const Queue& queue) { return &queue == handle; });
    return found != queues.end() ? &*found : nullptr;
}

void addQueueHooks(Hooks& hooks) {
    hooks.add<getFamilies, getFamilies2, getQueue, getQueue2, createPool, submit<args::vkQueueSubmit>,
              submit<args::vkQueueSubmit2>, waitIdle<args::vkQueueWaitIdle>, waitIdle<args::vkDeviceWaitIdle>,
              dispatch, waitForFences, present, waitForPresent, getFault, destroyDevice>();
}

}  // namespace bda::fake
