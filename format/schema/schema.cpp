#include "format/schema/schema.hpp"

#include <algorithm>
#include <unordered_map>

#include "format/schema/sorted_rows.hpp"

namespace bda {

const CommandName* findCommand(std::string_view name) {
    return findByName(schema.names, name);
}

const ExtensionInfo* findExtension(std::string_view name) {
    return findByName(schema.extensions, name);
}

const Layout* findStruct(VkStructureType type) {
    // Never destroyed: programs call Vulkan from their exit handlers.
    static const auto* const byType = [] {
        auto* map = new std::unordered_map<VkStructureType, const Layout*>;
        for (const Layout& layout : schema.structs) {
            if (layout.structureType != noStructureType) map->emplace(layout.structureType, &layout);
        }
        return map;
    }();
    const auto found = byType->find(type);
    return found == byType->end() ? nullptr : found->second;
}

const Layout& limitsLayout() {
    return *std::ranges::find(schema.structs, std::string_view("VkPhysicalDeviceLimits"), &Layout::name);
}

const ObjectTypeInfo* findObjectType(VkObjectType type) {
    const auto found = std::ranges::find(schema.objectTypes, type, &ObjectTypeInfo::type);
    return found == schema.objectTypes.end() ? nullptr : &*found;
}

}  // namespace bda
