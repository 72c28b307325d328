// One run as Chrome trace events, which Perfetto and chrome://tracing open.
#pragma once

#include "replayer/playback/observers/timing/times.hpp"

namespace bda::replay {

std::string timelineOf(const RunTimes& run);

}  // namespace bda::replay
