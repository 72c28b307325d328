// Warnings that a result may be wrong. Only the tools use them, and they are not thread-safe.
#pragma once

#include <fmt/core.h>

#include <functional>
#include <string>
#include <vector>

namespace bda {

/// Logs the warning, unless the same text has been logged before.
void addWarning(const std::string& text);

template <class... Values>
void warn(fmt::format_string<Values...> format, Values&&... values) {
    addWarning(fmt::format(format, std::forward<Values>(values)...));
}

/// `listener` gets all warnings so far, each time that there is a new one.
void listenToWarnings(std::function<void(const std::vector<std::string>&)> listener);

}  // namespace bda
