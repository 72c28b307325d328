// The pin strategy, for drivers whose addresses are host pointers: maps pages at the captured addresses and
// imports them.
#pragma once

#include "replayer/playback/addresses/strategy.hpp"

namespace bda::replay {

/// Reserves the pages at once and holds them while the factory lives, so call this before the driver is loaded.
/// It calls `pagesAreTaken`, if given, when some are in use.
std::unique_ptr<StrategyFactory> pinFactory(const TraceIndex& traceIndex,
                                            const std::function<void()>& pagesAreTaken = {});

}  // namespace bda::replay
