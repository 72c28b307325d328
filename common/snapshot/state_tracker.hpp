// Reads records and keeps those that still matter, so that its memory follows what is alive and not the time
// that has passed. It needs no GPU. With the contents of memory and images, that is a snapshot.
// docs/trimming.md has the whole picture.
#pragma once

#include <set>

#include "common/snapshot/acceleration_structure_state.hpp"
#include "common/snapshot/descriptor_state.hpp"
#include "common/snapshot/recordings.hpp"
#include "common/snapshot/signal_state.hpp"
#include "common/snapshot/sparse_binds.hpp"

namespace bda::snapshot {

enum class Counting : uint8_t { Frames, Submits };

constexpr const char* nameOf(Counting unit) {
    return unit == Counting::Frames ? "frame" : "submit";
}

class StateTracker {
public:
    StateTracker() = default;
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

    /// So far, without those that restore a state.
    [[nodiscard]] uint64_t count(Counting unit) const { return counts_[static_cast<size_t>(unit)]; }
    /// Whether all submitted work can finish without the host. Only then can a snapshot be taken.
    [[nodiscard]] bool isQuiet() const { return signals_.isQuiet(); }
    /// What cannot be restored, if anything.
    [[nodiscard]] std::string obstacle(ContentSource& source);
    /// From the Snapshot event to RangeBegins.
    void writeSnapshot(InitialState& out, ContentSource& source, Counting unit);

private:
    struct DeviceState {
        uint64_t time = 0;
        /// The most able one that it has a queue of.
        std::optional<uint32_t> family;
    };

    void takeEvent(const Record& record);
    void takeCommand(const Record& record, const CommandName& name);
    void takeCall(const Record& record, const CommandName& name);
    void takeWork();
    void takeObjects(Bytes records);
    void createDevice(const args::vkCreateDevice& a);
    void sweep();

    ObjectGraph graph_;
    ResourceState resources_{graph_};
    AccelerationStructureState structures_{graph_, resources_};
    DescriptorState descriptors_{graph_};
    SignalState signals_{graph_};
    Recordings recordings_{graph_};
    SparseBinds sparse_;
    std::map<ObjectId, DeviceState> devices_;
    std::map<ObjectId, std::vector<std::vector<uint8_t>>> queueLabels_;
    std::set<std::pair<fb::NoteKind, std::string>> notes_;

    DecodedCall call_;
    /// The events that precede the next call, and then that call.
    ByteWriter records_;
    ResourceState::Described described_;
    std::vector<VkQueueFlags> families_;
    bool restoring_ = false;
    std::array<uint64_t, 2> counts_{};
    /// Those of the first trace that came before this one's range.
    std::array<uint64_t, 2> earlier_{};
};

}  // namespace bda::snapshot
