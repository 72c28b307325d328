#include "capture-layer/objects/recordings.hpp"

namespace bda::capture {

void Recordings::add(VkCommandBuffer handle, const Recording& recording, const ObjectRegistry& objects) {
    const std::scoped_lock lock(mutex);
    if (all == nullptr) {
        all = new Map;
        objectFinder = objects.finder();
        recordingFinder = all->finder();
    }
    all->take({raw(handle), 0});
    all->insert({raw(handle), 0}, recording);
}

void Recordings::remove(VkCommandBuffer handle, const CommandBufferState& state) {
    const std::scoped_lock lock(mutex);
    const Recording* found = find(handle);
    if (found != nullptr && found->state == &state) all->take({raw(handle), 0});
}

void Recordings::removeAllOf(const Device& device) {
    const std::scoped_lock lock(mutex);
    if (all == nullptr) return;
    all->forEachKey([&](HandleKey key) {
        if (all->find(key)->device == &device) all->take(key);
    });
}

void Recordings::forgetInChild() {
    mutex.freeInChild();
    all = nullptr;
    recordingFinder = {};
}

}  // namespace bda::capture
