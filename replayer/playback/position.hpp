// How far a replay has come. It is plain data, so that another process can read it after a crash.
#pragma once

#include <array>
#include <span>
#include <string>

#include "common/state/action_id.hpp"
#include "generated/api.hpp"

namespace bda::replay {

/// All are counted from 1.
struct Position {
    uint64_t call = 0;
    uint64_t submit = 0;
    uint64_t frame = 0;      // the last one that has ended
    bool hasFrames = false;  // whether the trace has any
    bool rehearsing = false;
    /// In a trace that is played in steps, calls and submits do not have their own numbers. The action is then
    /// the one that is being recorded or is running, if any.
    bool inSteps = false;
    ActionId action;
    Command command{};
    /// The debug labels of the last submit, truncated if they are many.
    std::array<char, 256> labels{};

    void setLabels(std::span<const std::string> all);
    [[nodiscard]] std::string labelText() const;
    [[nodiscard]] const char* commandName() const;
    /// Such as: call 12 (vkQueueSubmit), submit 2, frame 1, labels "shadows".
    [[nodiscard]] std::string describe() const;
};

}  // namespace bda::replay
