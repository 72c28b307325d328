// The names of enum values and flag bits, for output that people read.
#pragma once

#include <span>
#include <string>

#include "format/schema/vulkan.hpp"

namespace bda {

struct EnumValue {
    const char* name;
    int64_t value;
};

struct EnumInfo {
    const char* name;
    std::span<const EnumValue> values;
};

/// Indexed by Field::type. The first has no values.
extern const std::span<const EnumInfo> enumTypes;

struct OlderSpelling {
    const char* name;
    const char* older;
};

/// Sorted. Of the types and values that have been promoted since Vulkan 1.3.
extern const std::span<const OlderSpelling> olderSpellings;

/// The name of a type or value that the most releases of the Vulkan headers have.
std::string_view portableName(std::string_view name);

/// Null if the value has no name.
const char* findEnumName(const EnumInfo& type, int64_t value);

/// The value's name in the enum called `type`, or else its number.
std::string enumName(std::string_view type, int64_t value);

inline std::string resultName(VkResult result) {
    return enumName("VkResult", result);
}

/// Such as "VK_A_BIT|VK_B_BIT|0x100", or "0".
std::string flagNames(const EnumInfo& type, uint64_t flags);

/// Such as "1.3.239".
std::string versionName(uint32_t version);

}  // namespace bda
