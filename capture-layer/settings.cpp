#include "capture-layer/settings.hpp"

#include <cerrno>
#include <charconv>

#include "common/log.hpp"

namespace bda::capture {
namespace {

std::string variable(const char* name) {
    const char* value = secure_getenv(name);
    return value != nullptr ? value : "";
}

}  // namespace

Settings readSettings() {
    Settings settings{variable(variables::output), variable(variables::socket)};
    if (settings.output.empty()) settings.output = fmt::format("{}.bda", program_invocation_short_name);

    settings.checks = variable(variables::checks) == "true";
    const std::string tracking = variable(variables::tracking);
    if (tracking == "alias") {
        settings.tracking = Tracking::Alias;
    } else if (tracking == "compare") {
        settings.tracking = Tracking::Compare;
    } else if (!tracking.empty() && tracking != "auto") {
        note("{} is \"{}\", not auto, alias or compare; using auto", variables::tracking, tracking);
    }

    if (const std::string text = variable(variables::level); !text.empty()) {
        int level = 0;
        const char* end = std::from_chars(text.data(), text.data() + text.size(), level).ptr;
        if (*end == '\0' && level >= 1 && level <= highestCompressionLevel) {
            settings.level = level;
        } else {
            note("{} is \"{}\", not 1 to {}; using {}", variables::level, text, highestCompressionLevel,
                 settings.level);
        }
    }
    return settings;
}

}  // namespace bda::capture
