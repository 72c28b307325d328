#include "format/schema/enum_names.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "format/schema/sorted_rows.hpp"

namespace bda {

std::string_view portableName(std::string_view name) {
    const OlderSpelling* row = findByName(olderSpellings, name);
    return row != nullptr ? row->older : name;
}

const char* findEnumName(const EnumInfo& type, int64_t value) {
    const auto found = std::ranges::find(type.values, value, &EnumValue::value);
    return found == type.values.end() ? nullptr : found->name;
}

std::string enumName(std::string_view type, int64_t value) {
    const auto found = std::ranges::find_if(enumTypes, [&](const EnumInfo& info) { return info.name == type; });
    const char* name = found == enumTypes.end() ? nullptr : findEnumName(*found, value);
    return name != nullptr ? name : std::to_string(value);
}

std::string flagNames(const EnumInfo& type, uint64_t flags) {
    std::string names;
    for (const EnumValue& bit : type.values) {
        const auto mask = static_cast<uint64_t>(bit.value);
        if (!std::has_single_bit(mask) || (flags & mask) == 0) continue;
        names += fmt::format("|{}", bit.name);
        flags &= ~mask;
    }
    if (flags != 0) names += fmt::format("|{:#x}", flags);
    return names.empty() ? "0" : names.substr(1);
}

std::string versionName(uint32_t version) {
    return fmt::format("{}.{}.{}", VK_API_VERSION_MAJOR(version), VK_API_VERSION_MINOR(version),
                       VK_API_VERSION_PATCH(version));
}

}  // namespace bda
