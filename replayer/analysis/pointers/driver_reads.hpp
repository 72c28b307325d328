// The candidates among the words that the driver itself reads from buffers.
#pragma once

#include "replayer/analysis/pointers/device_model.hpp"

namespace bda::replay {

/// Marks words that the driver uses as pointers, and returns their values.
std::vector<uint64_t> driverUsesPointers(DeviceModel& model, uint64_t address, const Offsets& offsets);
/// Finds the candidates in words that the driver passes to shaders. Shader-written ones may be pointers.
std::vector<Location> driverPassesOn(DeviceModel& model, uint64_t address, const Offsets& offsets);
/// Whether shaders may have stored any of these words.
bool driverReadsStoredWords(DeviceModel& model, uint64_t address, const Offsets& offsets);

}  // namespace bda::replay
