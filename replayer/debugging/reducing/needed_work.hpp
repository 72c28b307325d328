// Walks a trace to learn what the roots of a selection need while they run: the commands that set their state
// and enclose them, the descriptors that their shaders use, and the contents that they reach.
#pragma once

#include <set>
#include <unordered_set>

#include "common/state/walk.hpp"
#include "replayer/debugging/reducing/selection.hpp"

namespace bda::debug {

struct NeededWork {
    /// A command that may have to stay for the order of execution that it gives, or that needs such an order.
    struct Ordered {
        uint64_t call;
        bool isBarrier;
    };

    static NeededWork of(const std::string& trace, const Selection& selection);

    /// By their numbers.
    std::unordered_set<uint64_t> commands;
    /// Those that stay if their event or query pool does.
    std::unordered_set<uint64_t> attached;
    /// In the order of execution.
    std::vector<Ordered> order;
    /// Each is a call and an image.
    std::set<std::pair<uint64_t, ObjectId>> needlessTransitions;
    /// What a render pass that goes does to layouts, by the call that ends it.
    std::map<uint64_t, std::vector<VkImageMemoryBarrier>> passTransitions;
    /// Each is a call, a set and a binding.
    std::set<std::tuple<uint64_t, ObjectId, uint32_t>> descriptorWrites;
    std::unordered_map<ObjectId, RangeSet> bytes;
    std::unordered_set<ObjectId> images;
    /// Those whose results a root copies.
    std::set<VkQueryPool> copiedPools;
    bool followsPointers = false;
    bool usesStructures = false;
    /// As through descriptor buffers.
    bool usesAnything = false;
    /// Whether some work could not run when it was submitted.
    bool waitsForHost = false;
    /// The calls by which the first and the last root have run.
    Range calls;
};

}  // namespace bda::debug
