// What a replay tells whoever has started it, besides its notes.
#pragma once

#include <functional>

#include "format/calls/call_json.hpp"
#include "replayer/analysis/reports/report.hpp"
#include "replayer/playback/position.hpp"

namespace bda::replay {

struct Account {
    /// It is kept up to date.
    Position& position;
    /// Gets members of the object of --json as they become known. Later ones replace earlier ones.
    std::function<void(const Json&)> tell;
    std::function<void(const Report&)> takeReport;
    /// Called before anything is played if this process has its own memory where `pin` needs pages. It may end
    /// the process, for one whose memory lies elsewhere.
    std::function<void()> pagesAreTaken;
};

}  // namespace bda::replay
