#include "capture-layer/checks/lockstep.hpp"

#include <thread>
#include <utility>

#include "capture-layer/process/thread_storage.hpp"
#include "common/vulkan/vulkan_lists.hpp"

namespace bda::capture {
namespace {

struct QueueUse {
    std::shared_ptr<int> users;
};

}  // namespace

Lockstep::Lockstep(const Device& device, const VkDeviceCreateInfo& info)
    : device_(device), queue_{VK_NULL_HANDLE, info.pQueueCreateInfos[0].queueFamilyIndex} {
    const auto families = enumerate<VkQueueFamilyProperties>([&](uint32_t* count, auto* out) {
        device.instance.next.vkGetPhysicalDeviceQueueFamilyProperties(device.physical, count, out);
    });
    constexpr VkQueueFlags able = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
    for (const VkDeviceQueueCreateInfo& one : std::span(info.pQueueCreateInfos, info.queueCreateInfoCount)) {
        if (one.flags != 0 || (families.at(one.queueFamilyIndex).queueFlags & able) != able) continue;
        if (!std::exchange(readsAllImages_, true)) queue_.family = one.queueFamilyIndex;
    }
    queue_ = readerOn(queue_.family).queue;
}

DeviceReader Lockstep::readerOn(uint32_t family) const {
    Queue queue{VK_NULL_HANDLE, family};
    device_.next.vkGetDeviceQueue(device_.handle, family, 0, &queue.handle);
    store(queue.handle, load<void*>(device_.handle));  // what the loader does for handles that pass through it
    return {device_.next, device_.handle, device_.memory, queue};
}

void Lockstep::release() {
    // The program has waited for its work, but knows nothing of these.
    if (!markers_.empty()) device_.next.vkDeviceWaitIdle(device_.handle);
    for (VkFence marker : markers_) device_.next.vkDestroyFence(device_.handle, marker, nullptr);
}

void Lockstep::useQueue(const std::function<void()>& proceed) {
    auto& use = ofThisThread<QueueUse>();
    {
        const std::scoped_lock lock(turn);
        use.users = queueUsers_;
    }
    proceed();
    use.users.reset();
}

bool Lockstep::isUnblocked() const {
    bool unblocked = false;
    device_.tracker->update([&](WorkInFlight& work) { unblocked = work.order().isIdle(); });
    return unblocked;
}

void Lockstep::mark(VkQueue queue, bool finishes) {
    // Work that takes longer than this goes unchecked, and the program goes on.
    constexpr int patienceInTenths = 600;
    constexpr uint64_t tenth = 100'000'000;
    const DispatchTable& vk = device_.next;
    const auto info = blank<VkFenceCreateInfo>();
    VkFence marker = VK_NULL_HANDLE;
    check(vk.vkCreateFence(device_.handle, &info, nullptr, &marker), "making a fence");
    markers_.push_back(marker);
    check(vk.vkQueueSubmit(queue, 0, nullptr, marker), "submitting a fence");
    for (int waited = 0; finishes && waited < patienceInTenths; ++waited) {
        if (vk.vkWaitForFences(device_.handle, 1, &marker, VK_TRUE, tenth) != VK_TIMEOUT) return;
        if (SignalGuard::ofThread().keepsSignalWaiting()) return;
    }
}

bool Lockstep::isIdle() {
    // The program may have seen its work end a moment before the fence behind it.
    constexpr uint64_t momentNanoseconds = 2'000'000;
    const DispatchTable& vk = device_.next;
    for (; !markers_.empty(); markers_.erase(markers_.begin())) {
        const uint64_t epoch = device_.tracker->epoch();
        if (vk.vkWaitForFences(device_.handle, 1, markers_.data(), VK_TRUE,
                               epoch != busyAt_ ? momentNanoseconds : 0) != VK_SUCCESS) {
            busyAt_ = epoch;
            return false;
        }
        vk.vkDestroyFence(device_.handle, markers_.front(), nullptr);
    }
    device_.tracker->learn([](WorkInFlight& work) { work.allIdle(); });
    return awaitQueueUsers();
}

bool Lockstep::settle(std::chrono::milliseconds patience) {
    const auto deadline = std::chrono::steady_clock::now() + patience;
    const auto waitUntil = [&](auto reached) {
        while (!reached()) {
            if (std::chrono::steady_clock::now() > deadline || SignalGuard::ofThread().keepsSignalWaiting())
                return false;
            std::this_thread::sleep_for(std::chrono::microseconds(200));
        }
        return true;
    };
    if (!waitUntil([&] { return awaitQueueUsers(); })) return false;
    for (VkQueue queue : std::exchange(used_, {})) mark(queue, false);
    return waitUntil([&] { return isIdle(); });
}

bool Lockstep::awaitQueueUsers() {
    ofThisThread<QueueUse>().users.reset();  // a signal handler has left such a call
    for (int tries = 0; queueUsers_.use_count() != 1 && tries < 1000; ++tries)
        std::this_thread::sleep_for(std::chrono::microseconds(100));
    return queueUsers_.use_count() == 1;
}

}  // namespace bda::capture
