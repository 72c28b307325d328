// Takes from this process all that a replay does not need (docs/security.md). Landlock limits the files that it
// can open, and seccomp its system calls. Both last, and hold for the threads that it starts later.
#pragma once

#include "tools/bdareplay/sandbox/readable_paths.hpp"

namespace bda {

/// The process must have one thread. Closes all descriptors but standard output, standard error and `kept`.
/// Throws a Failure that says what the kernel lacks.
void confine(const std::vector<Grant>& grants, std::vector<int> kept);

}  // namespace bda
