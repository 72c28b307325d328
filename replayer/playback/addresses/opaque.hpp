// The opaque strategy: asks the driver for the captured addresses, through bufferDeviceAddressCaptureReplay.
#pragma once

#include "replayer/playback/addresses/strategy.hpp"

namespace bda::replay {

std::unique_ptr<StrategyFactory> opaqueFactory();

}  // namespace bda::replay
