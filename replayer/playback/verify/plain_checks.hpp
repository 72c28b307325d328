// The checks of the first release have no pieces: they hash all bytes of a resource, whatever those hold. This
// works out from the calls which of them cannot be compared.
#pragma once

#include "replayer/playback/unknown_origin/unknown_origins.hpp"
#include "replayer/playback/verify/block_comparison.hpp"
#include "replayer/playback/verify/private_bytes.hpp"

namespace bda::replay {

/// The part of some bytes of an allocation that a buffer has, as offsets in that.
inline RangeSet within(const ResourceFacts& buffer, const RangeSet& inAllocation) {
    return inAllocation.within(buffer.bytes()).shifted(-buffer.offset);
}

class PlainChecks {
public:
    explicit PlainChecks(const TraceIndex& traceIndex)
        : traceIndex_(traceIndex), aliases_(traceIndex), private_(traceIndex, aliases_) {}

    void excuse(ObjectId id, const fb::Check& check, Excuses& excuses) const;

    /// What changed in a buffer while its submit ran in the capture, and has been taken from the trace.
    struct Unwritten {
        RangeSet byDevice;
        RangeSet byAnyone;
    };
    [[nodiscard]] Unwritten unwritten(const UnknownOrigins& origins, ObjectId id, const Excuses& excuses) const;

private:
    const TraceIndex& traceIndex_;
    Aliases aliases_;
    PrivateBytes private_;
};

}  // namespace bda::replay
