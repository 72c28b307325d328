// All that --inspect has learnt of an action.
#pragma once

#include "replayer/debugging/inspect/action_state.hpp"
#include "replayer/debugging/page_parts.hpp"

namespace bda::debug {

struct Inspection {
    struct Resource {
        StepPart part;
        /// Its entry in the JSON, with the names of its files.
        Json description;
        std::vector<uint8_t> before;
        /// Nothing if it is only read.
        std::optional<std::vector<uint8_t>> after;
        std::vector<Slide> pictures;
    };
    struct Addressed {
        /// Its debug name, or else its id.
        std::string name;
        Range captured;
        /// From those addresses to the ones that the saved bytes hold.
        uint64_t shift = 0;
    };
    struct Text {
        std::string file;
        std::string contents;
    };

    ActionState state;
    std::vector<Resource> resources;
    std::map<ObjectId, Addressed> addressed;
    std::vector<Text> shaderTexts;
    /// What the reader should know, each as a sentence.
    std::vector<std::string> remarks;
};

/// One page that needs no other file.
std::string pageOf(const Inspection& inspection);

}  // namespace bda::debug
