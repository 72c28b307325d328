// Picks the buffers that are checked after a submit while they live on. Nothing announces that a program is
// about to be killed or to call _exit(), nor where a trace will be trimmed, so only such checks can stand for
// the final contents there. They take turns within an allowance, so that their cost is linear in the number of
// submits.
#pragma once

#include <map>

#include "format/schema/ids.hpp"
#include "format/schema/vulkan.hpp"

namespace bda::capture {

class InterimSchedule {
public:
    void add(ObjectId id, VkBuffer buffer, uint64_t size) {
        if (size <= mostSaved - costOfRead) buffers_[id] = {buffer, size + costOfRead};
    }
    void remove(ObjectId id) { buffers_.erase(id); }

    /// After a submit. `check(buffer)` returns false if there was no need to read it.
    template <class Check>
    void takeTurns(Check check) {
        allowance_ = std::min(allowance_ + perSubmit, mostSaved);
        for (size_t left = buffers_.size(); left != 0; --left) {
            auto next = buffers_.upper_bound(last_);
            if (next == buffers_.end()) next = buffers_.begin();
            if (next->second.cost > allowance_) return;
            last_ = next->first;
            allowance_ -= check(next->second.buffer) ? next->second.cost : costOfLook;
        }
    }

private:
    // All are in bytes. A read also costs a round trip to the device.
    static constexpr uint64_t mostSaved = 64 << 20;
    static constexpr uint64_t perSubmit = 16 << 10;
    static constexpr uint64_t costOfRead = 64 << 10;
    static constexpr uint64_t costOfLook = 1 << 10;

    struct Entry {
        VkBuffer buffer;
        uint64_t cost;
    };

    std::map<ObjectId, Entry> buffers_;
    ObjectId last_{};
    uint64_t allowance_ = mostSaved;
};

}  // namespace bda::capture
