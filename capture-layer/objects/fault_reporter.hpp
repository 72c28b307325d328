// Keeps buffer addresses and names, to tell which buffer a VK_EXT_device_fault report points at.
#pragma once

#include <unordered_map>
#include <utility>

#include "capture-layer/process/signal_guard.hpp"
#include "common/base/text.hpp"
#include "common/vulkan/device_fault.hpp"

namespace bda::capture {

class FaultReporter {
public:
    void add(ObjectId buffer, Range addresses) {
        const std::scoped_lock lock(mutex_);
        history_.add(buffer, addresses);
    }
    void name(ObjectId buffer, std::string text) {
        const std::scoped_lock lock(mutex_);
        names_[buffer] = std::move(text);
    }
    void remove(ObjectId buffer) {
        const std::scoped_lock lock(mutex_);
        names_.erase(history_.remove(buffer));
    }

    /// For a lost device. Empty after the first time.
    std::vector<std::string> report(const DispatchTable& vk, VkDevice device) {
        const std::scoped_lock lock(mutex_);
        if (std::exchange(reported_, true)) return {};
        return explainFault(vk, device, history_, [&](ObjectId buffer) {
            const std::string& text = names_[buffer];
            return fmt::format("buffer {}{}", raw(buffer), text.empty() ? "" : " \"" + printable(text) + "\"");
        });
    }

private:
    GuardedMutex mutex_;
    BufferHistory history_;
    std::unordered_map<ObjectId, std::string> names_;
    bool reported_ = false;
};

}  // namespace bda::capture
