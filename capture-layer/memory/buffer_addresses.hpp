// Which host-visible memory lies at a device address, for the commands and descriptors that name one.
#pragma once

#include <atomic>
#include <unordered_map>

#include "capture-layer/writes/write_set.hpp"
#include "common/base/interval_map.hpp"

namespace bda::capture {

class BufferAddresses {
public:
    BufferAddresses() { renewVersion(); }

    /// Pass empty `bytes` when the buffer is destroyed.
    void set(VkBuffer buffer, VkDeviceAddress address, const Target& bytes);
    void forget(ObjectId memory);

    /// Replaces the addresses of a write set with the bytes from each to the end of its buffer.
    void resolve(WriteSet& writeSet) const;
    /// What buffers have, or had, at these addresses.
    [[nodiscard]] std::vector<Target> at(Range addresses) const;
    /// Changes whenever at() may give more, and is never the same for two devices. Any thread may ask.
    [[nodiscard]] uint64_t version() const { return version_.load(std::memory_order_acquire); }

private:
    /// An allocation, and the address that its offset 0 would have.
    using Base = std::pair<ObjectId, VkDeviceAddress>;

    void renewVersion();

    std::unordered_map<VkBuffer, std::pair<VkDeviceAddress, Target>> buffers_;
    IntervalMap<Base> bases_;
    /// What each allocation has in `bases_`.
    std::unordered_map<ObjectId, Range> hulls_;
    std::atomic<uint64_t> version_ = 0;
};

}  // namespace bda::capture
