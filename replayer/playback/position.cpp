#include "replayer/playback/position.hpp"

#include <fmt/ranges.h>

#include "format/schema/schema.hpp"

namespace bda::replay {

void Position::setLabels(std::span<const std::string> all) {
    *fmt::format_to_n(labels.data(), labels.size() - 1, "{}", fmt::join(all, ", ")).out = '\0';
}

std::string Position::labelText() const {
    return {labels.data(), strnlen(labels.data(), labels.size())};
}

const char* Position::commandName() const {
    return static_cast<size_t>(command) < commandCount ? infoOf(command).arguments.name : "?";
}

std::string Position::describe() const {
    if (call == 0) return "its start, before any call";
    if (inSteps) return action.action != 0 ? "action " + action.text() : commandName();
    const std::string text = labelText();
    return fmt::format("call {} ({}), submit {}{}{}", call, commandName(), submit,
                       hasFrames ? fmt::format(", frame {}", frame + 1) : "",
                       text.empty() ? "" : fmt::format(", labels \"{}\"", text));
}

}  // namespace bda::replay
