// Gives each live Vulkan object its id in the trace, and keeps what the layer remembers about it.
#pragma once

#include <atomic>
#include <memory>
#include <unordered_map>

#include "capture-layer/handle_map.hpp"
#include "capture-layer/shield.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/vulkan.hpp"

namespace bda::capture {

struct Object {
    ObjectId id{};
    /// Its C++ type follows from the object's type; see object_states.hpp.
    std::shared_ptr<void> state;
    /// A driver may return one handle for several equal objects. These are the ids of the later ones.
    std::vector<ObjectId> duplicates;
};

class ObjectRegistry {
public:
    /// `device` numbers the device that the call was made on, from 1; 0 for a call on an instance.
    static HandleKey keyOf(uint32_t device, VkObjectType type, uint64_t handle) {
        const bool common = type > VK_OBJECT_TYPE_DEVICE && type <= VK_OBJECT_TYPE_COMMAND_POOL;
        if (!common && !belongsToDevice(type)) device = 0;
        return {handle, uint64_t{device} << 32 | static_cast<uint32_t>(type)};
    }

    [[nodiscard]] Object* find(HandleKey key) const { return objects_.find(key); }
    [[nodiscard]] HandleMap<Object>::Finder finder() const { return objects_.finder(); }

    ObjectId create(HandleKey key);
    /// For objects that are asked for rather than created, such as queues.
    ObjectId findOrCreate(HandleKey key);
    ObjectId destroy(HandleKey key);
    void destroyAllOf(uint32_t device);

    /// For an object that a trace has and the program has not.
    ObjectId unusedId();
    /// Of a buffer, image or allocation; 0 once it is being destroyed.
    uint64_t handleOf(ObjectId id);

    ShieldedMutex& mutex() { return mutex_; }

    /// What a thread has found out about a command buffer holds for one era. That ends whenever a handle comes
    /// to stand for another command buffer, or none, and before the old one's state is freed.
    static uint64_t era() { return currentEra.load(std::memory_order_acquire); }
    static void endEra() { currentEra.fetch_add(1, std::memory_order_release); }

private:
    static bool belongsToDevice(VkObjectType type);
    ObjectId insert(HandleKey key);

    static inline constinit std::atomic<uint64_t> currentEra = 1;

    ShieldedMutex mutex_;
    std::unordered_map<ObjectId, uint64_t> resources_;
    HandleMap<Object> objects_{16};
    uint64_t lastId_ = 0;
};

}  // namespace bda::capture
