// Names one execution of an action as SUBMIT:N, the Nth of that submit.
#pragma once

#include <charconv>

#include "common/base/error.hpp"

namespace bda {

/// Both count from 1. Without an action it stands for the whole submit.
struct ActionId {
    uint64_t submit = 0;
    uint64_t action = 0;

    /// Of "SUBMIT" or "SUBMIT:N". Throws a usage Failure that names the option.
    static ActionId parse(std::string_view option, const std::string& text) {
        ActionId id;
        const char* const end = text.data() + text.size();
        const char* at = std::from_chars(text.data(), end, id.submit).ptr;
        const bool hasAction = *at == ':';
        if (hasAction) at = std::from_chars(at + 1, end, id.action).ptr;
        if (at != end || id.submit == 0 || (hasAction && id.action == 0))
            fail(ExitCode::Usage,
                 "{}: \"{}\" is neither a submit such as 12 nor an action such as 12:3; see --help", option,
                 text);
        return id;
    }
    [[nodiscard]] std::string text() const { return fmt::format("{}:{}", submit, action); }
    auto operator<=>(const ActionId&) const = default;
};

}  // namespace bda
