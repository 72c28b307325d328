// Writes the records that restore a state. They are ordinary ones, so every tool and strategy can read them.
// Each stands in a unit, which says what it restores, so that the pruner can drop what a range does not need.
#pragma once

#include <functional>
#include <map>

#include "common/state/device_state.hpp"
#include "format/calls/call_decoder.hpp"
#include "format/calls/call_encoder.hpp"
#include "format/container/memory_record_builder.hpp"
#include "format/container/records.hpp"

namespace bda::snapshot {

using state::handleFor;

class DecodedProgram : public EncodedProgram {
public:
    ObjectId identify(VkObjectType, uint64_t handle, HandleUse) override { return ObjectId{handle}; }
    void dropUnknownStruct(VkStructureType) override {}
    bool keepsHiddenStruct(const Layout&) override { return true; }
    bool isSecondary(VkCommandBuffer) override { return false; }
    const RenderPassFacts* renderPass(VkRenderPass) override { return nullptr; }
    TemplateEntries templateEntries(VkDescriptorUpdateTemplate) override { return {}; }
    LibraryFacts library(VkPipeline) override { return {}; }
};

/// For arguments whose handles hold ids.
void appendCall(ByteWriter& out, const CommandName& name, const void* arguments);

/// For a decoded call, which may have been changed.
void appendDecoded(ByteWriter& out, const DecodedCall& call);

template <class Args>
void appendCall(ByteWriter& out, const Args& arguments) {
    appendCall(out, *findCommand(infoOf(Args::command).arguments.name), &arguments);
}

/// Makes all earlier writes visible to all later commands.
void appendFullBarrier(ByteWriter& out, VkCommandBuffer commands);

/// For the families of commands, with their aliases.
inline bool startsWithAny(std::string_view name, std::initializer_list<std::string_view> starts) {
    return std::ranges::any_of(starts, [&](std::string_view start) { return name.starts_with(start); });
}

class InitialState {
public:
    /// `newId` gives ids that the trace does not use.
    InitialState(std::function<void(Bytes)> emit, std::function<ObjectId()> newId)
        : emit_(std::move(emit)), newId_(std::move(newId)) {}

    /// For what follows. The object is null for what every range needs.
    void unit(ObjectId object, fb::Part part = fb::Part::Object);
    void records(Bytes bytes) const { emit_(bytes); }
    template <class Args>
    void call(const Args& arguments) {
        out_.clear();
        appendCall(out_, arguments);
        emit_(out_.bytes());
    }
    template <class Build>
    void event(Build build) {
        out_.clear();
        appendEvent(out_, build);
        emit_(out_.bytes());
    }
    /// Leaves out the pages that are all zeroes, except in `always`.
    void memory(ObjectId allocation, uint64_t offset, Bytes bytes, const RangeSet& always);

    struct Queue {
        ObjectId device;
        VkQueue handle;
        uint32_t family;
    };
    using Commands = std::function<void(VkCommandBuffer)>;

    /// Once the device has been created, and before its other calls. The first family does most of the work.
    void getQueue(ObjectId device, uint32_t family);
    [[nodiscard]] std::vector<uint32_t> familiesOf(ObjectId device) const;
    [[nodiscard]] Queue queueOf(ObjectId device, std::optional<uint32_t> family = {}) const;
    void submit(const Queue& queue, const VkSubmitInfo& info);
    /// Records commands, submits them and waits. `record` may begin other units.
    void run(const Queue& queue, const Commands& record);
    void run(ObjectId device, const Commands& record) { run(queueOf(device), record); }
    /// Into a command buffer that is then freed unsubmitted.
    void recordOnly(ObjectId device, const Commands& record) { inOwnPool(queueOf(device), record); }

private:
    void inOwnPool(const Queue& queue, const Commands& record);

    std::function<void(Bytes)> emit_;
    std::function<ObjectId()> newId_;
    std::pair<ObjectId, fb::Part> unit_{};
    std::vector<Queue> queues_;
    MemoryRecordBuilder runs_;
    ByteWriter out_;
};

}  // namespace bda::snapshot
