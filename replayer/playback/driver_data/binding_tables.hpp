// Shader binding tables. Where a pipeline's group handles differ from the captured ones, rays are traced from a
// copy of the tables that has the new handles, and records as wide as those need.
#pragma once

#include "replayer/playback/driver_data/bridge.hpp"

namespace bda::replay {

class BindingTables {
public:
    explicit BindingTables(const Bridge& bridge);

    void createPipelines(PlayedCall& step, args::vkCreateRayTracingPipelinesKHR& a);
    void trace(PlayedCall& step, args::vkCmdTraceRaysKHR& a) { traceWithRegions(step, a); }
    void trace(PlayedCall& step, args::vkCmdTraceRaysIndirectKHR& a) { traceWithRegions(step, a); }
    void trace(PlayedCall& step, args::vkCmdTraceRaysIndirect2KHR& a);

    /// Whether some pipeline so far has other handles than it had.
    [[nodiscard]] bool handlesDiffer() const { return handlesDiffer_; }

private:
    struct PipelineState;

    template <class Args>
    void traceWithRegions(PlayedCall& step, Args& a);
    /// Returns the address of a VkTraceRaysIndirectCommand2KHR that names the copies. `buffers` is as in
    /// FixupJob.
    VkDeviceAddress copyTables(VkCommandBuffer commands, CommandBufferState& state,
                               const PipelineState& pipeline, VkDeviceAddress regions, uint64_t tableSize,
                               ReplayAddress buffers);
    [[nodiscard]] uint64_t widened(uint64_t recordSize) const;

    Device& device_;
    AddressStrategy& strategy_;
    Fixups& fixups_;
    uint32_t capturedSize_;
    VkPhysicalDeviceRayTracingPipelinePropertiesKHR limits_;
    bool handlesDiffer_ = false;
};

}  // namespace bda::replay
