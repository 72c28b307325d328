// One-line notes on standard error, prefixed with the tool's name.
#pragma once

#include <fmt/core.h>

#include <string_view>

namespace bda {

/// `name` must outlive all logging. The default suits the capture layer.
void setLogName(const char* name);

void logLine(std::string_view text);

/// Shows a status line on a terminal, until the next status or note replaces it. Empty text clears it.
void showStatus(std::string_view text);
/// Clears a status line that another process may have left.
void wipeStatus();

/// While one lives, nothing is logged.
class MutedNotes {
public:
    MutedNotes();
    MutedNotes(const MutedNotes&) = delete;
    MutedNotes& operator=(const MutedNotes&) = delete;
    ~MutedNotes();
};

template <class... Values>
void note(fmt::format_string<Values...> format, Values&&... values) {
    logLine(fmt::format(format, std::forward<Values>(values)...));
}

}  // namespace bda
