// Runs a trace without a device. Each batch runs as soon as QueueOrder lets it, and stops at an event until
// that is set. A Visitor sees each execution of a command, with the state that is bound and with its accesses.
#pragma once

#include "common/state/bound_state.hpp"
#include "common/state/queue_order.hpp"
#include "format/container/trace_reader.hpp"

namespace bda::state {

/// A batch, and how far it has come.
struct Execution {
    /// A command buffer that is running, or the batch itself.
    struct Level {
        ObjectId commands{};
        uint64_t begun = 0;
        /// Of the command that it is at: the place among its records, and their bytes before it.
        size_t index = 0;
        size_t offset = 0;
        BoundState bound;
        /// Those that the batch or that command runs, and how many of them have been entered.
        std::vector<ObjectId> inner;
        size_t entered = 0;
    };

    /// Of the submit or sparse bind.
    uint64_t call = 0;
    uint32_t batch = 0;
    ObjectId queue{};
    /// From 1. Both are 0 in a snapshot.
    uint64_t submit = 0;
    uint64_t frame = 0;
    std::vector<std::string> queueLabels;
    /// The batch first, then a primary command buffer and its secondaries.
    std::vector<Level> levels;
    bool hasStarted = false;
    /// Of a sparse bind.
    std::vector<VkSparseMemoryBind> binds;
    std::vector<ObjectId> boundBuffers;
};

/// One execution of a command that is an action or has accesses; or a call by which the host has some.
struct Executed {
    const DecodedCall& call;
    uint64_t number;
    CommandKind kind;
    /// Those that it names, resolved.
    std::span<const Access> accesses;
    /// Null for the host, for which the rest means nothing.
    const Execution* execution = nullptr;
    /// From 1 within its submit; 0 if it is no action.
    uint64_t action = 0;
    /// Null unless it runs shaders.
    const ShaderRun* run = nullptr;
    const Resolver* resolver = nullptr;
    /// Those of its command buffers that are open, the outermost first.
    std::span<const std::string> labels;
    /// The action that has begun its render pass; 0 outside one.
    uint64_t pass = 0;

    [[nodiscard]] const Execution::Level& level() const { return execution->levels.back(); }
    /// With those that go through what is bound.
    [[nodiscard]] Accesses allAccesses(const BoundState::Filter& wanted = {}) const;
};

class Visitor : public StageListener {
public:
    /// For walk(): each record as it is read, and then decoded if it is a call that may change the state. False
    /// ends the walk.
    virtual bool onRecord(const Record&) { return true; }
    virtual void onCall(DecodedCall&) {}

    virtual void onExecuted(const Executed&) {}
    /// After each record of a running command buffer, and so after its onExecuted() if it has one.
    virtual void onRan(const Execution&, const Record&) {}
    /// A batch has ended, or else stands at an event.
    virtual void onBatchStops(const Execution&, bool /*hasEnded*/) {}
    virtual void onPrimaryEnd(ObjectId /*commands*/) {}
    virtual void onSparseBind(ObjectId /*queue*/, ObjectId /*buffer*/, const VkSparseMemoryBind&) {}
};

class Walker {
public:
    Walker(Visitor& visitor, Detail detail) : device(detail, visitor), visitor_(visitor) {}

    /// The tags of calls are this build's.
    void takeEvent(const fb::Event& event);
    void takeCommand(const Record& record, uint64_t number) { device.commandBuffers.record(record, number); }
    /// For any other call.
    void takeCall(const DecodedCall& call, const Record& record, uint64_t number);
    /// Calls one of those for the reader's latest record, and Visitor::onCall() before the last.
    void take(const TraceReader& reader, const Record& record);
    /// Also runs what waits for signals that never came.
    void finish();

    /// Whether all work has run.
    [[nodiscard]] bool isIdle() const { return pending_.empty(); }
    [[nodiscard]] const std::map<uint64_t, Execution>& pending() const { return pending_; }
    [[nodiscard]] const QueueOrder& order() const { return order_; }
    /// By queue, those that its command buffers have begun and not ended.
    [[nodiscard]] std::map<ObjectId, std::vector<std::string>> openLabels() const;
    [[nodiscard]] bool isRestoring() const { return restoring_; }
    /// So far, without those of a snapshot.
    [[nodiscard]] uint64_t submits() const { return submits_; }
    [[nodiscard]] uint64_t frames() const { return frames_; }

    DeviceState device;

private:
    struct Queue {
        Resolver resolver;
        /// A label may stay open from one command buffer to the next.
        std::vector<std::string> labels;
        std::vector<std::string> queueLabels;
        /// The read of the predicate of conditional rendering, which each draw and dispatch within makes.
        std::optional<Access> condition;
        /// The batches of a submit run in their order, so each queue has one whose actions are being counted.
        uint64_t countedCall = 0;
        uint64_t actions = 0;
        uint64_t pass = 0;
    };
    class Step;

    Queue& queueOf(ObjectId id);
    void enqueue(const DecodedCall& call, uint64_t number);
    void runReady();
    /// These are false if it stands at an event.
    bool run(Execution& execution);
    bool runCommand(Execution& execution, const Record& record, uint64_t number);
    void enter(Execution& execution);

    Visitor& visitor_;
    QueueOrder order_;
    std::map<uint64_t, Execution> pending_;
    /// Those that stand at an event.
    std::vector<uint64_t> stopped_;
    std::map<ObjectId, Queue> queues_;
    uint64_t batches_ = 0;
    uint64_t submits_ = 0;
    uint64_t frames_ = 0;
    /// In the current batch.
    uint64_t nestedCommands_ = 0;
    bool restoring_ = false;
    bool ignoresEvents_ = false;
    DecodedCall call_;
    DecodedCall command_;
    Accesses accesses_;
};

/// Reads the rest of a trace into a walker whose visitor this is.
void walk(TraceReader& reader, Walker& walker, Visitor& visitor);

}  // namespace bda::state
