#include "replayer/analysis/pointers/shader_runs.hpp"

#include "replayer/analysis/pointers/driver_reads.hpp"

namespace bda::replay {

Stage& ShaderRuns::analysed(const state::Stage& made) {
    Stage& stage = stages_[&made];
    stage.made = &made;
    if (stage.shader) return stage;
    auto& [known, shader] = shaders_[made.shader.get()];
    if (known.expired()) {
        shader = std::make_shared<const AnalysedShader>(*made.shader);
        known = made.shader;
    }
    stage.shader = shader;
    return stage;
}

std::vector<Records> ShaderRuns::recordsOf(const state::ShaderRun& run) const {
    constexpr std::array<VkShaderStageFlags, 4> readers{
        VK_SHADER_STAGE_RAYGEN_BIT_KHR, VK_SHADER_STAGE_MISS_BIT_KHR,
        VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR | VK_SHADER_STAGE_ANY_HIT_BIT_KHR |
            VK_SHADER_STAGE_INTERSECTION_BIT_KHR,
        VK_SHADER_STAGE_CALLABLE_BIT_KHR};
    std::vector<Records> records;
    if (run.point != VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR) return records;
    for (size_t i = 0; i < readers.size(); ++i) {
        if (run.tablesAt == 0) {
            records.push_back(
                {run.tables[i].deviceAddress, run.tables[i].stride, run.tables[i].size, readers[i]});
            continue;
        }
        const uint32_t offset = bindingTableOffsets[i];
        const uint64_t size = model_.read(run.tablesAt + offset + 8);
        const uint64_t stride = offset == 0 ? size : model_.read(run.tablesAt + offset + 16);
        for (const uint64_t address : driverUsesPointers(model_, run.tablesAt, Offsets::at(offset)))
            records.push_back({address, stride, size, readers[i]});
    }
    // If a shader wrote the indirect command, its binding tables are unknown.
    model_.candidates.gaps.unknownTargets |= records.empty();
    return records;
}

/// Any sequence may run any shader of the set, with the constants that it pushes.
void ShaderRuns::runSequences(const VkGeneratedCommandsInfoEXT& info, const Bindings& bindings,
                              std::span<const Location> pushedBefore) {
    const StreamLayout* layout = state::lookUp(streamLayouts_, info.indirectCommandsLayout);
    if (layout == nullptr || info.maxSequenceCount == 0 || layout->stride > INT32_MAX) return;
    const Offsets sequences = Offsets::every(layout->stride, info.maxSequenceCount);
    std::vector pushed(pushedBefore.begin(), pushedBefore.end());
    for (const StreamLayout::Push& push : layout->pushes) {
        const int64_t size = std::min<int64_t>(push.range.size, 4096);
        for (int64_t word = 0; word + 8 <= size; word += 4) {
            for (Location location :
                 driverPassesOn(model_, info.indirectAddress, sequences.plus(Offsets::at(push.at + word)))) {
                location.offset = push.range.offset + static_cast<uint64_t>(word);
                pushed.push_back(location);
            }
        }
    }
    for (const uint32_t offset : layout->addresses)
        driverUsesPointers(model_, info.indirectAddress, sequences.plus(Offsets::at(offset)));
    model_.candidates.gaps.unknownTargets |= layout->bindPoint == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR;
    walk_.run(bindings, pushed);
}

void ShaderRuns::run(const state::BoundState& bound, const state::ShaderRun& run,
                     std::span<const Location> pushed) {
    Bindings bindings{{}, bound.at(run.point), device_, notes_};
    for (const auto& stage : bound.stagesOf(run)) bindings.stages.push_back(&analysed(*stage));
    run.generated != nullptr ? runSequences(*run.generated, bindings, pushed)
                             : walk_.run(bindings, pushed, recordsOf(run));
}

}  // namespace bda::replay
