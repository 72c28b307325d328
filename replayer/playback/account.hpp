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
};

}  // namespace bda::replay
