// What running a module on components has shown of its memory accesses and comparisons.
#pragma once

#include "replayer/analysis/spirv/components.hpp"

namespace bda::spirv {

enum class Direction : uint8_t { Read, Write };

struct Observations {
    /// One instruction's use of memory that is not a variable.
    struct Access {
        Value pointer;
        bool physical = false;
        const Shape* shape = nullptr;
        std::vector<uint32_t> loaded;  // a source for each component
        Value stored;
    };

    std::vector<Source> sources;
    std::map<std::pair<const Instruction*, Direction>, Access> accesses;
    /// Values that are compared or subtracted.
    struct Comparison {
        Value left;
        Value right;
        bool ordered;  // more than equality matters
        bool subtracted;
    };
    std::vector<Comparison> comparisons;
    /// Values that are multiplied, divided, shifted or hashed, or that bits are picked from.
    std::vector<Value> operands;
    /// Components that end as an index, or in an instruction that makes no pointer of them.
    std::vector<Component> consumed;
    /// The low components of both sides of each AND and OR.
    std::vector<std::pair<Component, Component>> masks;
    /// What is written to outputs, payloads and images.
    std::vector<Value> exported;
    /// An instruction that has no rule takes a physical pointer.
    bool unknownAccess = false;
};

}  // namespace bda::spirv
