// Turns the replay addresses in a block of bytes back into captured ones, so that it can be compared with a
// hash from the capture. No Vulkan calls are made here.
#pragma once

#include "common/base/bytes.hpp"
#include "common/base/interval_map.hpp"

namespace bda::replay {

class AddressHistory {
public:
    /// Notes a buffer's captured and replay addresses. They are never forgotten: a pointer may outlive it.
    void add(Range captured, uint64_t replayAddress);

    enum class Match : uint8_t { Same, Different, Undecided };

    /// A block with the few bytes on each side that a pointer across its edge would have.
    struct Surrounded {
        Bytes bytes;
        /// The offset of these bytes in their resource.
        uint64_t offset;
        Range block;

        [[nodiscard]] Bytes own() const { return bytes.subspan(block.begin - offset, block.size()); }
    };
    struct Comparison {
        Match match;
        /// The block's hash if every value that may be a pointer is taken for one.
        uint64_t likeliest;
    };

    /// Whether the block has that hash once its pointers are converted to captured addresses. A value that may
    /// be a pointer or data is tried as both, up to a limited number of such values.
    [[nodiscard]] Comparison compare(const Surrounded& given, uint64_t hash) const;

private:
    /// By replay address: what to subtract, the newest first.
    IntervalMap<std::vector<uint64_t>> shifts_;
    RangeSet captured_;
};

}  // namespace bda::replay
