#include "common/log.hpp"

#include <unistd.h>

#include "common/text.hpp"

namespace bda {
namespace {
const char* logName = "bdacap";
}

void setLogName(const char* name) {
    logName = name;
}

void logLine(std::string_view text) {
    // One write, and no stdio lock: the layer logs from inside other people's threads.
    const std::string line = fmt::format("{}: {}\n", logName, printable(text));
    [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, line.data(), line.size());
}

}  // namespace bda
