// Decides where each resource of an allocation goes on the replay device. A resource that still fits stays at
// its captured offset in the "home", the VkDeviceMemory that stands in for the captured one. One that does not
// moves to an "annex", an extra VkDeviceMemory, with all that alias it. No Vulkan calls are made here.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"
#include "replayer/playback/device/memory_types.hpp"

namespace bda::replay {

/// What the replay device demands of a resource.
struct Needs {
    VkMemoryRequirements memory{};
    bool mustLeaveHome = false;
    /// In the order of ResourceFacts::layouts.
    std::vector<VkSubresourceLayout> layouts;
    /// For a disjoint image, whose `memory` then has only the types that all planes accept.
    std::vector<VkMemoryRequirements> planes;
};

struct PlacementRules {
    VkPhysicalDeviceMemoryProperties memory{};
    uint64_t granularity = 1;  // bufferImageGranularity
    bool sameDevice = false;
    VkMemoryPropertyFlags capturedFlags = 0;
    uint32_t homeTypes = UINT32_MAX;
    uint64_t bias = 0;  // where captured offset 0 lies in the home
    /// The memory types whose heap has room. Others are used only if none of these will do.
    uint32_t roomyTypes = UINT32_MAX;
};

/// Captured bytes that lie at `offset` of an annex.
struct Piece {
    Range captured;
    uint64_t offset = 0;
};

struct Displacement {
    size_t annex = 0;
    uint64_t offset = 0;
    std::vector<Piece> pieces;  // none for an optimal image, whose bytes mean nothing outside it
};

struct AllocationPlan {
    BlockPlan home;
    std::vector<BlockPlan> annexes;
    std::unordered_map<ObjectId, Displacement> displaced;
    /// The resources that cannot be placed, each with what it needs.
    std::vector<std::pair<const ResourceFacts*, std::string>> obstacles;
};

/// `needs` is in the order of `allocation.resources`.
AllocationPlan planAllocation(const AllocationFacts& allocation, std::span<const Needs> needs,
                              const PlacementRules& rules);

}  // namespace bda::replay
