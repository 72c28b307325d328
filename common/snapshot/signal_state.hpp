// Restores fences, semaphores and events as they are once all submitted work has run.
#pragma once

#include "common/snapshot/object_graph.hpp"
#include "common/state/walk.hpp"

namespace bda::snapshot {

class SignalState {
public:
    SignalState(ObjectGraph& graph, const state::Walker& walker) : graph_(graph), walker_(walker) {}

    /// For any call but a vkCmd* one.
    void take(const DecodedCall& call);
    /// A command has set the event.
    void noteSetter(VkEvent event, const DecodedCall& command);
    void forget(ObjectId object);

    /// Before the graph is written.
    void adjustCreations();
    void write(InitialState& out) const;

private:
    void createFence(args::vkCreateFence& a);
    void resetFences(args::vkResetFences& a);
    void createSemaphore(args::vkCreateSemaphore& a) { semaphores_[idIn(*a.pSemaphore)] = false; }
    template <class Args>
    void submit(Args& a);
    void acquire(args::vkAcquireNextImageKHR& a) { acquired(a.result, a.semaphore, a.fence); }
    void acquire2(args::vkAcquireNextImage2KHR& a) {
        acquired(a.result, a.pAcquireInfo->semaphore, a.pAcquireInfo->fence);
    }
    void acquired(VkResult result, VkSemaphore semaphore, VkFence fence);
    void present(args::vkQueuePresentKHR& a);
    void setAgain(InitialState& out, ObjectId event, VkCommandBuffer commands) const;

    ObjectGraph& graph_;
    const state::Walker& walker_;
    /// Whether each is signalled. For a timeline that means nothing.
    std::map<ObjectId, bool> fences_;
    std::map<ObjectId, bool> semaphores_;
    /// The command that last set each event.
    std::map<ObjectId, ByteWriter> setters_;
};

}  // namespace bda::snapshot
