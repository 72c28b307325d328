// Copies whose addresses the driver reads from a buffer. Under `translate` it gets a translated copy of those.
#pragma once

#include "replayer/playback/driver_data/bridge.hpp"

namespace bda::replay {

class IndirectCopies {
public:
    explicit IndirectCopies(const Bridge& bridge) : bridge_(bridge) {}

    void copy(PlayedCall& step, args::vkCmdCopyMemoryIndirectKHR& a) const {
        auto& info = items(a.pCopyMemoryIndirectInfo)[0];
        play(step, a.commandBuffer, info.copyAddressRange,
             {.count = info.copyCount, .fieldCount = 2, .fields = {0, sizeof(VkDeviceAddress)}});
    }
    void copy(PlayedCall& step, args::vkCmdCopyMemoryToImageIndirectKHR& a) const {
        auto& info = items(a.pCopyMemoryToImageIndirectInfo)[0];
        play(step, a.commandBuffer, info.copyAddressRange, {.count = info.copyCount, .fieldCount = 1});
    }

private:
    void play(PlayedCall& step, VkCommandBuffer& commands, VkStridedDeviceAddressRangeKHR& list,
              FixupJob job) const {
        auto& state = step.state<CommandBufferState>(commands);
        step.resolve();
        job.table = raw(bridge_.strategy.lookupTable());
        if (job.table == 0 || job.count == 0) return step.forward();
        const Device& device = bridge_.device;
        if ((device.gpu.families[device.request.queues.family(state.capturedFamily)].queueFlags &
             VK_QUEUE_COMPUTE_BIT) == 0)
            throw AddressRefused(
                "the addresses of an indirect copy cannot be translated on a queue without shaders");
        if (list.stride > INT32_MAX) failDamaged("an indirect copy has an impossible stride");
        job.source = list.address;
        job.stride = static_cast<uint32_t>(list.stride);
        list.size = uint64_t{job.count} * job.stride;
        list.address = job.target =
            bridge_.fixups.temporary(state, list.size, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
        bridge_.fixups.record(commands, state, job);
        step.forward();
    }

    const Bridge& bridge_;
};

}  // namespace bda::replay
