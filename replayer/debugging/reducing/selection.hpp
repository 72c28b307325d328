// Which calls of a trace a smaller one must have. All that they need stays with them, and the rest goes.
#pragma once

#include "common/base/range_set.hpp"

namespace bda::debug {

struct Selection {
    /// By their numbers. A command counts in each of its executions.
    RangeSet roots;
    /// Nothing after this call is read.
    uint64_t lastCall = UINT64_MAX;
    /// Without this, waits for a queue replace all fences and semaphores, and frames end only at roots.
    bool keepsSynchronisation = false;
    /// Without this, a buffer that no plain pointer leads to counts as out of the shaders' reach.
    bool keepsAddressed = false;
    /// They stay right only if all actions are roots.
    bool keepsChecks = false;
};

}  // namespace bda::debug
