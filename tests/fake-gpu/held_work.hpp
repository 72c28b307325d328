// The queues of the switch `out-of-order`. Each batch is held, and goes to lavapipe's one queue only when the
// host waits or polls for something that needs it. Of the needed batches that can run, that of the queue which
// was submitted to last goes first. Only semaphores order two queues, or a queue's sparse binds and its
// commands.
//
// It is there to judge the product's model of queues, and so shares no code with that.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "tests/fake-gpu/fake_gpu.hpp"

namespace bda::fake {

bool runsOutOfOrder();

void hold(const Queue& queue, const args::vkQueueSubmit& a);
void hold(const Queue& queue, const args::vkQueueSubmit2& a);
/// `binds` has one function for each batch, which makes its binds.
void hold(const Queue& queue, const args::vkQueueBindSparse& a, std::vector<std::function<void()>> binds);

/// Hands over what a present on that queue must come after.
void releaseFor(const Queue& queue, const VkPresentInfoKHR& info);
/// Hands over all that can run, now or later. For a poll of which the fake cannot tell what it needs.
void releaseAll();
/// Forwards a wait for fences, while the work that signals them is handed over.
void awaitFences(const Call& call, std::span<const VkFence> fences);
/// Waits until one queue is idle, or all of the device if `queue` is null.
void awaitIdle(VkDevice device, const Queue* queue);

void addHeldWorkHooks(Hooks& hooks);

}  // namespace bda::fake
