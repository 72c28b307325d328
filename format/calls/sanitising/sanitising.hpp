// Vulkan lets ignored members hold anything, so reading them can crash and storing them leaks memory
// contents. Before the encoder reads a struct that is listed in schema/codegen/special_cases.py, it calls the
// `sanitise` overload from this folder on a copy, which clears those members.
#pragma once

#include <vector>

#include "format/calls/descriptor_templates.hpp"
#include "generated/sanitisers.hpp"

namespace bda {

/// How much of an attachment's VkClearValue is read.
enum class ClearUse : uint8_t { None = 0, Depth = 1, Stencil = 2, DepthAndStencil = 3, Color = 4 };

struct RenderPassFacts {
    struct Subpass {
        bool usesColor = false;
        bool usesDepthStencil = false;
    };
    std::vector<Subpass> subpasses;
    std::vector<ClearUse> clears;
};

RenderPassFacts factsOf(const VkRenderPassCreateInfo& info);
RenderPassFacts factsOf(const VkRenderPassCreateInfo2& info);

/// What a graphics pipeline library tells the pipelines that link it.
struct LibraryFacts {
    bool discardsRasterization = false;
    bool usesMeshShader = false;
};

/// The earlier calls that decide whether a member is ignored. Unknown handles give empty answers.
class ProgramState {
public:
    virtual ~ProgramState() = default;
    virtual bool isSecondary(VkCommandBuffer commandBuffer) = 0;
    virtual const RenderPassFacts* renderPass(VkRenderPass renderPass) = 0;
    virtual TemplateEntries templateEntries(VkDescriptorUpdateTemplate descriptorTemplate) = 0;
    virtual LibraryFacts library(VkPipeline pipeline) = 0;
};

LibraryFacts factsOf(const VkGraphicsPipelineCreateInfo& info, ProgramState& program);

/// The context while one call is encoded. The sanitiser of an outer struct stores facts here for inner ones.
struct Sanitising {
    Arena* arena = nullptr;
    ProgramState* program = nullptr;
    const VkPipelineDynamicStateCreateInfo* dynamicState = nullptr;
    bool attachmentFormatsUsed = false;
    bool viewMaskUsed = false;

    /// Points `member` at a copy of its `count` elements, which may then be changed.
    template <class T>
    T* edit(const T*& member, size_t count = 1) const {
        T* copy = member == nullptr ? nullptr : arena->copy(member, count);
        member = copy;
        return copy;
    }
};

}  // namespace bda
