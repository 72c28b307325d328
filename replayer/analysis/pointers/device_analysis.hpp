// The pointer analysis of one device. The state tracker feeds it each call, and each command as it executes.
#pragma once

#include "replayer/analysis/pointers/shader_runs.hpp"

namespace bda::replay {

class DeviceAnalysis : public state::DescriptorListener {
public:
    DeviceAnalysis(const TraceIndex& traceIndex, const DeviceFacts& facts, const state::DeviceState& device,
                   Listing listing, Budget& budget)
        : model(traceIndex, facts, listing, budget), runs_(model, device, notes_) {}

    /// Whether the bytes that such a vkCmd* call carries may hold pointers.
    static bool carriesBytes(Command command);
    /// Takes a call in trace order. `call` must stay valid until the next take().
    void take(const DecodedCall& call, uint64_t number);
    void stageMade(const state::Stage& stage, const VkSpecializationInfo* specialization);
    void executed(const state::Executed& command);

    void descriptorChanged(ObjectId set, state::DescriptorSlot slot) override;
    void inlineBytesWritten(const InlineBytes& to, const VkWriteDescriptorSetInlineUniformBlock& block,
                            uint32_t skipped) override;
    void inlineBytesCopied(const InlineBytes& from, const InlineBytes& to) override;
    void setFreed(ObjectId set) override { notes_.erase(set); }

    DeviceModel model;

private:
    /// The candidates in the inline data of one command buffer's calls, by call number. They are found once,
    /// however often the command buffer runs.
    struct Recorded {
        SmallBlock constants;
        /// All candidates in the push constants, after each call that changed them.
        std::map<uint64_t, std::vector<Location>> pushes;
        std::map<uint64_t, SmallBlock> updates;
    };
    /// Identifies what was bound and pushed. Running shaders again with the same key shows nothing new.
    using RunKey = std::tuple<uint64_t, VkPipelineBindPoint, uint64_t, const void*>;

    [[nodiscard]] CallRef here() const { return {number_, call_->name}; }
    void findInCommand();
    void runShaders(const state::Executed& command);

    const DecodedCall* call_ = nullptr;
    uint64_t number_ = 0;
    SetNotes notes_;
    ShaderRuns runs_;
    std::unordered_map<ObjectId, Recorded> recorded_;
    std::optional<RunKey> lastRun_;
    uint64_t lastBufferChanges_ = 0;
};

}  // namespace bda::replay
