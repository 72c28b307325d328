// What the recorded program is called, for the trace and its default file name.
#pragma once

#include <string>
#include <string_view>

namespace bda::capture {

/// Never empty, and without a folder or arguments.
std::string programName();

/// The same from the contents of /proc/PID/cmdline, or empty.
std::string nameInCommandLine(std::string_view commandLine);

}  // namespace bda::capture
