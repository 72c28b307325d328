#include "replayer/analysis/index/aliases.hpp"

#include <bit>

namespace bda::replay {

Aliases::Aliases(const TraceIndex& traceIndex) {
    for (const auto& [id, allocation] : traceIndex.allocations) {
        for (const ResourceFacts* resource : allocation.resources)
            resources_.emplace(std::tuple(id, std::bit_width(resource->length), resource->offset), resource);
    }
}

std::vector<const ResourceFacts*> Aliases::of(const ResourceFacts& resource) const {
    std::vector<const ResourceFacts*> found;
    if (resource.allocation == nullptr) return found;
    const ObjectId allocation = resource.allocation->id;
    const Range bytes = resource.bytes();
    const int mostBits = 64 - std::countl_zero(resource.allocation->size);
    for (int bits = 1; bits <= mostBits; ++bits) {
        const uint64_t longest = UINT64_MAX >> (64 - bits);
        const auto end = resources_.lower_bound({allocation, bits, bytes.end});
        for (auto next =
                 resources_.lower_bound({allocation, bits, bytes.begin - std::min(bytes.begin, longest)});
             next != end; ++next) {
            if (!next->second->bytes().clippedTo(bytes).empty()) found.push_back(next->second);
        }
    }
    return found;
}

}  // namespace bda::replay
