// One call on its way to the driver: from ids to handles, and from the handles that it creates to objects.
#pragma once

#include "replayer/playback/device/device.hpp"
#include "replayer/playback/objects/objects.hpp"

namespace bda::replay {

class PlayedCall {
public:
    /// `target` is null for vkCreateDevice.
    PlayedCall(DecodedCall& decoded, uint64_t callNumber, Objects& all, Device* target)
        : call(decoded), number(callNumber), objects(all), device_(target) {}

    [[nodiscard]] Device& device() const { return *device_; }

    /// The state of the object that a handle names, before resolve().
    template <class State, class Handle>
    [[nodiscard]] State& state(Handle handle) const {
        return objects.require<State>(idIn(handle));
    }

    /// Replaces the ids of all inputs by real handles, once.
    void resolve();
    /// Calls the driver, and throws if it fails.
    void invoke();
    /// Keeps the objects that were created, and forgets those that were destroyed.
    void keepObjects();
    /// Calls resolve(), invoke() and keepObjects().
    void forward();

    /// For an object that the handler has made itself, and that `state` destroys.
    void adopt(ObjectId id, VkObjectType type, uint64_t handle, std::unique_ptr<ObjectState> state) const;
    /// Gives a state to an object that forward() has created.
    void attach(ObjectId id, std::unique_ptr<ObjectState> state) const;

    DecodedCall& call;
    const uint64_t number;
    Objects& objects;

private:
    Device* device_;
    bool resolved_ = false;
};

}  // namespace bda::replay
