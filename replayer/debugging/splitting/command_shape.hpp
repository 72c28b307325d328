// What a command means for a recording that is cut into steps: which state it sets, or what it begins or ends.
#pragma once

#include "common/state/bound_state.hpp"

namespace bda::debug {

class CommandShape : private state::Sink {
public:
    /// `call` is the record, decoded.
    CommandShape(const Record& record, const DecodedCall& call);

    state::CommandKind kind;
    /// For a command that sets state. A later one with the same key replaces all that it has set.
    std::optional<uint64_t> key;
    /// What it sets holds only until the descriptor buffers change, or the render pass ends.
    bool needsDescriptorBuffers = false;
    bool needsPass = false;
    bool bindsDescriptorBuffers = false;
    std::optional<state::Scope> begins;
    std::optional<state::Scope> ends;

    /// Whether what it sets matters to those shaders. `sets` are the descriptor sets that they use.
    [[nodiscard]] bool concerns(const state::ShaderRun& run, const RangeSet& sets) const;

    /// The descriptor sets of one bind point, or the vertex buffers, that it binds.
    struct Slots {
        /// Nothing for vertex buffers.
        std::optional<VkPipelineBindPoint> point;
        Range numbers;
    };
    std::optional<Slots> slots;

private:
    /// `sets` is empty unless it binds descriptors.
    void serves(VkPipelineBindPoint point, Range sets = {}) { served_.emplace_back(point, sets); }
    void addToKey(std::initializer_list<uint64_t> values);

    void bindPipeline(VkPipelineBindPoint point, VkPipeline) override {
        addToKey({uint64_t{point}});
        serves(point);
    }
    void bindShader(VkPipelineBindPoint point, VkShaderStageFlagBits stage, VkShaderEXT) override {
        serves(point);
        addToKey({uint64_t{stage}});
    }
    void bindSets(const state::SetsBinding& sets) override {
        addToKey({uint64_t{sets.point}, sets.first, sets.sets.size()});
        slots = {sets.point, {sets.first, sets.first + sets.sets.size()}};
        serves(sets.point, slots->numbers);
    }
    void pushDescriptors(const state::PushedDescriptors& pushed) override;
    void bindSetInBuffer(VkPipelineBindPoint point, VkPipelineLayout, uint32_t set, uint32_t,
                         uint64_t) override;
    void pushConstants(VkShaderStageFlags stages, uint32_t offset, Bytes bytes) override {
        addToKey({stages, offset, bytes.size()});
    }
    void bindBuffer(const state::BufferBinding& binding) override;
    void beginScope(const state::Scope& scope, std::string_view) override { begins = scope; }
    void endScope(const state::Scope& scope) override { ends = scope; }

    Command command_;
    std::vector<std::pair<VkPipelineBindPoint, Range>> served_;
    std::optional<state::BufferBinding::As> buffers_;
};

}  // namespace bda::debug
