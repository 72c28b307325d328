// The opaque strategy: asks the driver for the captured addresses, through bufferDeviceAddressCaptureReplay.
#pragma once

#include "replayer/playback/addresses/strategy.hpp"

namespace bda::replay {

/// Why no GPU can replay this device with opaque addresses; empty if one may.
std::string whyNotOpaque(const DeviceFacts& device);

/// Takes out of a call what the program itself asked for of the capture-replay features. Its tokens came from
/// another run; the opaque strategy puts in those of the trace.
void dropOpaqueRequests(DecodedCall& call);

std::unique_ptr<StrategyFactory> opaqueFactory();

}  // namespace bda::replay
