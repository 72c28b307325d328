// The way in which a trace fails, and whether a candidate fails in that way too.
#pragma once

#include <set>

#include "tools/bdareplay/reduce/workbench.hpp"

namespace bda {

struct ReduceWishes {
    std::string file;
    /// As for --diff, and the options that go with that. Empty unless the fault is a difference.
    std::string diff;
    std::vector<std::string> tolerances;
    /// Empty unless the fault is whatever makes this shell command exit 0.
    std::string test;
};

/// What one run has shown.
struct Sighting {
    /// Equal for the same fault. It holds no number of a call or a submit.
    std::string key;
    std::string text;
    /// Each is 0 unless the fault is known to be there.
    ActionId action;
    uint64_t call = 0;
    /// Whether the replay cannot go on past it.
    bool isFatal = false;
    /// Whether it is the base of --diff that has crashed.
    bool isOfBase = false;
    bool isHang = false;
    /// For output that --diff finds to vary from run to run.
    bool varies = false;
};

class Fault {
public:
    /// Runs the source until it fails. Throws a usage Failure if it never does.
    Fault(Workbench& bench, const replay::Options& options, const ReduceWishes& wishes, const Candidate& source,
          bool followsPointers);

    /// Tries as often as the fault needs.
    bool showsIn(const Candidate& candidate);
    /// Runs a trace that has the fault a few times more. True if that shows that candidates need more tries
    /// than they have had.
    bool findsItRarer(const Candidate& failing);
    /// Whether the candidate's shaders follow a pointer into nothing, where the source's do not.
    bool hasLostPointers(const Candidate& candidate);

    [[nodiscard]] const Sighting& first() const { return first_; }
    /// The variables of the side of --diff that is taken to be right; nothing if there is no such side.
    [[nodiscard]] std::optional<Workbench::Arguments> goodSide() const;
    /// For a replay that is not to show the fault, but must not wait for ever either.
    [[nodiscard]] Workbench::Arguments plainOptions() const;
    [[nodiscard]] std::string commandFor(const std::string& trace) const;

    uint64_t runs = 0;

private:
    using Arguments = Workbench::Arguments;

    std::optional<Sighting> look(const Candidate& candidate, bool isSource = false);
    [[nodiscard]] std::vector<Sighting> sightingsIn(const Json& result) const;
    [[nodiscard]] Arguments replayOptions() const;
    std::set<std::string> lostPointersOf(const Candidate& trace);

    Workbench& bench_;
    replay::Options options_;
    const ReduceWishes& wishes_;
    Candidate source_;
    Sighting first_;
    /// In seconds, for each call or for the whole of a test.
    double patience_;
    /// Of the runs of traces that have the fault.
    uint64_t measured_ = 0;
    uint64_t shown_ = 0;
    uint64_t tries_ = 1;
    std::optional<std::set<std::string>> lostInSource_;
    /// Of the latest run of the source.
    Json result_;
    std::string output_;
};

}  // namespace bda
