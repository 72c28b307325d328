#include "replayer/playback/position.hpp"

#include <fmt/ranges.h>

#include "format/schema/schema.hpp"

namespace bda::replay {

void Position::setLabels(std::span<const std::string> all) {
    *fmt::format_to_n(labels.data(), labels.size() - 1, "{}", fmt::join(all, ", ")).out = '\0';
}

std::string Position::describe() const {
    if (call == 0) return "its start, before any call";
    const std::string_view text(labels.data(), strnlen(labels.data(), labels.size()));
    const char* name = static_cast<size_t>(command) < commandCount ? infoOf(command).arguments.name : "?";
    return fmt::format("call {} ({}), submit {}{}{}", call, name, submit,
                       hasFrames ? fmt::format(", frame {}", frame + 1) : "",
                       text.empty() ? "" : fmt::format(", labels \"{}\"", text));
}

}  // namespace bda::replay
