// Notes that a result may be wrong. For the tools, and for one thread.
#pragma once

#include <fmt/core.h>

#include <functional>
#include <string>
#include <vector>

namespace bda {

/// Logs it, unless it has been said before.
void addWarning(const std::string& text);

template <class... Values>
void warn(fmt::format_string<Values...> format, Values&&... values) {
    addWarning(fmt::format(format, std::forward<Values>(values)...));
}

/// `listener` gets all warnings so far, each time that there is a new one.
void listenToWarnings(std::function<void(const std::vector<std::string>&)> listener);

}  // namespace bda
