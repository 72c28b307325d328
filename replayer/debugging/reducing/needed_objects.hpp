// Which objects the calls that stay need, and which calls make those and set them up.
#pragma once

#include "replayer/debugging/reducing/needed_work.hpp"

namespace bda::debug {

class NeededObjects {
public:
    explicit NeededObjects(const NeededWork& work) : work_(work) {}

    [[nodiscard]] bool has(ObjectId id) const { return all_.contains(id); }
    template <class Handle>
    [[nodiscard]] bool has(Handle handle) const {
        return has(idIn(handle));
    }
    void add(ObjectId id) { all_.insert(id); }
    /// Those that the call names, as it is now.
    void addNamedBy(const DecodedCall& call);
    [[nodiscard]] size_t count() const { return all_.size() + wholeSets_.size(); }

    /// For a call that is neither a root, a command nor synchronisation. Takes out of it what concerns only
    /// other objects, and returns whether anything is left.
    bool keeps(DecodedCall& call, uint64_t number);
    /// The same for the resources of sparse binds.
    bool keepsSparseBinds(VkBindSparseInfo& info) const;

    /// Unless it is set, objects whose end frees nothing that a later one may take are never destroyed.
    bool destroysAll = false;

private:
    std::optional<bool> keepsOfBatch(DecodedCall& call) const;
    bool keepsUpdates(args::vkUpdateDescriptorSets& a, uint64_t number);
    [[nodiscard]] bool isWritten(uint64_t number, VkDescriptorSet set, Range bindings) const;
    [[nodiscard]] bool keepsEnd(const DecodedCall& call) const;

    const NeededWork& work_;
    std::unordered_set<ObjectId> all_;
    /// Those that descriptors are copied from.
    std::unordered_set<ObjectId> wholeSets_;
};

}  // namespace bda::debug
