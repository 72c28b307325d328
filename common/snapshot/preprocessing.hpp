// vkCmdPreprocessGeneratedCommandsEXT takes its state from a command buffer that is being recorded, and leaves
// data of the driver's own. So a snapshot records that state again, and preprocesses again.
#pragma once

#include "common/snapshot/resource_state.hpp"

namespace bda::snapshot {

class Preprocessing {
public:
    Preprocessing(const state::DeviceState& device, const ObjectGraph& graph)
        : device_(device), graph_(graph) {}

    /// When such a command is recorded, and when it runs.
    void record(const Record& command, uint64_t number);
    void run(uint64_t number);
    void sweep(const ObjectGraph::Visit& need);

    /// Before the contents of memory are written.
    void leaveOutResults(ResourceState& resources) const;
    /// After that.
    void writeResults(InitialState& out) const;
    /// For the recording of its command buffer. False if that call is none of these, or names itself for its
    /// state.
    bool writeCommand(InitialState& out, uint64_t number) const;

private:
    struct Preprocess {
        ObjectId commands{};
        bool hasOwnState = false;
        ObjectId layout{};
        state::BufferRange target;
        /// The commands that set its state, and then itself.
        state::CommandBuffer calls;
    };

    static void write(InitialState& out, const Preprocess& preprocess, VkCommandBuffer commands);

    const state::DeviceState& device_;
    const ObjectGraph& graph_;
    /// By the number of the call.
    std::map<uint64_t, std::shared_ptr<const Preprocess>> recorded_;
    IntervalMap<std::shared_ptr<const Preprocess>> byAddress_;
};

}  // namespace bda::snapshot
