#include "replayer/analysis/pointers/unknown_addresses.hpp"

#include "format/calls/call_walker.hpp"
#include "format/schema/per_command.hpp"

namespace bda::replay {
namespace {

/// The commands whose addresses are understood although nothing follows them, by how their names begin. Replay
/// translates those addresses, and what lies there holds no pointer that a shader could get.
constexpr std::array harmlessAddresses{"vkCmdBindIndexBuffer3",
                                       "vkCmdDrawIndirect",
                                       "vkCmdDrawIndexedIndirect",
                                       "vkCmdDrawMeshTasksIndirect",
                                       "vkCmdDispatchIndirect",
                                       "vkCmdBeginConditionalRendering2",
                                       "vkCmdBeginTransformFeedback2",
                                       "vkCmdEndTransformFeedback2",
                                       "vkCmdCopyQueryPoolResultsToMemory",
                                       "vkCmdWriteMarkerToMemory",
                                       "vkCmdBindDescriptorBuffers",
                                       "vkCmdCopyAccelerationStructureToMemory",
                                       "vkCmdCopyMemoryToAccelerationStructure",
                                       "vkCmdPreprocessGeneratedCommandsEXT",
                                       "vkCreateAccelerationStructureKHR"};

constexpr std::array<std::string_view, 2> harmlessChained{"VkMemoryRangeBarriersInfoKHR",
                                                          "VkBufferDeviceAddressCreateInfoEXT"};

enum class Chains : uint8_t { Count, Ignored };

bool holdsAddresses(const Layout& layout, Chains chains) {
    return std::ranges::any_of(layout.fields, [&](const Field& field) {
        if (field.kind == Kind::Chain) return chains == Chains::Count;
        if (field.kind == Kind::Struct || field.kind == Kind::Union)
            return holdsAddresses(schema.structs[field.type], chains);
        return field.kind == Kind::Address;
    });
}

}  // namespace

bool mayCarryAddresses(Command command) {
    return perCommand(command, [](const CommandInfo& info) {
        return info.deviceLevel && info.role != Role::Query && holdsAddresses(info.arguments, Chains::Count);
    });
}

const char* unknownAddressIn(const DecodedCall& call, Followed followed) {
    if (std::ranges::all_of(call.addresses, [](const void* address) { return load<uint64_t>(address) == 0; }))
        return nullptr;
    const Layout& arguments = call.info().arguments;
    const auto begins = [&](const char* start) { return std::string_view(arguments.name).starts_with(start); };
    if (followed == Followed::No && holdsAddresses(arguments, Chains::Ignored) &&
        std::ranges::none_of(harmlessAddresses, begins))
        return call.name;
    const char* unknown = nullptr;
    forEachStruct(call, [&](const Layout& layout, const uint8_t* value) {
        if (layout.fields.empty() || layout.fields[0].kind != Kind::Chain) return;
        const auto* next = load<const VkBaseInStructure*>(value + layout.fields[0].offset);
        const Layout* chained = next != nullptr ? findStruct(next->sType) : nullptr;
        if (chained != nullptr && holdsAddresses(*chained, Chains::Ignored) &&
            std::ranges::count(harmlessChained, chained->name) == 0)
            unknown = chained->name;
    });
    return unknown;
}

}  // namespace bda::replay
