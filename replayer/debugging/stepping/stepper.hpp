// Plays a split trace, and stops before and after each step that has a wanted action or leaves an image
// undefined.
#pragma once

#include "replayer/debugging/stepping/part_collector.hpp"
#include "replayer/playback/plays.hpp"

namespace bda::debug {

/// What a listener can do while the device is idle.
struct Stop {
    const Step& step;
    PartAccess& access;
    const state::DeviceState& model;

    /// With its name.
    [[nodiscard]] Json describe(const ResourcePart& part) const;
};

class StepListener {
public:
    virtual ~StepListener() = default;
    /// Each returns false to end the play.
    virtual bool before(const Stop&) { return true; }
    virtual bool after(const Stop&) = 0;
};

ExitCode playSteps(replay::Plays& plays, const SplitTrace& split, const StepRules& rules,
                   StepListener& listener);

/// Plays it under `translate`, and returns what the pointers of each wanted action reach. Nothing if this
/// driver cannot watch them.
std::optional<std::map<ActionId, replay::ReachedBytes>> watchPointers(const SplitTrace& split,
                                                                      const replay::Account& account);

}  // namespace bda::debug
