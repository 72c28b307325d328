// Copies of a trace with one record changed, whose replay is then wrong.
#pragma once

#include <filesystem>
#include <random>

#include "generated/api.hpp"

namespace bda::test {

/// Leaves out the Nth call of a command, counted from 1.
void copyWithout(const std::filesystem::path& trace, const std::filesystem::path& copy, Command command,
                 int number);

/// Makes the latest call of `repeated` once more, behind the next one of `after`.
void copyRepeating(const std::filesystem::path& trace, const std::filesystem::path& copy, Command repeated,
                   Command after);

struct Mutation {
    std::string what;
    bool ofHostWrite = false;
};

/// Leaves out a dispatch, draw, copy or clear, changes the value of a fill, or flips a bit that the host wrote.
/// Each kind that the trace has is as likely as another.
Mutation copyMutated(const std::filesystem::path& trace, const std::filesystem::path& copy,
                     std::mt19937& random);

}  // namespace bda::test
