// A copy of a trace that runs its work in steps, so that contents can be read and written between any two
// actions. All commands are recorded again in the order of their execution, with secondary command buffers
// inlined. Each step is one submit, followed by a wait. The copy is an ordinary trace, so every address
// strategy works on it.
#pragma once

#include "common/base/file.hpp"
#include "common/state/action_id.hpp"
#include "common/state/walk.hpp"
#include "replayer/analysis/index/trace_index.hpp"
#include "replayer/playback/options.hpp"

namespace bda::debug {

struct Splitting {
    /// No submit before this one is split.
    uint64_t firstSubmit = 1;
    /// Whether an action of the later ones gets a step of its own. It sees the original trace.
    std::function<bool(const state::Executed&, const state::DeviceState&)> wants;
    /// The copy ends after this action, or after all of this submit. Without one it is whole.
    ActionId last;
    /// Sees each call that may change the state, if it is given.
    std::function<void(const DecodedCall&, const Record&)> onCall;
};

struct SplitAction {
    ActionId id;
    uint64_t frame = 0;
    uint64_t pass = 0;
    uint64_t originalCall = 0;
    /// In the copy; 0 if that leaves it out.
    uint64_t call = 0;
};

struct SplitStep {
    /// Of the original trace.
    uint64_t submit = 0;
    /// The calls of the copy that record it, submit it, and wait.
    Range calls;
    /// Empty unless one is wanted. There are several only where they cannot run apart: in transform feedback,
    /// in a query whose result the device reads, and in a render pass that PassParts cannot split.
    std::vector<SplitAction> actions;

    [[nodiscard]] uint64_t submitCall() const { return calls.end - 2; }
};

class SplitTrace {
public:
    /// Of `given.trace`, with its replaced shaders. Throws a usage Failure if it lacks the last action.
    SplitTrace(const replay::Options& given, const Splitting& splitting);

    /// For playing it.
    replay::Options options;
    replay::TraceIndex index;
    std::vector<SplitStep> steps;
    /// Whether the shaders of a wanted action load or store through pointers, and whether they store.
    bool followsPointers = false;
    bool storesThroughPointers = false;

    [[nodiscard]] std::string path() const { return file_.path(); }

private:
    ScratchFile file_;
};

}  // namespace bda::debug
