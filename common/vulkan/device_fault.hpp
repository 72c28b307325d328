// Says where a lost device has faulted, and in which buffer.
#pragma once

#include <deque>
#include <functional>
#include <map>
#include <string>

#include "common/base/range_set.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/schema.hpp"

namespace bda {

/// The address ranges of a device's live buffers, and of the most recently destroyed ones.
class BufferHistory {
public:
    using Describe = std::function<std::string(ObjectId buffer)>;

    void add(ObjectId buffer, Range addresses) { live_[buffer] = addresses; }
    /// Returns the old buffer that drops out of the history, if any.
    ObjectId remove(ObjectId buffer);

    /// Such as: offset 16 of buffer 4 "grid", which has been destroyed. The fault is somewhere in `addresses`.
    [[nodiscard]] std::string locate(Range addresses, const Describe& describe) const;

private:
    std::map<ObjectId, Range> live_;
    std::deque<std::pair<ObjectId, Range>> gone_;  // the newest first
};

/// One line for each fault that the driver reports. The device must be lost, and have VK_EXT_device_fault.
std::vector<std::string> explainFault(const DispatchTable& vk, VkDevice device, const BufferHistory& history,
                                      const BufferHistory::Describe& describe);

}  // namespace bda
