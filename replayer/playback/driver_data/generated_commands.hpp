// Device-generated commands, whose stream holds the addresses of buffers.
#pragma once

#include "replayer/analysis/index/stream_layout.hpp"
#include "replayer/playback/driver_data/bridge.hpp"

namespace bda::replay {

class GeneratedCommands {
public:
    explicit GeneratedCommands(const Bridge& bridge)
        : device_(bridge.device),
          strategy_(bridge.strategy),
          fixups_(bridge.fixups),
          buffers_(bridge.buffers) {}

    void createLayout(PlayedCall& step, args::vkCreateIndirectCommandsLayoutEXT& a);
    /// Under translate, makes the copies of the streams that this call, or the render pass that it begins, will
    /// run.
    void beforeCall(PlayedCall& step);
    void preprocess(PlayedCall& step, args::vkCmdPreprocessGeneratedCommandsEXT& a) const;
    void execute(PlayedCall& step, args::vkCmdExecuteGeneratedCommandsEXT& a, bool handlesDiffer);

private:
    [[nodiscard]] bool copiesStreams() const { return raw(strategy_.lookupTable()) != 0; }
    void checkPreprocessSize(const VkGeneratedCommandsInfoEXT& info) const;

    Device& device_;
    AddressStrategy& strategy_;
    Fixups& fixups_;
    const PlacedBuffers& buffers_;
    std::map<uint64_t, VkDeviceAddress> copies_;  // by the number of the call that runs each
};

}  // namespace bda::replay
