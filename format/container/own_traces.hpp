// Which traces this user has recorded. The list is in the user's state folder and the trace has no part in it,
// so a sender can forge nothing and learns nothing.
#pragma once

#include <string>

namespace bda {

/// Set in a process that plays a stranger's trace, since a recording of that is no more to be trusted.
inline constexpr const char* strangersTraceVariable = "BDAREPLAY_STRANGERS_TRACE";

/// For a finished file. Says so if it cannot. What is no regular file is passed over.
void markAsOwn(const std::string& trace);

/// Whether it is a marked file that has not changed, though it may have moved, or has the bytes of one.
bool isOwn(const std::string& trace);

/// A name that no other file has, nor this one after it has changed. Empty if it is no regular file.
std::string stampOf(const std::string& path);

}  // namespace bda
