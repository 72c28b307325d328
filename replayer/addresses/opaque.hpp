// The opaque strategy: asks the driver for the captured addresses, through bufferDeviceAddressCaptureReplay.
#pragma once

#include "replayer/addresses/strategy.hpp"

namespace bda::replay {

/// Why no GPU can replay this device with opaque addresses; empty if one may.
std::string whyNotOpaque(const DeviceFacts& device);

std::unique_ptr<StrategyFactory> opaqueFactory();

}  // namespace bda::replay
