// What follows for a candidate when a shader or the driver reads it as a pointer.
#pragma once

#include "replayer/analysis/pointers/device_model.hpp"
#include "replayer/analysis/spirv/shader_facts.hpp"

namespace bda::replay {

/// The buffer that a candidate was read from.
struct Holder {
    const ResourceFacts* buffer = nullptr;  // null for push constants and whatever else a call carries
    uint64_t offset = 0;                    // of the candidate in it
    ModelledMemory* memory = nullptr;
};

/// The Candidates::Mark bits that a candidate gets when a shader reads it as `word`.
unsigned marksOf(const spirv::Source& word);
Edge edgeOf(const spirv::Source& word);

/// Returns the buffer that a pointer leads to now. If that buffer is newer than the one that the pointer was
/// patched for, notes that the pointer must be written again before the submit.
const ResourceFacts* usePointer(DeviceModel& model, const spirv::Source& word, const Location& location,
                                const Holder& holder);
/// For a pointer that is read from where a shader has stored `value`.
void useStoredPointer(DeviceModel& model, const spirv::Source& word, const StoredValue& value);

}  // namespace bda::replay
