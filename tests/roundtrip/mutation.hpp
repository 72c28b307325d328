// Copies of a trace with one record changed, whose replay is then wrong.
#pragma once

#include <filesystem>
#include <ostream>
#include <random>

#include "generated/api.hpp"

namespace bda::test {

/// Leaves out the Nth call of a command, counted from 1.
void copyWithout(const std::filesystem::path& trace, const std::filesystem::path& copy, Command command,
                 int number);

/// Makes the latest call of `repeated` once more, behind the next one of `after`.
void copyRepeating(const std::filesystem::path& trace, const std::filesystem::path& copy, Command repeated,
                   Command after);

inline constexpr std::string_view hostWrite = "a write of the host";

/// Leaves out a dispatch, draw, copy or clear, changes the value of a fill, or flips a bit that the host wrote.
struct Mutation {
    /// `hostWrite`, or how the command's name starts, such as "vkCmdDraw".
    std::string_view kind;
    /// Among the records of that kind, from 1.
    size_t number = 1;
};

std::ostream& operator<<(std::ostream& stream, const Mutation& mutation);

/// Each kind that the trace has is as likely as another.
Mutation randomMutation(const std::filesystem::path& trace, std::mt19937& random);

/// `random` chooses the bit of a host write. Throws if the trace has no such record.
void copyMutated(const std::filesystem::path& trace, const std::filesystem::path& copy, Mutation mutation,
                 std::mt19937& random);

}  // namespace bda::test
