// What the shader walk remembers of a long array of descriptors, so that a submit costs what has changed in the
// array and behind it, and not its length.
#pragma once

#include "replayer/analysis/pointers/modelled_memory.hpp"
#include "replayer/analysis/spirv/shader_facts.hpp"

namespace bda::replay {

/// A source, and the buffer, start, stride and end at which it has been followed.
using VisitedTargets =
    std::set<std::tuple<const spirv::Source*, const ResourceFacts*, int64_t, int64_t, uint64_t>>;

/// The state of one array for one source of one shader. With a new one, every element is walked.
struct WalkedArray {
    bool isNew = true;
    /// How many of the array's changes have been walked.
    size_t changesSeen = 0;
    /// Elements that must be walked each time, since the shader passes their candidates on.
    std::set<uint32_t> restless;
    /// Triggered by any change to the memory that pointers in the elements lead to.
    std::shared_ptr<Alarms> behindPointers = std::make_shared<Alarms>();
    VisitedTargets visited;
    /// What the elements have added to the words that the shader moves, by source. It has no candidates.
    std::map<uint32_t, StoredValue> moved;
    /// What the shader has stored through the elements, by store.
    std::map<uint32_t, StoredValue> stored;
};

struct ArrayHistory {
    static constexpr size_t leastElements = 64;

    /// The elements whose descriptor or memory has changed.
    std::shared_ptr<Alarms> changes = std::make_shared<Alarms>();
    std::map<const spirv::Source*, WalkedArray> walks;
    /// A restart costs several uncached walks. This rises with each restart, and falls with each walk without.
    int64_t debt = 0;

    [[nodiscard]] bool pays() const { return debt < 100; }
};

}  // namespace bda::replay
