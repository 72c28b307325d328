#include "replayer/playback/memory/placement.hpp"

#include <numeric>

namespace bda::replay {
namespace {

bool overlap(Range left, Range right) {
    return !left.clippedTo(right).empty();
}

/// Whether data written through one can be read through the other.
bool alias(const ResourceFacts& left, const ResourceFacts& right) {
    if (left.linear != right.linear) return false;
    return left.linear ? overlap(left.bytes(), right.bytes()) : left.offset == right.offset;
}

bool sameLayout(const VkSubresourceLayout& left, const VkSubresourceLayout& right) {
    return left.offset == right.offset && left.rowPitch == right.rowPitch;
}

class Planner {
public:
    Planner(const AllocationFacts& allocation, std::span<const Needs> needs, const PlacementRules& rules)
        : allocation_(allocation), resources_(allocation.resources), needs_(needs), rules_(rules) {
        const auto isLinear = [](const ResourceFacts* resource) { return resource->linear; };
        const bool anyLinear = std::ranges::any_of(resources_, isLinear);
        mixed_ = anyLinear && !std::ranges::all_of(resources_, isLinear);
        mappable_ = allocation.usedByHost || (allocation.tracker != fb::Tracker::None && anyLinear);
    }

    AllocationPlan plan() {
        if (!chooseHome()) return std::move(plan_);
        std::vector<size_t> all(resources_.size());
        std::iota(all.begin(), all.end(), 0);
        if (!std::ranges::all_of(all, [&](size_t i) { return fitsHome(i); })) {
            for (const auto& [root, members] : aliasGroups()) {
                if (!std::ranges::all_of(members, [&](size_t i) { return fitsHome(i); })) displace(members);
            }
        }
        for (const size_t i : all) {
            if (plan_.displaced.contains(resources_[i]->id)) continue;
            const uint64_t end = resources_[i]->offset + needs_[i].memory.size;
            // A dedicated allocation is exactly as large as its resource (VUID 02964, 02965).
            plan_.home.size =
                resources_[i]->id == allocation_.dedicatedTo ? end : std::max(plan_.home.size, end);
        }
        return std::move(plan_);
    }

private:
    [[nodiscard]] std::optional<uint32_t> typeAmong(uint32_t allowed, bool mappable) const {
        const HostAccess access = mappable ? HostAccess::Needed : HostAccess::None;
        const bool asCaptured = rules_.sameDevice && allocation_.type < rules_.memory.memoryTypeCount &&
                                ((allowed & rules_.roomyTypes) >> allocation_.type & 1) != 0;
        const auto chosen =
            asCaptured ? chooseMemoryType(rules_.memory, 1U << allocation_.type, rules_.capturedFlags, access)
                       : std::nullopt;
        if (chosen) return chosen;
        const auto roomy =
            chooseMemoryType(rules_.memory, allowed & rules_.roomyTypes, rules_.capturedFlags, access);
        return roomy ? roomy : chooseMemoryType(rules_.memory, allowed, rules_.capturedFlags, access);
    }

    bool chooseHome() {
        uint32_t allowed = rules_.homeTypes;
        for (const Needs& needs : needs_) {
            if (typeAmong(allowed & needs.memory.memoryTypeBits, mappable_))
                allowed &= needs.memory.memoryTypeBits;
        }
        const std::optional<uint32_t> type = typeAmong(allowed, mappable_);
        if (!type) plan_.obstacles.emplace_back(nullptr, "a memory type");
        plan_.home = {allocation_.size, type.value_or(0),
                      allocation_.holdsAddresses() || allocation_.backsPieces};
        return type.has_value();
    }

    [[nodiscard]] bool keepsLayout(size_t i) const {
        return std::ranges::equal(resources_[i]->rare().layouts, needs_[i].layouts, sameLayout,
                                  &SubresourceFacts::layout);
    }

    [[nodiscard]] bool fitsHome(size_t i) const {
        const ResourceFacts& resource = *resources_[i];
        const VkMemoryRequirements& memory = needs_[i].memory;
        const uint64_t offset = resource.offset + rules_.bias;
        if (needs_[i].mustLeaveHome || offset % memory.alignment != 0 ||
            (memory.memoryTypeBits >> plan_.home.type & 1) == 0)
            return false;
        // A buffer's padding may lie under its neighbour, since nothing touches it. An image's may not.
        if (!resource.isImage) return true;
        if (!keepsLayout(i) || (memory.size > resource.length && resources_.size() > 1)) return false;
        const bool neighboursAsCaptured = resource.linear || !mixed_ || (rules_.sameDevice && rules_.bias == 0);
        return neighboursAsCaptured ||
               (offset % rules_.granularity == 0 && resource.length % rules_.granularity == 0);
    }

