// The shaders of each pipeline and shader object of a trace, and the layouts and templates that commands name.
#pragma once

#include <unordered_map>

#include "common/state/descriptor_sets.hpp"
#include "common/state/shader_uses.hpp"
#include "format/schema/chain.hpp"

namespace bda::state {

/// Of the create info of any kind of pipeline, once that has been sanitised.
template <class Info>
std::span<const VkPipelineShaderStageCreateInfo> stagesOf(const Info& info) {
    if constexpr (requires { info.stage; }) {
        return {&info.stage, 1};
    } else {
        return {info.pStages, info.pStages != nullptr ? info.stageCount : 0};
    }
}

template <class Info>
std::span<const VkPipeline> librariesOf(const Info& info) {
    const auto* linked = findIn<VkPipelineLibraryCreateInfoKHR>(info.pNext);
    if constexpr (requires { info.pLibraryInfo; }) linked = info.pLibraryInfo;
    return linked != nullptr ? std::span(linked->pLibraries, linked->libraryCount)
                             : std::span<const VkPipeline>();
}

/// Its code is read when it first runs.
class Shader {
public:
    Shader(ObjectId owner, spirv::Words words, uint32_t stage = 0)
        : id(owner), place(stage), code(words.begin(), words.end()) {}

    const ShaderUses& uses() const;

    /// Of the module, or of the pipeline or shader object that holds its code.
    const ObjectId id;
    /// From 1 among the stages of a pipeline that holds its code; else 0.
    const uint32_t place;
    const std::vector<uint32_t> code;

private:
    mutable std::optional<ShaderUses> uses_;
};

struct Stage {
    std::shared_ptr<const Shader> shader;
    VkShaderStageFlags kind = 0;
    std::vector<VkSpecializationMapEntry> entries;
    std::vector<uint8_t> data;
};

using Stages = std::vector<std::shared_ptr<const Stage>>;

class StageListener {
public:
    virtual ~StageListener() = default;
    /// `specialization` lies in the call that makes it, and may be null.
    virtual void stageMade(const std::shared_ptr<const Stage>&,
                           const VkSpecializationInfo* /*specialization*/) {}
};

class Pipelines {
public:
    Pipelines(const DescriptorSets& sets, StageListener& listener) : sets_(sets), listener_(listener) {}

    void take(const DecodedCall& call);

    /// Of a pipeline or shader object; or of an indirect execution set, all that it has held.
    [[nodiscard]] const Stages& stagesIn(ObjectId id) const;

    /// These stay after they are destroyed, since the commands that name them do.
    std::unordered_map<ObjectId, std::vector<std::shared_ptr<const DescriptorSet::Layout>>> layouts;
    std::unordered_map<ObjectId, VkPipelineBindPoint> templateBindPoints;

private:
    void createModule(args::vkCreateShaderModule& a);
    template <class Args>
    void createPipelines(Args& a);
    void createShaders(args::vkCreateShadersEXT& a);
    void createLayout(args::vkCreatePipelineLayout& a);
    void createTemplate(args::vkCreateDescriptorUpdateTemplate& a);
    void addStage(ObjectId owner, Stage stage, const VkSpecializationInfo* specialization);
    void link(ObjectId owner, ObjectId part);

    const DescriptorSets& sets_;
    StageListener& listener_;
    std::unordered_map<ObjectId, std::shared_ptr<const Shader>> modules_;
    std::unordered_map<ObjectId, Stages> stages_;
};

}  // namespace bda::state
