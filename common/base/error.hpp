// Failures that a user can act on, each with the exit code that the tools promise for it.
#pragma once

#include <fmt/core.h>

#include <exception>
#include <stdexcept>
#include <string>
#include <vector>

namespace bda {

enum class ExitCode {
    Fine = 0,
    CheckFailed = 1,
    Usage = 2,
    BadTrace = 3,
    Unsupported = 4,
    DriverFailed = 5,
    InternalError = 70,
    /// bdacap only: the program succeeded, but the recording is missing or incomplete.
    NotRecorded = 125,
    // The same codes that a shell uses.
    ProgramNotRunnable = 126,
    ProgramMissing = 127,
};

class Failure : public std::runtime_error {
public:
    Failure(ExitCode code, const std::string& message, std::vector<std::string> details = {})
        : std::runtime_error(message), code_(code), details_(std::move(details)) {}
    [[nodiscard]] ExitCode code() const { return code_; }
    /// Further lines, for a failure with many causes.
    [[nodiscard]] const std::vector<std::string>& details() const { return details_; }

private:
    ExitCode code_;
    std::vector<std::string> details_;
};

template <class... Values>
[[noreturn]] void fail(ExitCode code, fmt::format_string<Values...> format, Values&&... values) {
    throw Failure(code, fmt::format(format, std::forward<Values>(values)...));
}

/// Reports trace contents that no correct writer produces.
[[noreturn]] void failDamaged(std::string_view what);

/// What `work` throws, if anything, for another thread to throw again.
std::exception_ptr failureOf(auto work) try {
    work();
    return {};
} catch (const std::exception&) {
    return std::current_exception();
}

/// The text for the current `errno`.
std::string systemError();

}  // namespace bda
