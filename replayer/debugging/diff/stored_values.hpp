// Finds where a shader's stores through pointers land, and in which types, by following the pointers that it
// declares from its push constants and descriptors on.
#pragma once

#include "replayer/debugging/shaders/reflection.hpp"
#include "replayer/debugging/stepping/stepper.hpp"

namespace bda::debug {

struct PlacedValue {
    ObjectId buffer;
    uint64_t offset;
    const DataType* type;

    auto operator<=>(const PlacedValue&) const = default;
};

/// Empty unless a pointer is found for each type that is stored through. One that the shader makes of integers
/// is not.
std::set<PlacedValue> storedValuesOf(const Stop& stop, const Reflection& shader);

}  // namespace bda::debug
