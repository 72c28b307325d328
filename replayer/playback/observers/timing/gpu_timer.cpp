#include "replayer/playback/observers/timing/gpu_timer.hpp"

namespace bda::replay {
namespace {

constexpr std::string_view timing = "timing a submit";

enum class End : uint8_t { Front, Back };

template <class T>
void insert(const T*& array, uint32_t& count, End end, const T& element, Arena& arena) {
    const bool atFront = end == End::Front;
    T* longer = arena.make<T>(count + 1);
    std::copy_n(array, count, longer + (atFront ? 1 : 0));
    longer[atFront ? 0 : count] = element;
    array = longer;
    ++count;
}

void insert(VkSubmitInfo& batch, End end, VkCommandBuffer commands, Arena& arena) {
    removeFrom<VkDeviceGroupSubmitInfo>(batch);  // it has a mask for each command buffer, of a group of one
    insert(batch.pCommandBuffers, batch.commandBufferCount, end, commands, arena);
}

void insert(VkSubmitInfo2& batch, End end, VkCommandBuffer commands, Arena& arena) {
    insert(batch.pCommandBufferInfos, batch.commandBufferInfoCount, end,
           {structureType<VkCommandBufferSubmitInfo>, nullptr, commands}, arena);
}

}  // namespace

VkCommandBuffer GpuTimer::stamp(Pool& pool, uint32_t family, uint32_t query) const {
    const DispatchTable& vk = device_.vk;
    const auto [place, isNew] = pool.commands.try_emplace(family, device_);
    const VkCommandPoolCreateInfo poolInfo{structureType<VkCommandPoolCreateInfo>, nullptr, 0, family};
    if (isNew) check(vk.vkCreateCommandPool(device_.handle, &poolInfo, nullptr, &place->second.handle), timing);
    const VkCommandBufferAllocateInfo one{structureType<VkCommandBufferAllocateInfo>, nullptr,
                                          place->second.handle, VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    VkCommandBuffer commands = VK_NULL_HANDLE;
    check(vk.vkAllocateCommandBuffers(device_.handle, &one, &commands), timing);
    const auto begin = blank<VkCommandBufferBeginInfo>();
    check(vk.vkBeginCommandBuffer(commands, &begin), timing);
    vk.vkCmdResetQueryPool(commands, pool.queries.handle, query, 1);
    // Both wait for all earlier work, so that no time is counted twice.
    vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool.queries.handle, query);
    check(vk.vkEndCommandBuffer(commands), timing);
    return commands;
}

void GpuTimer::bracket(DecodedCall& call, uint32_t family, uint64_t submit) {
    const VkQueueFamilyProperties& queue = device_.gpu.families[family];
    const bool canReset = (queue.queueFlags & (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT)) != 0;
    const auto hasCommands = [](const Batch& batch) { return !batch.commandBuffers.empty(); };
    if (queue.timestampValidBits == 0 || !canReset || std::ranges::none_of(batchesOf(call), hasCommands))
        return;
    if (pools_.empty() || pools_.back().submits.size() == submitsPerPool) {
        if (!pools_.empty() && !device_.scheduler.holdsWork() && device_.scheduler.drain()) collect();
        const VkQueryPoolCreateInfo info{structureType<VkQueryPoolCreateInfo>, nullptr, 0,
                                         VK_QUERY_TYPE_TIMESTAMP, 2 * submitsPerPool};
        check(device_.vk.vkCreateQueryPool(device_.handle, &info, nullptr,
                                           &pools_.emplace_back(device_).queries.handle),
              timing);
    }
    Pool& pool = pools_.back();
    const auto first = static_cast<uint32_t>(2 * pool.submits.size());
    pool.submits.emplace_back(submit, queue.timestampValidBits);
    const auto add = [&](auto batches) {
        insert(batches.front(), End::Front, stamp(pool, family, first), call.arena);
        insert(batches.back(), End::Back, stamp(pool, family, first + 1), call.arena);
    };
    call.command == Command::vkQueueSubmit ? add(items(call.as<args::vkQueueSubmit>().pSubmits))
                                           : add(items(call.as<args::vkQueueSubmit2>().pSubmits));
}

void GpuTimer::collect() {
    const double period = device_.gpu.properties.limits.timestampPeriod;
    const auto nanoseconds = [&](uint64_t ticks) {
        return static_cast<int64_t>(static_cast<double>(ticks) * period);
    };
    for (const Pool& pool : std::exchange(pools_, {})) {
        for (uint32_t i = 0; i < pool.submits.size(); ++i) {
            std::array<uint64_t, 2> ticks{};
            if (device_.vk.vkGetQueryPoolResults(device_.handle, pool.queries.handle, 2 * i, 2, sizeof ticks,
                                                 ticks.data(), 8, VK_QUERY_RESULT_64_BIT) != VK_SUCCESS)
                continue;
            const uint64_t mask = UINT64_MAX >> (64 - pool.submits[i].second);
            if (!origin_) origin_ = ticks[0];
            const int64_t begin = nanoseconds((ticks[0] - *origin_) & mask & INT64_MAX);
            deliver_(pool.submits[i].first, begin, begin + nanoseconds((ticks[1] - ticks[0]) & mask));
        }
    }
}

}  // namespace bda::replay
