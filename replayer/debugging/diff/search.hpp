// The search of --diff. Two sides play the trace in lockstep. At the first difference they start again, each
// with a second run beside it, since only that tells a difference between the sides from output that varies.
#pragma once

#include "replayer/debugging/diff/channel.hpp"
#include "replayer/debugging/diff/findings.hpp"

namespace bda::debug {

/// A process that runs playSide().
class DiffSide {
public:
    explicit DiffSide(FileDescriptor socket) : channel(std::move(socket)) { channel.makeMemory(); }
    DiffSide(const DiffSide&) = delete;
    DiffSide& operator=(const DiffSide&) = delete;
    /// Kills it, unless it has ended.
    virtual ~DiffSide() = default;

    /// Waits for its end, and returns its --json.
    virtual Json result() = 0;
    virtual void passOnNotes() const = 0;

    Channel channel;
};

struct SearchRules {
    Tolerances tolerances;
    bool keepsGoing = false;
    /// 0 for the whole trace.
    ActionId until;
    /// Starts the base (0) or the new side (1), which plays up to that action.
    std::function<std::unique_ptr<DiffSide>(size_t side, ActionId until)> start;
};

/// Throws a Failure if a side cannot play the trace, or both crash.
Findings searchDifferences(const SearchRules& rules);

}  // namespace bda::debug
