// A play that --verify adds to learn which bytes of a result are undefined. It uses the trace's own shaders,
// since those decide what the program has left unwritten.
#pragma once

#include <map>
#include <optional>

#include "common/base/range_set.hpp"
#include "format/schema/ids.hpp"

namespace bda::replay {

struct Experiment {
    /// What each undefined byte is filled with. Without one, memory holds what it does in any other play.
    std::optional<uint8_t> pattern;
    /// For buffers and linear images: the bytes of their allocation that, according to the checks, may be left
    /// over from earlier resources. Replay cannot work this out if those ended before a trimmed trace begins.
    std::map<ObjectId, RangeSet> inherited;
};

}  // namespace bda::replay
