// The stages of --reduce: what is known of the fault first, and a search only where that is not enough.
#pragma once

#include <unordered_map>

#include "replayer/debugging/reducing/edits.hpp"
#include "tools/bdareplay/reduce/fault.hpp"

namespace bda {

class Reduction {
public:
    /// `source` has the fault. Whatever is the best so far is kept in `file`.
    Reduction(Workbench& bench, Fault& fault, Candidate source, debug::Outline outline, std::string file);

    void run();

    [[nodiscard]] uint64_t actions() const { return outline_.actions; }
    [[nodiscard]] bool hasChecks() const { return hasChecks_; }

private:
    /// Makes it the best if it has the fault.
    bool accept(const Candidate& candidate);
    void save();
    void showProgress() const;
    [[nodiscard]] debug::Outline outlineOf(const Candidate& trace) const;
    Candidate swept(const Candidate& from, const RangeSet& roots, uint64_t lastCall = UINT64_MAX);
    Candidate trimmed(const Candidate& from, uint64_t submit, Workbench::Arguments options = {});
    /// Finds the boldest way of sweeping that keeps the fault with these roots. False if none does.
    bool chooseStyle(const Candidate& from, const RangeSet& roots, uint64_t lastCall = UINT64_MAX);

    void dropWork(const Sighting& known);
    /// Cuts just before the action, with its inputs as the snapshot.
    bool isolate(const Candidate& from, ActionId action);
    bool isolateLastNeeded();
    void startLater();
    void dropUnits();
    /// For a fault that needs calls which no action does.
    void dropCalls();
    void dropData();
    void zeroData();
    void addChecks();

    Workbench& bench_;
    Fault& fault_;
    std::string file_;
    Candidate best_;
    debug::Outline outline_;
    /// Of the source. All buffers with an address then stay.
    bool hidesPointers_ = false;
    /// Its roots are not set.
    debug::Selection style_;
    /// Whether a trace keeps the fault with only its actions as roots.
    bool sweeps_ = false;
    bool hasChecks_ = false;
    /// By the hash of a candidate's bytes, whether it was accepted.
    std::unordered_map<uint64_t, bool> verdicts_;
    /// The size and the actions of what is in the file.
    std::pair<uint64_t, uint64_t> saved_{UINT64_MAX, UINT64_MAX};
};

}  // namespace bda
