#include "common/state/submissions.hpp"

#include "common/vulkan/named_images.hpp"

namespace bda {
namespace {

std::vector<SemaphoreValue> pair(std::span<const VkSemaphore> semaphores, const uint64_t* values,
                                 uint32_t valueCount) {
    std::vector<SemaphoreValue> pairs;
    for (size_t i = 0; i < semaphores.size(); ++i) {
        pairs.push_back({semaphores[i], values != nullptr && i < valueCount ? values[i] : 0});
    }
    return pairs;
}

template <class Info>
Batch semaphoresOf(const Info& info) {
    const auto* chained = findIn<VkTimelineSemaphoreSubmitInfo>(info.pNext);
    const VkTimelineSemaphoreSubmitInfo values =
        chained != nullptr ? *chained : VkTimelineSemaphoreSubmitInfo{};
    return {pair({info.pWaitSemaphores, info.waitSemaphoreCount}, values.pWaitSemaphoreValues,
                 values.waitSemaphoreValueCount),
            {},
            pair({info.pSignalSemaphores, info.signalSemaphoreCount}, values.pSignalSemaphoreValues,
                 values.signalSemaphoreValueCount)};
}

}  // namespace

std::vector<Batch> batchesOf(const args::vkQueueSubmit& call) {
    std::vector<Batch> batches;
    for (const VkSubmitInfo& info : std::span(call.pSubmits, call.submitCount)) {
        Batch& batch = batches.emplace_back(semaphoresOf(info));
        batch.commandBuffers.assign(info.pCommandBuffers, info.pCommandBuffers + info.commandBufferCount);
    }
    return batches;
}

std::vector<Batch> batchesOf(const args::vkQueueSubmit2& call) {
    constexpr VkPipelineStageFlags2 everything =
        VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_2_BOTTOM_OF_PIPE_BIT;
    std::vector<Batch> batches;
    for (const VkSubmitInfo2& info : std::span(call.pSubmits, call.submitCount)) {
        Batch& batch = batches.emplace_back();
        for (const auto& wait : std::span(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount)) {
            batch.waits.push_back({wait.semaphore, wait.value});
        }
        for (const auto& commands : std::span(info.pCommandBufferInfos, info.commandBufferInfoCount)) {
            batch.commandBuffers.push_back(commands.commandBuffer);
        }
        for (const auto& signal : std::span(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount)) {
            batch.signals.push_back({signal.semaphore, signal.value, (signal.stageMask & everything) != 0});
        }
    }
    return batches;
}

std::vector<Batch> batchesOf(const args::vkQueueBindSparse& call) {
    std::vector<Batch> batches;
    for (const VkBindSparseInfo& info : std::span(call.pBindInfo, call.bindInfoCount))
        batches.push_back(semaphoresOf(info));
    return batches;
}

bool endsFrame(const DecodedCall& call) {
    if (call.command != Command::vkQueueInsertDebugUtilsLabelEXT)
        return call.command == Command::vkQueuePresentKHR;
    return presentedName(*call.as<args::vkQueueInsertDebugUtilsLabelEXT>().pLabelInfo).has_value();
}

std::vector<Batch> batchesOf(const DecodedCall& call) {
    if (call.command == Command::vkQueueSubmit) return batchesOf(call.as<args::vkQueueSubmit>());
    if (call.command == Command::vkQueueSubmit2) return batchesOf(call.as<args::vkQueueSubmit2>());
    return batchesOf(call.as<args::vkQueueBindSparse>());
}

}  // namespace bda
