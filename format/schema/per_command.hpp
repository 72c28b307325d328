// Facts about commands that cost too much to work out for each call.
#pragma once

#include <array>

#include "format/schema/schema.hpp"

namespace bda {

/// Returns the cached result of `WorkOut` for `infoOf(command)`. The first use computes it for every command.
/// The cache is keyed by the function's type, so it has to be a lambda without captures.
template <class WorkOut>
auto perCommand(Command command, WorkOut /*workOut*/) {
    static const auto all = [] {
        std::array<decltype(WorkOut{}(infoOf(Command{}))), commandCount> answers{};
        for (size_t i = 0; i < commandCount; ++i) answers[i] = WorkOut{}(schema.commands[i]);
        return answers;
    }();
    return all[static_cast<size_t>(command)];
}

}  // namespace bda
