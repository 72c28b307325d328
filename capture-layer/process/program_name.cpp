#include "capture-layer/process/program_name.hpp"

#include <cerrno>

#include "common/base/file.hpp"

namespace bda::capture {

std::string nameInCommandLine(std::string_view commandLine) {
    std::string_view name = commandLine.substr(0, commandLine.find('\0'));
    name = name.substr(0, name.find(" --"));  // some programs join their arguments to their title
    name.remove_prefix(name.find_last_of("/\\") + 1);
    constexpr size_t longest = 200;
    return std::string(name.substr(0, longest));
}

std::string programName() {
    std::string name;
    try {
        // Wine moves its arguments, after which program_invocation_short_name points into the middle of one.
        name = nameInCommandLine(readFile("/proc/self/cmdline", ExitCode::Usage));
    } catch (const Failure&) {
        name = nameInCommandLine(program_invocation_name);
    }
    return name.empty() ? "program" : name;
}

}  // namespace bda::capture
