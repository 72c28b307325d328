// How a replay reports its position and results to the supervising process.
#pragma once

#include <functional>

#include "format/calls/call_json.hpp"
#include "replayer/analysis/reports/report.hpp"
#include "replayer/playback/position.hpp"

namespace bda::replay {

/// What --trim is playing beyond the start of its range.
enum class ProofStage : uint8_t { None, Range, Cut };

struct Account {
    /// The replay keeps this up to date.
    Position& position;
    ProofStage& proof;
    /// Gets members of the object of --json as they become known. Later ones replace earlier ones.
    std::function<void(const Json&)> tell;
    std::function<void(const Report&)> takeReport;
    /// Called before anything is played if this process already uses addresses that `pin` needs. It may exit,
    /// so that the replay restarts with another address space layout.
    std::function<void()> pagesAreTaken;
};

}  // namespace bda::replay
