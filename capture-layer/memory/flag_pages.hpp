// Pages in which running work may raise a flag that the program looks at with no Vulkan call. What a flag
// announces must reach the program before the flag does, so these pages are read before the rest of what the
// work has written, and shown after it.
#pragma once

#include "capture-layer/memory/shadowed_allocations.hpp"

namespace bda::capture {

class FlagPages {
public:
    /// Offsets.
    using Places = std::map<ObjectId, RangeSet>;

    struct Change {
        TrackedMemory* memory;
        Range page;
        std::vector<uint8_t> bytes;

        bool operator==(const Change&) const = default;
    };

    /// Reads those that are mapped, as they were at one moment if the device ever leaves them alone.
    FlagPages(ShadowedAllocations& memory, const Places& places);

    /// The pages that differ from their reference copies, or the first of very many.
    [[nodiscard]] const std::vector<Change>& changes() const { return changes_; }
    /// Brings in what `work` has written elsewhere, and then the changes.
    void publishAfter(const WriteSet& work, const WriteSet& running);

private:
    void readOnce(const Places& places);
    void publishChanges();

    ShadowedAllocations& memory_;
    std::map<TrackedMemory*, RangeSet> read_;
    std::vector<Change> changes_;
};

}  // namespace bda::capture
