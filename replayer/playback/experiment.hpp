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
    /// For buffers and linear images: the bytes of their allocation that, by the checks, they may have
    /// inherited. Only the capture has seen what left those, if that was before the start of a trimmed trace.
    std::map<ObjectId, RangeSet> inherited;
};

}  // namespace bda::replay
