// The list of traces that this user has recorded, which replay without the sandbox. It is in the user's state
// folder and not in the trace, so a sender can forge nothing and learns nothing.
#pragma once

#include <string>

namespace bda {

/// Set in a process that replays someone else's trace, so that a capture of that replay is not trusted either.
inline constexpr const char* strangersTraceVariable = "BDAREPLAY_STRANGERS_TRACE";

/// Adds a finished trace to the list, and logs a failure to do so. Ignores anything but a regular file.
void markAsOwn(const std::string& trace);

/// For a temporary file, before it is changed or removed.
void forgetOwn(const std::string& trace);

/// Whether the file is a listed trace that is unchanged, though perhaps moved, or is an exact copy of one.
bool isOwn(const std::string& trace);

/// An id that is unique to this file and changes when the file does. Empty if it is not a regular file.
std::string stampOf(const std::string& path);

}  // namespace bda
