// The lookup table on the device. Each change appends a whole new list and then points the header at it, so
// work that is in flight goes on with a list that was right for it.
#pragma once

#include "replayer/analysis/addresses/lookup.hpp"
#include "replayer/playback/device/block.hpp"

namespace bda::replay {

class LookupTable {
public:
    /// `mostRanges` is how many are ever live at once.
    LookupTable(Device& device, size_t mostRanges, uint64_t marks = 0);

    [[nodiscard]] ReplayAddress address() const { return ReplayAddress{buffer_.address()}; }
    /// The ranges are sorted and do not overlap.
    void publish(std::span<const LookupRange> ranges);

    /// Returns and clears those of an idle device.
    std::vector<PageMark> takeMarks();

    struct Fault {
        CapturedAddress address;
        ObjectId shader;
    };
    /// Returns and clears the last bad pointer that a shader has reported.
    std::optional<Fault> takeFault();

private:
    void publishHints(std::span<const LookupRange> list);

    Device& device_;
    uint64_t listsOffset_;
    uint64_t size_;
    OwnBuffer buffer_;
    uint64_t used_ = listsOffset_;
    /// As it was published last. Allocating it each time would cost more than filling it.
    std::vector<LookupRange> list_;
};

}  // namespace bda::replay
