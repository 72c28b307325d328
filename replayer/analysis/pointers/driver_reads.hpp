// The candidates among the words that the driver itself reads from buffers.
#pragma once

#include "replayer/analysis/pointers/device_model.hpp"

namespace bda::replay {

/// For words that it uses as pointers. Returns their values.
std::vector<uint64_t> driverUsesPointers(DeviceModel& model, uint64_t address, const Offsets& offsets);
/// For words that it passes on to shaders. What shaders have stored there is suspected of being pointers.
std::vector<Location> driverPassesOn(DeviceModel& model, uint64_t address, const Offsets& offsets);
/// Whether shaders may have stored any of these words.
bool driverReadsStoredWords(DeviceModel& model, uint64_t address, const Offsets& offsets);

}  // namespace bda::replay
