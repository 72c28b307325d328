// Maps a VkCommandBuffer to all that a vkCmd* call needs, in one lock-free look-up.
#pragma once

#include "capture-layer/objects/object_registry.hpp"

namespace bda::capture {

class Call;
struct CommandBufferState;
struct Device;

/// For a vkCmd* call that only needs to be recorded, forwarded and perhaps passed to a state tracker.
struct FastPathEntry {
    /// Null if the call must go through intercept().
    PFN_vkVoidFunction next = nullptr;
    void (*trackState)(Call&, void* arguments) = nullptr;
};

struct Recording {
    CommandBufferState* state = nullptr;
    // Copies, which save a load each.
    const FastPathEntry* fastPaths = nullptr;
    ObjectId id{};
    uint32_t deviceNumber = 0;

    Device* device = nullptr;
    const Object* commands = nullptr;
};

/// One table serves all devices: a VkCommandBuffer is a pointer, and so is unique in its process.
class Recordings {
public:
    /// Null if the command buffer is not known, or is another process's.
    [[gnu::always_inline]] static const Recording* find(VkCommandBuffer handle) {
        return recordingFinder && handle != VK_NULL_HANDLE ? recordingFinder.findUnscoped(raw(handle))
                                                           : nullptr;
    }
    /// As ObjectRegistry::find(), but its loads do not depend on find(). Valid once find() has succeeded.
    [[gnu::always_inline]] static const Object* findObject(HandleKey key) { return objectFinder.find(key); }

    static void add(VkCommandBuffer handle, const Recording& recording, const ObjectRegistry& objects);
    // These two keep the entry of a handle that the driver has since reused.
    static void remove(VkCommandBuffer handle, const CommandBufferState& state);
    static void removeAllOf(const Device& device);
    static void forgetInChild();

private:
    using Map = HandleMap<Recording, 13>;

    static inline constinit GuardedMutex mutex;
    // The first add() sets these three. The map is never freed.
    static inline constinit Map* all = nullptr;
    static inline constinit Map::Finder recordingFinder;
    static inline constinit ObjectRegistry::Finder objectFinder;
};

}  // namespace bda::capture
