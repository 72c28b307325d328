// Pages in which running work may set a flag that the program polls without a Vulkan call. The data that a flag
// announces must be visible before the flag is, so these pages are read before the work's other writes, and
// published to the program's mapping after them.
#pragma once

#include "capture-layer/memory/shadowed_allocations.hpp"

namespace bda::capture {

class FlagPages {
public:
    /// Byte ranges, by allocation.
    using Places = std::map<ObjectId, RangeSet>;

    struct Change {
        TrackedMemory* memory;
        Range page;
        std::vector<uint8_t> bytes;

        bool operator==(const Change&) const = default;
    };

    /// Reads the mapped pages among `places`, and retries a few times to get a consistent snapshot.
    FlagPages(ShadowedAllocations& memory, const Places& places);

    /// The pages that differ from their reference copies, up to a fixed limit.
    [[nodiscard]] const std::vector<Change>& changes() const { return changes_; }
    /// Reads back what `work` has written to other pages, and then publishes changes().
    void publishAfter(const WriteSet& work, const WriteSet& running);

private:
    void readOnce(const Places& places);
    void publishChanges();

    ShadowedAllocations& memory_;
    std::map<TrackedMemory*, RangeSet> read_;
    std::vector<Change> changes_;
};

}  // namespace bda::capture
