// A parallel loop on a small pool of helper threads.
#pragma once

#include <cstddef>
#include <functional>

namespace bda::capture {

/// Calls `work` once with each number below `count`, on this thread and on a few helpers, and returns when all
/// calls have finished. `work` must not throw.
void parallelFor(size_t count, const std::function<void(size_t)>& work);

}  // namespace bda::capture
