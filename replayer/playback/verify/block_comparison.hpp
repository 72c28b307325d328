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
    /// True if the captured driver replays the whole program, so that leftovers in memory are the same as at
    /// capture. A lost write then counts as a fault, and is not excused as undefined contents.
    bool leftoversRepeat = true;
};

struct BlockComparison {
    BlockComparison(const fb::Check& check, const PieceReader::Fetch& fetch, const Excuses& excuses,
                    const AddressHistory& history);

    uint64_t compared = 0;
    std::vector<DifferingBlock> differing;
    /// Bytes that may or may not differ, depending on which of their values are pointers.
    RangeSet undecided;
    std::map<fb::Standing, RangeSet> leftOut;
};

}  // namespace bda::replay
