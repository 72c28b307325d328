// Reads and writes parts of resources between the steps of a play, while the device is idle.
#pragma once

#include "common/state/device_state.hpp"
#include "replayer/debugging/resource_part.hpp"
#include "replayer/playback/playback.hpp"

namespace bda::debug {

class PartAccess {
public:
    /// `model` has seen the submit of the step that is about to run.
    PartAccess(replay::Playback& playback, const state::DeviceState& model)
        : playback_(playback), model_(model) {}

    /// Before the model sees a step.
    void beginStep(ObjectId queue);
    /// Before the model changes the image's layout in that step.
    void keepLayouts(ObjectId image);
    void stepHasRun() { earlierLayouts_.clear(); }
    /// Before a device is destroyed.
    void release() { batches_.clear(); }

    /// Whether the buffer or image has memory, on the device of the step.
    [[nodiscard]] bool isPlaced(ObjectId resource) const;
    /// The format in which that aspect's texels are given. Undefined if they cannot be read.
    [[nodiscard]] VkFormat formatOf(ObjectId image, VkImageAspectFlags aspect);
    /// False for a part of an image in a layout without contents.
    [[nodiscard]] bool hasContents(const ResourcePart& part) const;

    /// `bytes` are filled by the next finish(). They are zeroes unless hasContents().
    void read(const ResourcePart& part, MutableBytes bytes);
    /// With descriptors as the trace has them.
    std::vector<uint8_t> read(const ResourcePart& part);
    void write(const ResourcePart& part, Bytes bytes);
    void finish();

    /// By buffer: its captured addresses, and how far from them the program's data has those now.
    [[nodiscard]] std::map<ObjectId, std::pair<Range, uint64_t>> addresses() const;
    [[nodiscard]] replay::DeviceReplay& replay() const;

private:
    [[nodiscard]] ImageSource sourceOf(const ResourcePart& part) const;
    [[nodiscard]] bool hasBitsFormat(const ImageSource& source) const;
    TransferBatch& batchFor(const ResourcePart& part);
    void writeBuffer(const ResourcePart& part, Bytes bytes);

    replay::Playback& playback_;
    const state::DeviceState& model_;
    ObjectId queue_{};
    std::unordered_map<ObjectId, state::PerSubresource<state::DeviceState::Image::Part>> earlierLayouts_;
    std::map<std::pair<ObjectId, VkImageAspectFlags>, VkFormat> formats_;
    std::map<VkQueue, TransferBatch> batches_;
    /// What finish() has yet to do, once the bytes are there.
    std::vector<std::function<void()>> finishing_;
};

}  // namespace bda::debug
