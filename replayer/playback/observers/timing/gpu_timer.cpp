#include "replayer/playback/observers/timing/gpu_timer.hpp"

namespace bda::replay {
namespace {

constexpr std::string_view timing = "timing a submit";

using End = GpuTimer::End;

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

OwnedQueries makeTimestamps(const Device& device, uint32_t count) {
    OwnedQueries queries(device);
    const VkQueryPoolCreateInfo info{structureType<VkQueryPoolCreateInfo>, nullptr, 0, VK_QUERY_TYPE_TIMESTAMP,
                                     count};
    check(device.vk.vkCreateQueryPool(device.handle, &info, nullptr, &queries.handle), timing);
    return queries;
}

bool hasTimestamps(const Device& device, uint32_t family) {
    const VkQueueFamilyProperties& queue = device.gpu.families.at(family);
    return queue.timestampValidBits != 0 &&
           (queue.queueFlags & (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT)) != 0;
}

void GpuTimer::add(DecodedCall& call, size_t batch, End end, uint32_t family,
                   const std::function<void(VkCommandBuffer)>& record) {
    const DispatchTable& vk = device_.vk;
    if (pools_.empty()) startPool();
    const auto [place, isNew] = pools_.back().commands.try_emplace(family, device_);
    const VkCommandPoolCreateInfo poolInfo{structureType<VkCommandPoolCreateInfo>, nullptr, 0, family};
    if (isNew) check(vk.vkCreateCommandPool(device_.handle, &poolInfo, nullptr, &place->second.handle), timing);
    const VkCommandBufferAllocateInfo one{structureType<VkCommandBufferAllocateInfo>, nullptr,
                                          place->second.handle, VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    VkCommandBuffer commands = VK_NULL_HANDLE;
    check(vk.vkAllocateCommandBuffers(device_.handle, &one, &commands), timing);
    const auto begin = blank<VkCommandBufferBeginInfo>();
    check(vk.vkBeginCommandBuffer(commands, &begin), timing);
    record(commands);
    check(vk.vkEndCommandBuffer(commands), timing);
    call.command == Command::vkQueueSubmit
        ? insert(items(call.as<args::vkQueueSubmit>().pSubmits)[batch], end, commands, call.arena)
        : insert(items(call.as<args::vkQueueSubmit2>().pSubmits)[batch], end, commands, call.arena);
}

void GpuTimer::startPool() {
    const DispatchTable& vk = device_.vk;
    if (!pools_.empty() && !device_.scheduler.holdsWork()) {
        std::set<VkQueue> queues;
        for (const auto& [submit, queue] : pools_.back().submits) queues.insert(queue.handle);
        for (VkQueue queue : queues)
            pools_.back().ends.emplace_back(device_).handle = fenceBehind(vk, device_.handle, queue, timing);
    }
    const auto signalled = [&](const auto& end) {
        return vk.vkGetFenceStatus(device_.handle, end.handle) == VK_SUCCESS;
    };
    // Some drivers wait for all work when a query is read, which must not be work that needs the host.
    for (; pools_.size() > 1 && !pools_.front().ends.empty() &&
           std::ranges::all_of(pools_.front().ends, signalled) && !device_.scheduler.blocked();
         pools_.pop_front())
        read(pools_.front());
    pools_.push_back({makeTimestamps(device_, 2 * submitsPerPool)});
}

bool GpuTimer::bracket(DecodedCall& call, Queue queue, size_t submit) {
    const std::vector<Batch> batches = batchesOf(call);
    const auto hasCommands = [](const Batch& batch) { return !batch.commandBuffers.empty(); };
    if (!hasTimestamps(device_, queue.family) || std::ranges::none_of(batches, hasCommands)) return false;
    if (pools_.empty() || pools_.back().submits.size() == submitsPerPool) startPool();
    Pool& pool = pools_.back();
    auto query = static_cast<uint32_t>(2 * pool.submits.size());
    pool.submits.emplace_back(submit, queue);
    const auto stamp = [&](VkCommandBuffer commands) {
        // A reset stalls some GPUs, so both queries of a pair are reset before the first timestamp.
        if (query % 2 == 0) device_.vk.vkCmdResetQueryPool(commands, pool.queries.handle, query, 2);
        // Both wait for all earlier work, so that no time is counted twice.
        device_.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool.queries.handle,
                                       query++);
    };
    add(call, 0, End::Front, queue.family, stamp);
    add(call, batches.size() - 1, End::Back, queue.family, stamp);
    return true;
}

int64_t GpuTimer::between(uint64_t from, uint64_t to, uint32_t family) const {
    // A narrow counter wraps within a run, so each timestamp is taken as a signed distance from a nearby one.
    const uint32_t spareBits = 64 - std::min(device_.gpu.families[family].timestampValidBits, 64U);
    const int64_t since = static_cast<int64_t>((to - from) << spareBits) >> spareBits;
    return static_cast<int64_t>(static_cast<double>(since) * device_.gpu.properties.limits.timestampPeriod);
}

void GpuTimer::read(const Pool& pool) {
    for (uint32_t i = 0; i < pool.submits.size(); ++i) {
        const auto& [submit, queue] = pool.submits[i];
        std::array<uint64_t, 2> ticks{};
        if (device_.vk.vkGetQueryPoolResults(device_.handle, pool.queries.handle, 2 * i, 2, sizeof ticks,
                                             ticks.data(), 8, VK_QUERY_RESULT_64_BIT) != VK_SUCCESS)
            continue;
        SubmitTimes& times = times_.submits[submit];
        // Unless it is calibrated, the counter may restart between submits, as when the GPU sleeps.
        const int64_t begin = device_.request.calibratesTimestamps
                                  ? last_.begin + between(lastTicks_.value_or(ticks[0]), ticks[0], queue.family)
                                  : std::max(last_.end, times.sent);
        lastTicks_ = times.firstTick = ticks[0];
        times.ran = last_ = {begin, begin + between(ticks[0], ticks[1], queue.family)};
    }
}

void GpuTimer::collect() {
    for (; !pools_.empty(); pools_.pop_front()) read(pools_.front());
}

}  // namespace bda::replay
