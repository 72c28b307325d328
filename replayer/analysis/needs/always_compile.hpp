// Shared by the handlers of all kinds of pipeline.
#pragma once

#include "format/schema/chain.hpp"

namespace bda::replay {

/// Lets the driver compile: a pipeline that was found in a cache at capture need not be in one on replay.
template <class Info>
void alwaysCompile(Info& info) {
    changePipelineFlags(info.pNext, info.flags, 0,
                        VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT |
                            VK_PIPELINE_CREATE_EARLY_RETURN_ON_FAILURE_BIT);
    removeFrom<VkPipelineCreationFeedbackCreateInfo>(info);
}

}  // namespace bda::replay
