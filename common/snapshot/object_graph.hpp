// The calls that make and set up objects. Those of an object that has been destroyed stay for as long as
// another needs it. Played in their own order, with the destroys, they meet the same addresses and memory as
// they did.
#pragma once

#include <unordered_map>
#include <unordered_set>

#include "common/snapshot/initial_state.hpp"

namespace bda::snapshot {

/// Whether the commands that name such an object stay valid when it ends.
constexpr bool isOutlivedByCommands(VkObjectType type) {
    return type == VK_OBJECT_TYPE_PIPELINE_LAYOUT || type == VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE;
}

class ObjectGraph {
public:
    using Visit = std::function<void(ObjectId)>;
    /// Something to be restored between the kept calls.
    struct Step {
        uint64_t time;
        std::function<void(InitialState&)> write;
    };

    /// Later than all that it has given before.
    uint64_t now() { return ++time_; }

    /// For a call with outputs. `records` are the call's, with the events that precede it.
    void create(const DecodedCall& call, Bytes records);
    /// Something that belongs to a living object. It replaces what has the same key.
    void attach(ObjectId object, const std::string& key, Bytes records, std::vector<ObjectId> needs = {});
    void destroy(ObjectId object, Bytes records);
    /// Changes the arguments of a creation that no event precedes.
    void changeCreation(ObjectId object, const std::function<void(DecodedCall&)>& change);

    [[nodiscard]] bool knows(ObjectId object) const { return objects_.contains(object); }
    [[nodiscard]] bool hasAttached(ObjectId object, const std::string& key) const {
        return knows(object) && objects_.at(object).attached.contains(key);
    }
    [[nodiscard]] bool isAlive(ObjectId object) const;
    /// Alive, as are the resources and the memory beneath it.
    [[nodiscard]] bool isUsable(ObjectId object) const;
    /// Null for an object of an instance, and for an unknown one.
    [[nodiscard]] ObjectId deviceOf(ObjectId object) const;

    /// Whether enough has been destroyed that a sweep is worth its time.
    [[nodiscard]] bool wantsSweep() const { return destroyedSinceSweep_ > 1024 + objects_.size() / 2; }
    /// Forgets the destroyed objects that neither a living one nor any that `roots` names needs.
    void sweep(const std::function<void(const Visit&)>& roots);
    /// Returns the ends of the objects that restoring descriptor sets and command buffers may need, for after
    /// that.
    [[nodiscard]] std::vector<Step> write(InitialState& out, std::vector<Step> others) const;

private:
    struct Kept {
        uint64_t time = 0;
        std::vector<uint8_t> records;
        std::vector<ObjectId> needs;
    };
    struct Object {
        VkObjectType type{};
        ObjectId device{};
        /// Empty for all but the first of those that one call has made.
        Kept creation;
        std::map<std::string, Kept> attached;
        std::optional<Kept> end;
        /// Those that end with it: the images of a swapchain.
        std::vector<ObjectId> children;
    };

    std::unordered_map<ObjectId, Object> objects_;
    uint64_t time_ = 0;
    size_t destroyedSinceSweep_ = 0;
};

}  // namespace bda::snapshot
