// Measures how long the device takes for each submit, with a timestamp before its first batch and after its
// last.
#pragma once

#include <deque>

#include "replayer/playback/device/device.hpp"
#include "replayer/playback/observers/timing/times.hpp"

namespace bda::replay {

using OwnedQueries = Owned<VkQueryPool, &DispatchTable::vkDestroyQueryPool>;
OwnedQueries makeTimestamps(const Device& device, uint32_t count);
/// Whether commands for that family can write timestamps and reset them.
bool hasTimestamps(const Device& device, uint32_t family);

class GpuTimer {
public:
    enum class End : uint8_t { Front, Back };

    GpuTimer(Device& device, RunTimes& times) : device_(device), times_(times) {}

    /// `call` is a submit with real handles. False if it has no commands, or its queue no timestamps.
    bool bracket(DecodedCall& call, Queue queue, size_t submit);
    /// Adds commands of the replayer's own to one batch of the submit that was bracketed last.
    void add(DecodedCall& call, size_t batch, End end, uint32_t family,
             const std::function<void(VkCommandBuffer)>& record);
    /// The device must be idle.
    void collect();

    /// The nanoseconds from one timestamp of that family to another.
    [[nodiscard]] int64_t between(uint64_t from, uint64_t to, uint32_t family) const;

private:
    static constexpr uint32_t submitsPerPool = 1024;

    struct Pool {
        OwnedQueries queries;
        std::map<uint32_t, Owned<VkCommandPool, &DispatchTable::vkDestroyCommandPool>> commands;  // by family
        std::vector<std::pair<size_t, Queue>> submits;
        /// Fences that follow the pool's submits, once the pool is full.
        std::deque<Owned<VkFence, &DispatchTable::vkDestroyFence>> ends;
    };

    /// Starts a new query pool, and reads the pools that the device is done with. It never waits.
    void startPool();
    void read(const Pool& pool);

    Device& device_;
    RunTimes& times_;
    std::deque<Pool> pools_;
    /// The submit that was read last, and the timestamp at its start.
    DeviceSpan last_;
    std::optional<uint64_t> lastTicks_;
};

}  // namespace bda::replay
