// Runs a module on lanes instead of values, ignoring control flow, until nothing changes.
#pragma once

#include "replayer/analysis/spirv/lanes.hpp"

namespace bda::spirv {

enum class Direction : uint8_t { Read, Write };

/// What the interpreter saw, for pointer_flow.cpp to draw conclusions from.
struct Observations {
    /// One instruction's use of memory that is not a variable.
    struct Access {
        Value pointer;
        bool physical = false;
        const Shape* shape = nullptr;
        std::vector<uint32_t> loaded;  // a source for each lane
        Value stored;
    };

    std::vector<Source> sources;
    std::map<std::pair<const Instruction*, Direction>, Access> accesses;
    /// Values that are compared or subtracted.
    struct Comparison {
        Value left;
        Value right;
        bool ordered;  // more than equality matters
    };
    std::vector<Comparison> comparisons;
    /// Values that are multiplied, divided or hashed.
    std::vector<Value> operands;
    /// What is written to outputs, payloads and images.
    std::vector<Value> exported;
};

Observations interpret(const Module& module, Shapes& shapes);

}  // namespace bda::spirv
