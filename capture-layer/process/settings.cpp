#include "capture-layer/process/settings.hpp"

#include <fmt/ranges.h>
#include <unistd.h>

#include <charconv>
#include <filesystem>
#include <map>
#include <sstream>

#include "capture-layer/process/program_name.hpp"
#include "common/base/log.hpp"
#include "common/base/number_ranges.hpp"
#include "common/base/text.hpp"

namespace bda::capture {
namespace {

namespace fs = std::filesystem;

struct Given {
    std::string value;
    std::string source;
};

/// By key. The first value for a key stays.
using Values = std::map<std::string, Given>;

std::string variable(const std::string& name) {
    const char* value = secure_getenv(name.c_str());
    return value != nullptr ? value : "";
}

std::string trimmed(const std::string& text) {
    constexpr const char* blanks = " \t\r";
    const size_t first = text.find_first_not_of(blanks);
    return first == std::string::npos ? "" : text.substr(first, text.find_last_not_of(blanks) + 1 - first);
}

/// The order is that of the Khronos layers, in which Vulkan Configurator's file comes first.
fs::path settingsFile() {
    const std::string data = variable("XDG_DATA_HOME");
    const fs::path named = variable("VK_LAYER_SETTINGS_PATH");
    const fs::path name = "vk_layer_settings.txt";
    const fs::path user =
        fs::path(data.empty() ? variable("HOME") + "/.local/share" : data) / "vulkan/settings.d";
    std::error_code ignored;
    for (const fs::path& path : {user / name, named, named / name, name}) {
        if (fs::is_regular_file(path, ignored)) return path;
    }
    return {};
}

constexpr std::array<std::string_view, 7> keys{"output", "tracking", "checks", "level",
                                               "frames", "submits",  "trigger"};

/// Warns if `key` is not a setting.
bool isKnown(const std::string& key, const std::string& source) {
    if (std::ranges::count(keys, key) != 0) return true;
    note("{} is no setting, and is ignored; there are {}", source, fmt::join(keys, ", "));
    return false;
}

/// What follows the = of a line, without its quotes and its comment. Nothing if a quote is not closed.
std::optional<std::string> valueIn(const std::string& text) {
    const std::string rest = trimmed(text);
    using Quotes = std::pair<std::string_view, std::string_view>;
    for (const auto& [open, close] : {Quotes("\"", "\""), Quotes("'", "'"), Quotes("\u201c", "\u201d")}) {
        if (!rest.starts_with(open)) continue;
        const size_t end = rest.find(close, open.size());
        if (end == std::string::npos) return {};
        return rest.substr(open.size(), end - open.size());
    }
    return trimmed(rest.substr(0, rest.find('#')));
}

void addFromFile(Values& values) {
    constexpr std::string_view prefix = "bda_capture.";
    const std::string path = settingsFile();
    if (path.empty()) return;
    std::string text;
    try {
        text = decodeText(readFile(path, ExitCode::Usage));
    } catch (const Failure& failure) {
        logLine(failure.what());
    }
    std::ranges::replace(text, '\r', '\n');
    std::istringstream lines(text);
    Values last;
    for (std::string line; std::getline(lines, line);) {
        const size_t equals = line.find_first_of("=#");
        const std::string name = trimmed(line.substr(0, equals));
        const std::string key = lowerCase(name);
        const std::string layer = key.substr(0, key.find('.'));
        const bool meantForUs = layer.find("bda") != std::string::npos || layer.ends_with("capture") ||
                                std::ranges::count(keys, key) != 0;
        if (!meantForUs) continue;
        const std::string source = fmt::format("{} in {}", name, path);
        if (equals == std::string::npos || line[equals] != '=') {
            note("{} has no = in the line \"{}\"", path, name);
        } else if (!key.starts_with(prefix)) {
            note("{} is ignored; the settings of this layer start with {}", source, prefix);
        } else if (isKnown(key.substr(prefix.size()), source)) {
            const std::optional<std::string> value = valueIn(line.substr(equals + 1));
            if (!value) note("{} is ignored, since its quote is not closed", source);
            if (value && !value->empty()) last[key.substr(prefix.size())] = {*value, source};
        }
    }
    values.merge(last);
}

void addFromEnvironment(Values& values) {
    const std::string prefix = variableOf("");
    for (char** entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
        const std::string name(*entry, std::strcspn(*entry, "="));
        if (!name.starts_with(prefix) || name == variableOf("socket")) continue;
        const std::string key = lowerCase(name.substr(prefix.size()));
        if (isKnown(key, name) && !variable(name).empty()) values[key] = {variable(name), name};
    }
}

std::string settingText(const VkLayerSettingEXT& setting) {
    switch (setting.type) {
        case VK_LAYER_SETTING_TYPE_STRING_EXT: return load<const char*>(setting.pValues);
        case VK_LAYER_SETTING_TYPE_BOOL32_EXT:
            return load<VkBool32>(setting.pValues) != VK_FALSE ? "true" : "false";
        case VK_LAYER_SETTING_TYPE_INT32_EXT:
        case VK_LAYER_SETTING_TYPE_UINT32_EXT: return std::to_string(load<int32_t>(setting.pValues));
        case VK_LAYER_SETTING_TYPE_INT64_EXT:
        case VK_LAYER_SETTING_TYPE_UINT64_EXT: return std::to_string(load<int64_t>(setting.pValues));
        case VK_LAYER_SETTING_TYPE_FLOAT32_EXT: return fmt::format("{}", load<float>(setting.pValues));
        default: return fmt::format("{}", load<double>(setting.pValues));
    }
}

void addFromProgram(Values& values, const VkInstanceCreateInfo& info) {
    for (auto* link = static_cast<const VkBaseInStructure*>(info.pNext); link != nullptr; link = link->pNext) {
        if (link->sType != VK_STRUCTURE_TYPE_LAYER_SETTINGS_CREATE_INFO_EXT) continue;
        const auto& given = *reinterpret_cast<const VkLayerSettingsCreateInfoEXT*>(link);
        for (const VkLayerSettingEXT& setting : std::span(given.pSettings, given.settingCount)) {
            if (std::string_view(setting.pLayerName) != layerName || setting.valueCount == 0) continue;
            const std::string key = lowerCase(setting.pSettingName);
            const std::string source = fmt::format("the layer setting {}", setting.pSettingName);
            if (isKnown(key, source)) values.try_emplace(key, Given{settingText(setting), source});
        }
    }
}

/// The index of the value among `words`; 0 if there is none.
size_t choice(const Given& given, std::initializer_list<std::string_view> words, std::string_view expected) {
    const auto* found = std::ranges::find(words, lowerCase(given.value));
    if (found != words.end()) return static_cast<size_t>(found - words.begin());
    if (!given.value.empty())
        note("{} is \"{}\", not {}; using {}", given.source, given.value, expected, *words.begin());
    return 0;
}

bool isOn(const Given& given) {
    return choice(given, {"false", "true", "0", "1", "no", "yes", "off", "on"}, "true or false") % 2 == 1;
}

RangeSet rangesFrom(const Given& given) {
    try {
        return given.value.empty() ? RangeSet() : parseNumberRanges(given.value);
    } catch (const Failure&) {
        note("{} is \"{}\", not a range such as 100-110, and is ignored", given.source, given.value);
        return {};
    }
}

void readStart(Values& values, Settings& settings) {
    settings.frames = rangesFrom(values["frames"]);
    const RangeSet submits = rangesFrom(values["submits"]);
    const bool trigger = isOn(values["trigger"]);
    if (!settings.startsLater()) settings.submits = submits;
    if (!settings.startsLater()) settings.trigger = trigger;
    if (settings.submits != submits || settings.trigger != trigger)
        note("only one of the settings frames, submits and trigger counts; using {}",
             settings.frames.empty() ? "submits" : "frames");
}

int levelFrom(const Given& given) {
    int level = 0;
    const char* end = std::from_chars(given.value.data(), given.value.data() + given.value.size(), level).ptr;
    if (*end == '\0' && level >= 1 && level <= highestCompressionLevel) return level;
    if (!given.value.empty()) {
        note("{} is \"{}\", not 1 to {}; using {}", given.source, given.value, highestCompressionLevel,
             defaultCompressionLevel);
    }
    return defaultCompressionLevel;
}

}  // namespace

std::string variableOf(std::string_view key) {
    std::string name = "VK_BDA_CAPTURE_";
    for (const char letter : key) name += static_cast<char>(letter - 'a' + 'A');
    return name;
}

std::string whyNeverBegun(const Settings& settings, uint64_t count) {
    if (settings.trigger) return "the program ended before a trigger had started a recording";
    return fmt::format("the program ended after {}, before the range had begun",
                       counted(count, settings.frames.empty() ? "submit" : "frame"));
}

Settings readSettings(const VkInstanceCreateInfo& info) {
    Values values;
    addFromEnvironment(values);
    const std::string socket = variable(variableOf("socket"));
    // The options of bdacap decide, also where they name no range and so leave its variable empty.
    for (const char* key : {"frames", "submits"}) {
        if (!socket.empty()) values.try_emplace(key);
    }
    addFromFile(values);
    addFromProgram(values, info);

    const std::string& output = values["output"].value;
    Settings settings{output.empty() ? programName() + ".bda" : output, socket,
                      static_cast<Tracking>(
                          choice(values["tracking"], {"auto", "alias", "compare"}, "auto, alias or compare")),
                      isOn(values["checks"]), levelFrom(values["level"])};
    readStart(values, settings);
    return settings;
}

}  // namespace bda::capture
