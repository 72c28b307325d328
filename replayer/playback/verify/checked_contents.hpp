// Reads the bytes that a check covers from the replay's device.
#pragma once

#include "common/checks/checks.hpp"
#include "replayer/playback/device_replay.hpp"

namespace bda::replay {

/// Waits for the device. Reports a check that does not fit its object as damage.
PieceReader::Fetch contentsFor(Device& device, const Object& object, const fb::Check& check);

}  // namespace bda::replay
