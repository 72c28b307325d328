// Threads of the layer's own, in the program's process.
#pragma once

#include <functional>
#include <thread>

namespace bda::capture {

/// The program's signals never land on it.
std::thread startThread(std::function<void()> work);

/// Calls `work` once with each number below `count`, on this thread and on a few that end before it returns.
/// `work` must not throw.
void shareOut(size_t count, const std::function<void(size_t)>& work);

}  // namespace bda::capture
