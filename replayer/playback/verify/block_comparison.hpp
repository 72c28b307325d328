// Compares the bytes of a replay with the hashes of one check. No Vulkan calls are made here.
#pragma once

#include "common/checks/checks.hpp"
#include "replayer/playback/verify/address_history.hpp"
#include "replayer/playback/verify/difference.hpp"

namespace bda::replay {

struct Excuses {
    /// Replay has put other bytes here on purpose.
    RangeSet replaced;
    /// These may be undefined, beside what the pieces say.
    RangeSet suspect;
    /// The captured driver plays all that the program did, so it leaves in memory what it left then. A write
    /// that the replay has lost is then known as a fault, though its bytes would follow a pattern.
    bool leftoversRepeat = true;
};

struct BlockComparison {
    BlockComparison(const fb::Check& check, const PieceReader::Fetch& fetch, const Excuses& excuses,
                    const AddressHistory& history);

    uint64_t compared = 0;
    std::vector<DifferingBlock> differing;
    /// These may or may not differ, by which of their values are pointers.
    RangeSet undecided;
    std::map<fb::Standing, RangeSet> leftOut;
};

}  // namespace bda::replay
