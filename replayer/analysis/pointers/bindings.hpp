// What the pointer analysis stores beside the state tracker's shaders and descriptor sets.
#pragma once

#include "common/state/bound_state.hpp"
#include "replayer/analysis/pointers/device_model.hpp"
#include "replayer/analysis/pointers/walked_array.hpp"
#include "replayer/analysis/spirv/pointer_flow.hpp"
#include "replayer/analysis/spirv/shader_code.hpp"

namespace bda::replay {

/// Created when the shader first runs.
struct AnalysedShader {
    explicit AnalysedShader(const state::Shader& shader)
        : id(shader.id), hash(hashOfCode(shader.code)), facts(spirv::analyse(shader.code)) {}

    ObjectId id;
    uint64_t hash;
    spirv::ShaderFacts facts;
};

struct Stage {
    const state::Stage* made = nullptr;
    /// The call that holds the stage's specialization data.
    CallRef call{};
    uint32_t payload = 0;
    // These are filled when the stage first runs.
    std::shared_ptr<const AnalysedShader> shader;
    /// The candidates among its specialization constants, each with the source of its low word.
    std::optional<std::vector<std::pair<uint32_t, Location>>> constants;
};

struct BindingNotes {
    SmallBlock inlineBytes;
    /// Set once a long descriptor array has been walked.
    std::shared_ptr<ArrayHistory> history;
};

/// By set and binding.
using SetNotes = std::unordered_map<ObjectId, std::map<uint32_t, BindingNotes>>;

/// What the shaders of one draw or dispatch are given.
struct Bindings {
    std::vector<Stage*> stages;
    const state::BindPointState& bound;
    const state::DeviceState& device;
    SetNotes& notes;
};

/// Records of a shader binding table.
struct Records {
    uint64_t address;
    uint64_t stride;
    uint64_t size;
    VkShaderStageFlags stages;  // the stages that may read the records
};

}  // namespace bda::replay
