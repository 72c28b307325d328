// The last write of each descriptor of each set, and the descriptors that a program has got for its buffers.
#pragma once

#include "common/snapshot/object_graph.hpp"
#include "format/schema/call_table.hpp"

namespace bda::snapshot {

class DescriptorState {
public:
    explicit DescriptorState(ObjectGraph& graph) : graph_(graph) {}

    /// `records` are the call's.
    void take(const DecodedCall& call, Bytes records);
    [[nodiscard]] bool hasSet(ObjectId set) const { return sets_.contains(set); }
    /// Forgets what has ended. `isLive` is asked about addresses.
    void sweep(const std::function<bool(VkDeviceAddress)>& isLive, const ObjectGraph::Visit& need);
    /// The allocations, which need their layouts alive.
    void addSteps(std::vector<ObjectGraph::Step>& steps) const;
    /// Leaves out the descriptors of objects that have been destroyed.
    void write(InitialState& out) const;

private:
    struct Binding {
        uint32_t count = 0;
        VkDescriptorType type{};
        bool inlined = false;
        std::vector<VkSampler> immutable;
    };
    using Layout = std::map<uint32_t, Binding>;
    /// A binding and an element. An inline uniform block has one for each word.
    using Slot = std::pair<uint32_t, uint32_t>;
    struct Descriptor {
        VkDescriptorType type{};
        VkDescriptorImageInfo image{};
        VkDescriptorBufferInfo buffer{};
        /// A texel view, a structure or a word.
        uint64_t other = 0;
    };
    struct Set {
        uint64_t time = 0;
        ObjectId pool{};
        ObjectId layoutId{};
        std::shared_ptr<const Layout> layout;
        std::optional<uint32_t> variableCount;
        std::map<Slot, Descriptor> descriptors;
    };
    struct Loose {
        std::vector<uint8_t> records;
        std::vector<ObjectId> objects;
        VkDeviceAddress address = 0;
    };

    void createLayout(args::vkCreateDescriptorSetLayout& a);
    void destroyLayout(args::vkDestroyDescriptorSetLayout& a) { layouts_.erase(idIn(a.descriptorSetLayout)); }
    void allocate(args::vkAllocateDescriptorSets& a);
    void free(args::vkFreeDescriptorSets& a);
    template <class Args>
    void empty(Args& a);
    void update(args::vkUpdateDescriptorSets& a);
    void updateWithTemplate(args::vkUpdateDescriptorSetWithTemplate& a);
    void apply(VkDescriptorSet set, const VkWriteDescriptorSet& write);
    /// Those that an update from there covers.
    static std::vector<Slot> slotsOf(const Set& set, Slot first, uint32_t count);
    [[nodiscard]] std::optional<Descriptor> usable(const Set& set, Slot slot, Descriptor descriptor) const;
    void writeAllocation(InitialState& out, ObjectId id, const Set& set) const;
    /// Neighbours of one type, from `first` on.
    void writeRun(InitialState& out, ObjectId id, Slot first, const std::vector<Descriptor>& run) const;

    ObjectGraph& graph_;
    std::unordered_map<ObjectId, std::shared_ptr<const Layout>> layouts_;
    std::map<ObjectId, Set> sets_;
    std::unordered_map<ObjectId, std::unordered_set<ObjectId>> byPool_;
    /// By their bytes.
    std::map<std::string, Loose> loose_;
};

}  // namespace bda::snapshot
