#include "capture-layer/recordings.hpp"

namespace bda::capture {

void Recordings::add(VkCommandBuffer handle, const Recording& recording) {
    const std::scoped_lock lock(mutex);
    if (all == nullptr) all = new Map;
    all.load()->take({raw(handle), 0});
    all.load()->insert({raw(handle), 0}, recording);
}

void Recordings::remove(VkCommandBuffer handle, const CommandBufferState& state) {
    const std::scoped_lock lock(mutex);
    const Recording* found = find(handle);
    if (found != nullptr && found->state == &state) all.load()->take({raw(handle), 0});
}

void Recordings::removeAllOf(const Device& device) {
    const std::scoped_lock lock(mutex);
    Map* known = all;
    if (known == nullptr) return;
    known->forEachKey([&](HandleKey key) {
        if (known->find(key)->device == &device) known->take(key);
    });
}

void Recordings::forgetInChild() {
    mutex.freeInChild();
    all = nullptr;
}

}  // namespace bda::capture
