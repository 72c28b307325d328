// Shared by the handlers of all kinds of pipeline.
#pragma once

#include "format/schema/chain.hpp"

namespace bda::replay {

/// What was in a pipeline cache in the capture need not be in one now.
template <class Info>
void alwaysCompile(Info& info) {
    changePipelineFlags(info.pNext, info.flags, 0,
                        VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT |
                            VK_PIPELINE_CREATE_EARLY_RETURN_ON_FAILURE_BIT);
    removeFrom<VkPipelineCreationFeedbackCreateInfo>(info);
}

}  // namespace bda::replay
