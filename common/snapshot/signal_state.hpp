// Fences, semaphores, events and queries, as they are once all submitted work has run.
#pragma once

#include "common/snapshot/object_graph.hpp"
#include "common/state/submissions.hpp"
#include "format/schema/call_table.hpp"

namespace bda::snapshot {

class SignalState {
public:
    explicit SignalState(ObjectGraph& graph) : graph_(graph) {}

    /// Whether a vkCmd* command changes any of them.
    static bool isChangedBy(Command command);
    /// For a command, returns what running it does. Any other call has its effect at once.
    std::function<void()> take(const DecodedCall& call);
    /// Around the command buffers of a batch.
    void wait(const Batch& batch);
    void signal(const Batch& batch);
    void signal(VkFence fence);
    void forget(ObjectId object);

    /// Whether all submitted work can finish without the host.
    [[nodiscard]] bool isQuiet() const { return unmet_.empty() && awaited_.empty(); }

    /// Before the graph is written.
    void adjustCreations();
    void write(InitialState& out) const;

private:
    enum class Setter : uint8_t { None, Host, Device };
    struct Pool {
        VkQueryType type{};
        RangeSet known;
        RangeSet available;
        /// For the queries that ask about acceleration structures.
        std::map<uint32_t, VkAccelerationStructureKHR> structures;
    };

    static const CallTable<SignalState>& table();
    void createFence(args::vkCreateFence& a);
    void resetFences(args::vkResetFences& a);
    void createSemaphore(args::vkCreateSemaphore& a);
    void signalSemaphore(args::vkSignalSemaphore& a) {
        raise({a.pSignalInfo->semaphore, a.pSignalInfo->value});
    }
    void acquire(args::vkAcquireNextImageKHR& a) { acquired(a.result, a.semaphore, a.fence); }
    void acquire2(args::vkAcquireNextImage2KHR& a) {
        acquired(a.result, a.pAcquireInfo->semaphore, a.pAcquireInfo->fence);
    }
    void present(args::vkQueuePresentKHR& a);
    void setOnHost(args::vkSetEvent& a);
    void resetOnHost(args::vkResetEvent& a) { events_.erase(idIn(a.event)); }
    template <class Args, Setter Who>
    void flipEvent(Args& a);
    void waitEvents(args::vkCmdWaitEvents& a);
    void waitEvents2(args::vkCmdWaitEvents2& a);
    void createPool(args::vkCreateQueryPool& a) { pools_[idIn(*a.pQueryPool)] = {a.pCreateInfo->queryType}; }
    template <class Args>
    void resetQueries(Args& a);
    template <class Args>
    void endQuery(Args& a);
    void askStructures(args::vkCmdWriteAccelerationStructuresPropertiesKHR& a);
    // In a pass with several views, a query takes one place for each.
    void createPass(args::vkCreateRenderPass& a);
    void createPass2(args::vkCreateRenderPass2& a);
    template <class Args>
    void beginPass(Args& a) {
        enterPass(passViews_[idIn(a.pRenderPassBegin->renderPass)]);
    }
    void beginRendering(args::vkCmdBeginRendering& a) { enterPass({a.pRenderingInfo->viewMask}); }
    template <class Args>
    void nextSubpass(Args&) {
        action_ = [this] { ++subpass_; };
    }
    void enterPass(std::vector<uint32_t> viewMasks);
    [[nodiscard]] uint64_t viewCount() const;

    void setAgain(InitialState& out, ObjectId event, VkCommandBuffer commands) const;
    void raise(const SemaphoreValue& signal);
    void acquired(VkResult result, VkSemaphore semaphore, VkFence fence);
    void await(std::vector<ObjectId> events);
    void setQueries(VkQueryPool pool, Range queries, bool available);
    void writePool(InitialState& out, ObjectId id, const Pool& pool) const;

    ObjectGraph& graph_;
    const char* name_ = "";
    std::function<void()> action_;
    std::map<ObjectId, bool> fences_;
    std::map<ObjectId, bool> binaries_;
    std::map<ObjectId, uint64_t> timelines_;
    /// The highest value that work waits for and that nothing has promised.
    std::map<ObjectId, uint64_t> unmet_;
    std::map<ObjectId, Setter> events_;
    /// The events that work needs the host to set, each with whether that work then resets it.
    std::map<ObjectId, bool> awaited_;
    std::map<ObjectId, Pool> pools_;
    /// The command that last set each event.
    std::map<ObjectId, std::shared_ptr<const ByteWriter>> setters_;
    std::map<ObjectId, std::vector<uint32_t>> passViews_;
    /// Of the pass that is running.
    std::vector<uint32_t> viewMasks_;
    size_t subpass_ = 0;
};

}  // namespace bda::snapshot
