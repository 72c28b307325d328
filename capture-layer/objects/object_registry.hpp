// Gives each live Vulkan object its id in the trace, and keeps what the layer remembers about it.
#pragma once

#include <memory>
#include <unordered_map>

#include "capture-layer/process/handle_map.hpp"
#include "capture-layer/process/signal_guard.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/vulkan.hpp"

namespace bda::capture {

struct Object {
    ObjectId id{};
    /// Its C++ type follows from the object's type; see object_states.hpp.
    std::shared_ptr<void> state;
    /// A driver may return one handle for several equal objects. These are the ids of the later ones.
    std::vector<ObjectId> duplicates;
    /// Of a descriptor set: the number of the one thread that has updated it, 0, or `manyThreads`. Use it
    /// atomically.
    mutable uint64_t updater = 0;
    static constexpr uint64_t manyThreads = UINT64_MAX;
};

class ObjectRegistry {
    using Map = HandleMap<Object, 16>;

public:
    using Finder = Map::Finder;

    /// `device` numbers the device that the call was made on, from 1; 0 for a call on an instance.
    static HandleKey keyOf(uint32_t device, VkObjectType type, uint64_t handle) {
        const bool common = type > VK_OBJECT_TYPE_DEVICE && type <= VK_OBJECT_TYPE_COMMAND_POOL;
        if (!common && !belongsToDevice(type)) device = 0;
        return {handle, uint64_t{device} << 32 | static_cast<uint32_t>(type)};
    }

    [[nodiscard]] Object* find(HandleKey key) const { return objects_.find(key); }
    [[nodiscard]] Finder finder() const { return objects_.finder(); }

    /// Returns the first of `count` new ids, for the objects that a call is about to create. It takes no lock.
    ObjectId reserveIds(uint64_t count) { return ObjectId{lastId_.fetch_add(count) + 1}; }
    ObjectId create(HandleKey key, ObjectId id);
    /// For objects that are asked for rather than created, such as queues.
    ObjectId findOrCreate(HandleKey key);
    ObjectId destroy(HandleKey key);
    void destroyAllOf(uint32_t device);

    /// The handle of a buffer, image, allocation or query pool; 0 once it is being destroyed.
    uint64_t handleOf(ObjectId id);

    GuardedMutex& mutex() { return mutex_; }

private:
    static bool belongsToDevice(VkObjectType type);
    ObjectId insert(HandleKey key, ObjectId id);

    GuardedMutex mutex_;
    std::unordered_map<ObjectId, uint64_t> resources_;
    Map objects_;
    std::atomic<uint64_t> lastId_ = 0;
};

}  // namespace bda::capture
