// Measures how long the device takes for each submit, with a timestamp before its first batch and after its
// last.
#pragma once

#include <deque>

#include "replayer/playback/device/device.hpp"

namespace bda::replay {

class GpuTimer {
public:
    /// `deliver` gets a submit's number and its two times, in nanoseconds since the first timestamp.
    using Deliver = std::function<void(uint64_t submit, int64_t begin, int64_t end)>;
    GpuTimer(Device& device, Deliver deliver) : device_(device), deliver_(std::move(deliver)) {}

    /// `call` is a submit with real handles. It stays as it is on a queue without timestamps.
    void bracket(DecodedCall& call, uint32_t family, uint64_t submit);
    /// The device must be idle.
    void collect();

private:
    static constexpr uint32_t submitsPerPool = 1024;

    struct Pool {
        explicit Pool(const Device& device) : queries(device) {}

        Owned<VkQueryPool, &DispatchTable::vkDestroyQueryPool> queries;
        std::map<uint32_t, Owned<VkCommandPool, &DispatchTable::vkDestroyCommandPool>> commands;  // by family
        std::vector<std::pair<uint64_t, uint32_t>> submits;  // with their valid bits
    };

    VkCommandBuffer stamp(Pool& pool, uint32_t family, uint32_t query) const;

    Device& device_;
    Deliver deliver_;
    std::deque<Pool> pools_;
    std::optional<uint64_t> origin_;
};

}  // namespace bda::replay
