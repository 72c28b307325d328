#include "replayer/analysis/index/trace_index.hpp"

#include "common/base/text.hpp"

namespace bda::replay {
namespace {

template <class Map>
const auto& lookUp(const Map& map, ObjectId id, std::string_view kind) {
    const auto found = map.find(id);
    if (found == map.end()) failDamaged(fmt::format("it uses {} {}, which it never creates", kind, raw(id)));
    return found->second;
}

}  // namespace

RangeSet addressesOf(std::span<const ResourceFacts* const> resources) {
    std::vector<Range> all;
    for (const ResourceFacts* one : resources) {
        if (one->hasAddress()) all.push_back({raw(one->address), one->addresses().end + 1});
    }
    std::ranges::sort(all, {}, &Range::begin);
    RangeSet merged;
    for (const Range& range : all) merged.add(range);
    return merged;
}

const DeviceFacts& TraceIndex::device(ObjectId id) const {
    return lookUp(devices, id, "device");
}

const AllocationFacts& TraceIndex::allocation(ObjectId id) const {
    return lookUp(allocations, id, "memory");
}

const ResourceFacts& TraceIndex::resource(ObjectId id) const {
    return lookUp(resources, id, "resource");
}

std::string TraceIndex::nameOf(ObjectId id) const {
    const auto found = names.find(id);
    return found != names.end() ? found->second : "";
}

std::string TraceIndex::describe(std::string_view kind, ObjectId id) const {
    const std::string name = nameOf(id);
    return fmt::format("{} {}{}", kind, raw(id), name.empty() ? "" : " \"" + printable(name) + "\"");
}

std::string TraceIndex::describe(const ResourceFacts& resource) const {
    return describe(resource.isImage ? "image" : "buffer", resource.id);
}

bool TraceIndex::usesAddresses() const {
    return std::ranges::any_of(devices, [](const auto& entry) { return entry.second.usesAddresses(); });
}

}  // namespace bda::replay
