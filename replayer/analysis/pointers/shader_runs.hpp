// Gives the shader walk the inputs of a draw, dispatch or ray trace other than descriptors: push constants,
// shader records, and the constants that device-generated commands push.
#pragma once

#include "common/state/walk.hpp"
#include "replayer/analysis/index/stream_layout.hpp"
#include "replayer/analysis/pointers/shader_walk.hpp"

namespace bda::replay {

class ShaderRuns {
public:
    ShaderRuns(DeviceModel& model, const state::DeviceState& device, SetNotes& notes)
        : model_(model), device_(device), notes_(notes) {}

    /// `payload` is the index of its specialization data in that call.
    void addStage(const state::Stage& stage, CallRef call, uint32_t payload) {
        stages_[&stage] = {&stage, call, payload};
    }
    void addStreamLayout(const args::vkCreateIndirectCommandsLayoutEXT& a) {
        streamLayouts_.insert_or_assign(*a.pIndirectCommandsLayout, StreamLayout(*a.pCreateInfo));
    }
    void run(const state::BoundState& bound, const state::ShaderRun& run, std::span<const Location> pushed);

private:
    Stage& analysed(const state::Stage& made);
    [[nodiscard]] std::vector<Records> recordsOf(const state::ShaderRun& run) const;
    void runSequences(const VkGeneratedCommandsInfoEXT& info, const Bindings& bindings,
                      std::span<const Location> pushedBefore);

    DeviceModel& model_;
    const state::DeviceState& device_;
    SetNotes& notes_;
    ShaderWalk walk_{model_};
    /// An entry outlives its state::Stage, and is replaced when a new stage gets the same address.
    std::unordered_map<const state::Stage*, Stage> stages_;
    std::unordered_map<const state::Shader*,
                       std::pair<std::weak_ptr<const state::Shader>, std::shared_ptr<const AnalysedShader>>>
        shaders_;
    std::unordered_map<VkIndirectCommandsLayoutEXT, StreamLayout> streamLayouts_;
};

}  // namespace bda::replay
