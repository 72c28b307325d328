#include "replayer/analysis/pointers/unknown_addresses.hpp"

#include "common/state/describe.hpp"
#include "format/calls/call_walker.hpp"
#include "format/schema/per_command.hpp"

namespace bda::replay {
namespace {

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

const char* unknownAddressIn(const DecodedCall& call) {
    if (std::ranges::all_of(call.addresses, [](const void* address) { return load<uint64_t>(address) == 0; }))
        return nullptr;
    const Layout& arguments = call.info().arguments;
    // Replay translates the addresses that a described command takes.
    const bool understood = state::kindOf(call.command) != state::CommandKind::Unknown ||
                            call.command == Command::vkCreateAccelerationStructureKHR;
    if (!understood && holdsAddresses(arguments, Chains::Ignored)) return call.name;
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
