#include "replayer/analysis/survey/survey.hpp"

#include "common/text.hpp"

namespace bda::replay {
namespace {

template <class Map>
const auto& lookUp(const Map& map, ObjectId id, std::string_view kind) {
    const auto found = map.find(id);
    if (found == map.end()) failDamaged(fmt::format("it uses {} {}, which it never creates", kind, raw(id)));
    return found->second;
}

}  // namespace

const DeviceFacts& Survey::device(ObjectId id) const {
    return lookUp(devices, id, "device");
}

const AllocationFacts& Survey::allocation(ObjectId id) const {
    return lookUp(allocations, id, "memory");
}

const ResourceFacts& Survey::resource(ObjectId id) const {
    return lookUp(resources, id, "resource");
}

std::string Survey::nameOf(ObjectId id) const {
    const auto found = names.find(id);
    return found != names.end() ? found->second : "";
}

std::string Survey::describe(std::string_view kind, ObjectId id) const {
    const std::string name = nameOf(id);
    return fmt::format("{} {}{}", kind, raw(id), name.empty() ? "" : " \"" + printable(name) + "\"");
}

std::string Survey::describe(const ResourceFacts& resource) const {
    return describe(resource.isImage ? "image" : "buffer", resource.id);
}

bool Survey::usesAddresses() const {
    return std::ranges::any_of(devices, [](const auto& entry) { return entry.second.usesAddresses(); });
}

}  // namespace bda::replay