    /// Resources that alias one another, directly or through others, while both live.
    [[nodiscard]] std::map<size_t, std::vector<size_t>> aliasGroups() const {
        std::vector<size_t> parent(resources_.size());
        std::iota(parent.begin(), parent.end(), 0);
        const auto rootOf = [&](size_t i) {
            while (parent[i] != i) i = parent[i] = parent[parent[i]];
            return i;
        };
        std::vector<size_t> live;
        for (size_t i = 0; i < resources_.size(); ++i) {  // they are in the order of their binds
            std::erase_if(
                live, [&](size_t other) { return resources_[other]->life.end <= resources_[i]->life.begin; });
            for (const size_t other : live) {
                if (alias(*resources_[i], *resources_[other])) parent[rootOf(i)] = rootOf(other);
            }
            live.push_back(i);
        }
        std::map<size_t, std::vector<size_t>> groups;
        for (size_t i = 0; i < resources_.size(); ++i) groups[rootOf(i)].push_back(i);
        return groups;
    }

    void displace(const std::vector<size_t>& members) {
        const auto offsetOf = [&](size_t i) { return resources_[i]->offset; };
        const uint64_t first = offsetOf(std::ranges::min(members, {}, offsetOf));
        const size_t strictest =
            std::ranges::max(members, {}, [&](size_t i) { return needs_[i].memory.alignment; });
        const uint64_t lead = offsetOf(strictest) - first;
        const uint64_t padding = alignUp(lead, needs_[strictest].memory.alignment) - lead;

        BlockPlan annex;
        uint32_t allowed = UINT32_MAX;
        for (const size_t i : members) {
            const ResourceFacts& resource = *resources_[i];
            const uint64_t offset = resource.offset - first + padding;
            if (offset % needs_[i].memory.alignment != 0) {
                plan_.obstacles.emplace_back(
                    &resource,
                    fmt::format("an alignment finer than {} to keep its aliasing", needs_[i].memory.alignment));
            }
            if (!keepsLayout(i) && members.size() > 1)
                plan_.obstacles.emplace_back(&resource, "its captured row pitch to keep its aliasing");
            annex.size = std::max(annex.size, offset + needs_[i].memory.size);
            annex.addressed |= resource.hasAddress();
            allowed &= needs_[i].memory.memoryTypeBits;
            plan_.displaced[resource.id] = {plan_.annexes.size(), offset, piecesOf(i, offset)};
        }
        const std::optional<uint32_t> type = typeAmong(allowed, mappable_ && resources_[members[0]]->linear);
        if (!type)
            plan_.obstacles.emplace_back(resources_[members[0]], "a memory type that the host can write");
        annex.type = type.value_or(0);
        plan_.annexes.push_back(annex);
    }

    [[nodiscard]] std::vector<Piece> piecesOf(size_t i, uint64_t offset) const {
        const ResourceFacts& resource = *resources_[i];
        if (!resource.linear) return {};
        if (keepsLayout(i))
            return {{{resource.offset, resource.offset + std::min(resource.length, needs_[i].memory.size)},
                     offset}};
        std::vector<Piece> rows;
        for (size_t part = 0; part < resource.rare().layouts.size(); ++part) {
            const VkSubresourceLayout& was = resource.rare().layouts[part].layout;
            const VkSubresourceLayout& now = needs_[i].layouts[part];
            const uint64_t width = std::min(was.rowPitch, now.rowPitch);
            for (uint64_t row = 0; width != 0 && row * was.rowPitch < was.size && row * now.rowPitch < now.size;
                 ++row) {
                const uint64_t begin = resource.offset + was.offset + row * was.rowPitch;
                const Range captured{begin, begin + std::min(width, now.size - row * now.rowPitch)};
                rows.push_back(
                    {captured.clippedTo(resource.bytes()), offset + now.offset + row * now.rowPitch});
            }
        }
        return rows;
    }

    const AllocationFacts& allocation_;
    const std::vector<ResourceFacts*>& resources_;
    std::span<const Needs> needs_;
    const PlacementRules& rules_;
    bool mixed_ = false;
    bool mappable_ = false;
    AllocationPlan plan_;
};

}  // namespace

AllocationPlan planAllocation(const AllocationFacts& allocation, std::span<const Needs> needs,
                              const PlacementRules& rules) {
    return Planner(allocation, needs, rules).plan();
}

}  // namespace bda::replay
