// The live objects of a replay, by their ids in the trace.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "common/base/error.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/vulkan.hpp"

namespace bda::replay {

class Device;

/// What a handler remembers about one object.
struct ObjectState {
    ObjectState() = default;
    ObjectState(const ObjectState&) = delete;
    ObjectState& operator=(const ObjectState&) = delete;
    virtual ~ObjectState() = default;
};

struct Object {
    uint64_t handle = 0;
    VkObjectType type = VK_OBJECT_TYPE_UNKNOWN;
    /// False if its ObjectState or its parent destroys the object, or if it needs no destruction.
    bool needsDestroying = false;
    Device* device = nullptr;
    std::unique_ptr<ObjectState> state;
};

class Objects {
public:
    /// Null unless it is alive.
    [[nodiscard, gnu::always_inline]] Object* find(ObjectId id) const {
        const uint64_t page = raw(id) / pageLength;
        Object* object =
            page < pages_.size() && pages_[page] ? &pages_[page]->objects[raw(id) % pageLength] : nullptr;
        return object != nullptr && object->device != nullptr ? object : nullptr;
    }

    /// Null unless it is alive and has such a state.
    template <class State>
    [[nodiscard]] State* stateOf(ObjectId id) const {
        const Object* object = find(id);
        return object != nullptr ? dynamic_cast<State*>(object->state.get()) : nullptr;
    }

    template <class State>
    [[nodiscard]] State& require(ObjectId id) const {
        auto* state = stateOf<State>(id);
        if (state == nullptr)
            failDamaged(fmt::format("it uses object {}, which is not alive or is of another kind", raw(id)));
        return *state;
    }

    Object& add(ObjectId id, Object object);
    void remove(ObjectId id);

    /// The newest first.
    [[nodiscard]] std::vector<ObjectId> ownedBy(const Device& device) const;

private:
    static constexpr uint64_t pageLength = 1024;
    struct Page {
        std::array<Object, pageLength> objects;
        size_t alive = 0;
    };

    std::vector<std::unique_ptr<Page>> pages_;
};

/// Calls the command that destroys objects of that type.
void destroyObject(const Object& object);

}  // namespace bda::replay
