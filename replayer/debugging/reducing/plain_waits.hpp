// Replaces the fences, semaphores and acquires of a trace by waits for its queues. It waits only where the
// program's own wait has covered work that stays, so that work which overlapped may still overlap.
#pragma once

#include <functional>
#include <map>
#include <set>

#include "common/state/submissions.hpp"

namespace bda::debug {

/// Whether the call submits, presents, acquires, or signals, resets or waits on the host.
bool synchronises(Command command);

class PlainWaits {
public:
    /// Thins a batch of sparse binds, and returns whether any are left.
    using KeepsBinds = std::function<bool(VkBindSparseInfo&)>;

    void createSemaphore(const args::vkCreateSemaphore& a);
    /// For a call that synchronises(), whose command buffers have been thinned. Appends what stands for it. One
    /// that `isRoot` stays even if it has no work.
    void take(DecodedCall& call, bool isRoot, const KeepsBinds& keepsBinds, ByteWriter& out);
    void awaitAll(ByteWriter& out) { await(UINT64_MAX, out); }

private:
    /// Batches are numbered in the order of their submission.
    void await(uint64_t batch, ByteWriter& out);
    [[nodiscard]] uint64_t signallerOf(ObjectId object, uint64_t value = 0) const;
    void submit(DecodedCall& call, bool isRoot, const KeepsBinds& keepsBinds, ByteWriter& out);
    void present(DecodedCall& call, bool isRoot, ByteWriter& out);
    void signalAll(const DecodedCall& call, uint64_t batch);

    uint64_t batches_ = 0;
    /// By queue, its oldest batch that stays and has not been waited for.
    std::map<VkQueue, uint64_t> pending_;
    /// The batch that gives a fence or semaphore each value. Only a timeline has others than 0.
    std::map<ObjectId, std::map<uint64_t, uint64_t>> signallers_;
    std::set<ObjectId> timelines_;
    /// By swapchain and image index, the last batch that its present has waited for.
    std::map<std::pair<ObjectId, uint32_t>, uint64_t> presented_;
};

}  // namespace bda::debug
