// Adds dispatches of fixup.comp to the program's command buffers. They bind no descriptors and push no
// constants: a job's number travels as the base workgroup, so only the compute pipeline has to be restored.
#pragma once

#include "replayer/playback/additions.hpp"
#include "replayer/playback/device/block.hpp"

namespace bda::replay {

struct FixupJob {
    enum class Kind : uint32_t {
        /// Copies `count` elements of `stride` bytes, and looks up the addresses at `fields` in `table`.
        Elements,
        /// The same, where the source is an array of pointers to the elements.
        ElementPointers,
        /// Copies binding tables. `table` has `count` pairs of a captured and a replay handle.
        BindingTables,
    };

    VkDeviceAddress source = 0;
    VkDeviceAddress target = 0;
    VkDeviceAddress buffers = 0;  // the table for pointers in the source, if those are still captured ones
    VkDeviceAddress table = 0;
    VkDeviceAddress countAt = 0;  // of a word that may lower the count
    Kind kind = Kind::Elements;
    uint32_t count = 0;
    uint32_t stride = 0;
    uint32_t fieldCount = 0;
    uint32_t capturedWords = 0;
    uint32_t replayWords = 0;
    std::array<uint32_t, 48> fields{};
};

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
