// A description of every Vulkan struct and command, generated from vk.xml. The encoder, the decoder
// and the JSON output each walk these tables, so one description serves all three.
#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "common/base/bytes.hpp"
#include "generated/api.hpp"

namespace bda {

struct Sanitising;

enum class Kind : uint8_t {
    // Plain data: an array of these is stored as its bytes.
    Unsigned,
    Signed,
    Enum,
    Flags,
    Float,
    Byte,
    Char,
    Words,  // a union without a selector
    Address,
    // The rest are stored element by element.
    Handle,
    String,
    Struct,
    Union,
    Chain,
    Opaque,  // means nothing outside the process; stored as null
};

constexpr bool isPlainData(Kind kind) {
    return kind <= Kind::Address;
}

enum class Shape : uint8_t {
    Value,
    Fixed,     // T member[capacity]
    Pointer,   // T* to one element or an array
    Pointers,  // T** to an array of those
};

/// A struct member, a command parameter or a command's return value.
struct Field {
    enum Flag : uint8_t {
        Output = 1,
        ValidOnFailure = 2,
        Destroyed = 4,
        Result = 8,
        Required = 16,  // null only if its length is 0
        Rebuilt = 32,   // points into an Arena once sanitised
        Boolean = 64,
        InUnion = 128,  // an address that is the first member of a union
    };

    const char* name;
    /// From the owning struct: an array's length, the number of a union's member in use (from 1),
    /// or the type of an untyped handle.
    uint64_t (*measure)(const void* owner);
    uint32_t offset;
    uint32_t size;  // of one element
    uint32_t type;  // a VkObjectType, or an index into the structs or the enums
    uint32_t capacity;
    Kind kind;
    Shape shape;
    uint8_t flags;

    [[nodiscard]] bool has(Flag flag) const { return (flags & flag) != 0; }
    [[nodiscard]] VkObjectType objectType(const void* owner) const {
        // VkDebugReportObjectTypeEXT agrees with VkObjectType on the core types. Its others find no object.
        return static_cast<VkObjectType>((type != 0 ? type : measure(owner)) & 0x7fffffff);
    }
};

inline constexpr VkStructureType noStructureType = VK_STRUCTURE_TYPE_MAX_ENUM;

struct Layout {
    const char* name;
    std::span<const Field> fields;  // without sType
    void (*sanitise)(void* copy, Sanitising& sanitising);
    uint32_t size;
    VkStructureType structureType;
    const char* hiddenExtension;  // null unless only hidden extensions have it
};

enum class Role : uint8_t { Loader, Recording, Destroy, Signal, Query, Action };

struct CommandInfo {
    Layout arguments;
    void (*invoke)(PFN_vkVoidFunction function, void* arguments);
    Role role;
    bool deviceLevel;
    bool returnsResult;

    /// VK_SUCCESS for commands that return something other than a VkResult.
    [[nodiscard]] VkResult result(const void* values) const {
        if (!returnsResult) return VK_SUCCESS;
        return load<VkResult>(static_cast<const uint8_t*>(values) + arguments.fields.back().offset);
    }
};

struct CommandName {
    const char* name;
    Command command;
};

struct ObjectTypeInfo {
    const char* name;
    VkObjectType type;
    std::optional<Command> destroyer;
    bool deviceLevel;
};

struct ExtensionInfo {
    const char* name;
    const char* hiddenBecause;
};

struct Schema {
    std::span<const Layout> structs;
    std::span<const CommandInfo> commands;
    std::span<const CommandName> names;  // aliases included, sorted
    std::span<const ObjectTypeInfo> objectTypes;
    std::span<const ExtensionInfo> extensions;  // sorted
};

extern const Schema schema;

inline const CommandInfo& infoOf(Command command) {
    return schema.commands[static_cast<size_t>(command)];
}

/// Each returns null for what this build's headers lack.
const CommandName* findCommand(std::string_view name);
const Layout* findStruct(VkStructureType type);
/// The layout of VkPhysicalDeviceLimits, which has no sType to look it up by.
const Layout& limitsLayout();
const ObjectTypeInfo* findObjectType(VkObjectType type);
const ExtensionInfo* findExtension(std::string_view name);

enum class Level : uint8_t { Instance, Device };

/// Fills the table's instance-level or device-level commands from `lookUp(name)`, by whichever of a
/// command's names answers.
template <class LookUp>
void loadCommands(DispatchTable& table, Level level, LookUp lookUp) {
    const bool deviceLevel = level == Level::Device;
    for (const CommandName& entry : schema.names) {
        PFN_vkVoidFunction& slot = table.functions[static_cast<size_t>(entry.command)];
        if (slot == nullptr && infoOf(entry.command).deviceLevel == deviceLevel) slot = lookUp(entry.name);
    }
}

/// A driver may answer to a core name that the version in use does not allow, so extensions' names come first.
template <class LookUp>
void loadDeviceCommands(DispatchTable& table, LookUp lookUp) {
    for (const bool core : {false, true}) {
        loadCommands(table, Level::Device, [&](const char* name) {
            const char letter = std::string_view(name).end()[-2];
            return (letter < 'A' || letter > 'Z') == core ? lookUp(name) : nullptr;
        });
    }
}

inline PFN_vkVoidFunction functionOf(const DispatchTable& table, Command command) {
    return table.functions[static_cast<size_t>(command)];
}

}  // namespace bda
