// Adds dispatches of fixup.comp to the program's command buffers. They bind no descriptors and push no
// constants: a job's number travels as the base workgroup, so only the compute pipeline has to be restored.
#pragma once

#include "replayer/playback/additions.hpp"
#include "replayer/playback/device/block.hpp"
#include "replayer/playback/driver_data/fixup_job.hpp"

namespace bda::replay {

class Fixups {
public:
    Fixups(Device& device, const Additions& additions) : device_(device), additions_(additions) {}

    /// A buffer that lasts until the command buffer is recorded again. Returns its address, aligned to 256.
    VkDeviceAddress temporary(CommandBufferState& owner, uint64_t size, uint64_t usage,
                              Bytes contents = {}) const;
    /// Outside a render pass. The job sees all earlier writes, and all later commands see its copy.
    void record(VkCommandBuffer commands, CommandBufferState& owner, const FixupJob& job);

private:
    /// Made when the first job is recorded.
    struct Shader {
        explicit Shader(Device& device);

        OwnBuffer jobs;
        std::shared_ptr<std::vector<uint32_t>> freeSlots;
        Owned<VkPipelineLayout, &DispatchTable::vkDestroyPipelineLayout> layout;
        Owned<VkPipeline, &DispatchTable::vkDestroyPipeline> pipeline;
    };

    Device& device_;
    const Additions& additions_;
    std::unique_ptr<Shader> shader_;
};

}  // namespace bda::replay
