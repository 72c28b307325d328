// Restores the descriptor sets, and the descriptors that a program has got for its descriptor buffers.
#pragma once

#include "common/snapshot/object_graph.hpp"

namespace bda::snapshot {

class DescriptorState : private state::DescriptorListener {
public:
    DescriptorState(ObjectGraph& graph, state::DescriptorSets& sets) : graph_(graph), sets_(sets) {
        sets.listener = this;
    }
    DescriptorState(const DescriptorState&) = delete;
    DescriptorState& operator=(const DescriptorState&) = delete;

    /// `records` are the call's.
    void take(const DecodedCall& call, Bytes records);
    /// Forgets what has ended. `isLive` is asked about addresses.
    void sweep(const std::function<bool(VkDeviceAddress)>& isLive, const ObjectGraph::Visit& need);
    /// The allocations, which need their layouts alive.
    void addSteps(std::vector<ObjectGraph::Step>& steps) const;
    /// Leaves out the descriptors of objects that have been destroyed.
    void write(InitialState& out) const;

private:
    using Set = state::DescriptorSet;
    struct Loose {
        std::vector<uint8_t> records;
        std::vector<ObjectId> objects;
        VkDeviceAddress address = 0;
    };

    void setFreed(ObjectId set) override { allocatedAt_.erase(set); }
    [[nodiscard]] std::optional<state::Descriptor> usable(const Set& set, uint32_t binding,
                                                          state::Descriptor descriptor) const;
    void writeAllocation(InitialState& out, const Set& set) const;
    /// Neighbours of one type, from `first` on.
    void writeRun(InitialState& out, const Set& set, state::DescriptorSlot first,
                  const std::vector<state::Descriptor>& run) const;
    void update(InitialState& out, const Set& set, state::DescriptorSlot first,
                VkWriteDescriptorSet write) const;

    ObjectGraph& graph_;
    state::DescriptorSets& sets_;
    std::unordered_map<ObjectId, uint64_t> allocatedAt_;
    /// By their bytes.
    std::map<std::string, Loose> loose_;
};

}  // namespace bda::snapshot
