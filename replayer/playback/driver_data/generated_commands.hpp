// Device-generated commands, whose stream holds the addresses of buffers.
#pragma once

#include "replayer/playback/driver_data/binding_tables.hpp"
#include "replayer/analysis/survey/stream_layout.hpp"

#ifdef VK_EXT_device_generated_commands
namespace bda::replay {

class GeneratedCommands {
public:
    GeneratedCommands(Device& device, std::function<Fixups&()> fixups)
        : device_(device), fixups_(std::move(fixups)) {}

    void createLayout(Step& step, args::vkCreateIndirectCommandsLayoutEXT& a);
    /// Under translate, makes the copies of the streams that this call, or the render pass that it begins, will
    /// run.
    void beforeCall(Step& step, uint64_t number);
    void preprocess(Step& step, args::vkCmdPreprocessGeneratedCommandsEXT& a) const;
    void execute(Step& step, args::vkCmdExecuteGeneratedCommandsEXT& a, bool handlesDiffer);

private:
    [[nodiscard]] bool copiesStreams() const { return raw(device_.strategy->lookupTable()) != 0; }
    void checkPreprocessSize(const VkGeneratedCommandsInfoEXT& info) const;

    Device& device_;
    std::function<Fixups&()> fixups_;
    std::map<uint64_t, VkDeviceAddress> copies_;  // by the number of the call that runs each
};

}  // namespace bda::replay
#endif
