// Reads records and keeps those that still matter, so that its memory follows what is alive and not the time
// that has passed. It needs no GPU. With the contents of memory and images, that is a snapshot.
// docs/trimming.md has the whole picture.
#pragma once

#include <deque>
#include <set>

#include "common/snapshot/acceleration_structure_state.hpp"
#include "common/snapshot/descriptor_state.hpp"
#include "common/snapshot/preprocessing.hpp"
#include "common/snapshot/query_state.hpp"
#include "common/snapshot/range_uses.hpp"
#include "common/snapshot/signal_state.hpp"
#include "common/snapshot/sparse_binds.hpp"

namespace bda::snapshot {

enum class Counting : uint8_t { Frames, Submits };

constexpr const char* nameOf(Counting unit) {
    return unit == Counting::Frames ? "frame" : "submit";
}

/// Whether it is a query whose answer the program builds into its data, so that replay must know it.
bool answersForReplay(std::string_view command);

class StateTracker : private state::Visitor {
public:
    /// followRange() needs Detail::Bindings.
    explicit StateTracker(state::Detail detail = state::Detail::Named) : walker_(*this, detail) {}
    StateTracker(const StateTracker&) = delete;
    StateTracker& operator=(const StateTracker&) = delete;

    /// Calls have the tags of this build.
    void take(const Record& record);
    /// Before the record of a command for which AccelerationStructureState::readsInputs().
    [[nodiscard]] std::vector<BuildInput> inputsOf(Command command, const void* arguments) const {
        return structures_.inputsOf(command, arguments);
    }
    void keepInputs(ObjectId commands, std::shared_ptr<BuildInputs> inputs);
    /// Gives back the copies of inputs, before a device goes that no record has destroyed.
    void forgetDevice(ObjectId device);

    /// Null unless it is alive.
    [[nodiscard]] const Contents::Resource* image(ObjectId id) {
        return resources_.contents().find(handleFor<VkImage>(id));
    }
    [[nodiscard]] auto partsOf(const Contents::Resource& one) { return resources_.contents().partsOf(one); }

    [[nodiscard]] ResourceState& resources() { return resources_; }
    /// Whether the queue that reads a device's images may read this one without a transfer of ownership.
    [[nodiscard]] bool isAtHand(ObjectId image) const;
    /// Notes from now on what the work uses.
    const RangeUses& followRange() { return uses_.emplace(walker_.device); }

    /// So far, without those that restore a state.
    [[nodiscard]] uint64_t count(Counting unit) const {
        return unit == Counting::Frames ? walker_.frames() : walker_.submits();
    }
    /// Whether all submitted work can finish without the host. Only then can a snapshot be taken.
    [[nodiscard]] bool isQuiet() const { return walker_.isIdle(); }
    /// What cannot be restored, if anything.
    [[nodiscard]] std::string obstacle(ContentSource& source);
    /// From the Snapshot event to RangeBegins.
    void writeSnapshot(InitialState& out, ContentSource& source, Counting unit);

private:
    /// What the commands of one command buffer do to acceleration structures. It owns what the device may still
    /// be using.
    struct Builds {
        /// Of the builds whose records are still to come.
        std::deque<std::shared_ptr<BuildInputs>> inputs;
        std::map<uint64_t, std::function<void()>> byCall;
    };
    struct Device {
        uint64_t time = 0;
        /// Those that it has a queue of, the most able first.
        std::vector<uint32_t> families;
    };

    void takeEvent(const Record& record);
    void takeCommand(const Record& record, const CommandName& name);
    void takeCall(const Record& record, const CommandName& name);
    void onExecuted(const state::Executed& executed) override;
    void onPrimaryEnd(ObjectId commands) override;
    void forgetBuilds();
    void takeObjects(Bytes records);
    void createDevice(const args::vkCreateDevice& a);
    void sweep();
    void writeOpenLabels(InitialState& out) const;

    ObjectGraph graph_;
    state::Walker walker_;
    SparseBinds sparse_;
    ResourceState resources_{graph_, walker_.device, sparse_};
    AccelerationStructureState structures_{graph_, walker_.device, resources_};
    DescriptorState descriptors_{graph_, walker_.device.descriptors};
    SignalState signals_{graph_, walker_};
    QueryState queries_{graph_, walker_.device.catalog};
    Preprocessing preprocessing_{walker_.device, graph_};
    std::optional<RangeUses> uses_;
    std::map<ObjectId, Builds> builds_;
    std::map<ObjectId, Device> devices_;
    std::map<ObjectId, std::vector<std::vector<uint8_t>>> queueLabels_;
    std::set<std::pair<fb::NoteKind, std::string>> notes_;

    DecodedCall call_;
    /// The events that precede the next call, and then that call.
    ByteWriter records_;
    ResourceState::Described described_;
    std::vector<VkQueueFlags> families_;
    uint64_t calls_ = 0;
    /// Those of the first trace that came before this one's range.
    std::array<uint64_t, 2> earlier_{};
};

}  // namespace bda::snapshot
