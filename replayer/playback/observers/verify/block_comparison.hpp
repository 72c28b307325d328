// Compares the bytes of a replay with the hashes of one check. No Vulkan calls are made here.
#pragma once

#include "format/vulkan/checks.hpp"
#include "replayer/playback/observers/verify/address_history.hpp"

namespace bda::replay {

struct Excuses {
    /// Replay has put other bytes here on purpose.
    RangeSet replaced;
    /// A difference here may be no fault, beside what the pieces say.
    RangeSet uncertain;
    bool sameDriver = true;
};

struct BlockComparison {
    BlockComparison(const fb::Check& check, const PieceReader::Fetch& fetch, const Excuses& excuses,
                    const AddressHistory& history);

    uint64_t compared = 0;
    RangeSet differing;
    /// Of the blocks that differ, the same from replay to replay if they hold the same.
    uint64_t digest = 0;
    // These differ too, and need not be faults.
    RangeSet uncertain;
    RangeSet undecided;
    std::map<fb::Standing, RangeSet> leftOut;
};

}  // namespace bda::replay
