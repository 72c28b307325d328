// The value of --against and --diff: settings of environment variables, as a shell would take them before a
// command.
#pragma once

#include <string>
#include <vector>

#include "common/base/error.hpp"

namespace bda {

/// Each is NAME=VALUE. Quotes and backslashes keep spaces in a value, and nothing is expanded.
inline std::vector<std::string> parseSettings(const char* option, const std::string& text) {
    std::vector<std::string> words(1);
    char quote = 0;
    for (size_t i = 0; i < text.size(); ++i) {
        const char letter = text[i];
        if (letter == '\\' && quote != '\'' && i + 1 < text.size()) {
            words.back() += text[++i];
        } else if (quote != 0 ? letter == quote : letter == '"' || letter == '\'') {
            quote = quote != 0 ? '\0' : letter;
        } else if (quote == 0 && std::isspace(static_cast<unsigned char>(letter)) != 0) {
            words.emplace_back();
        } else {
            words.back() += letter;
        }
    }
    std::erase(words, "");
    if (quote != 0 || words.empty())
        fail(ExitCode::Usage, "{}: {}", option,
             quote != 0 ? "a quote is not closed" : "give at least one NAME=VALUE");
    for (const std::string& word : words) {
        const size_t end =
            word.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_");
        if (end == 0 || end == std::string::npos || word[end] != '=')
            fail(ExitCode::Usage, R"({}: "{}" is not NAME=VALUE; put quotes around a value with spaces)",
                 option, word);
    }
    return words;
}

}  // namespace bda
