// Writes and reads the event `Rewritten` of trace.fbs.
#pragma once

#include "format/container/records.hpp"

namespace bda {

/// `values` are those of all ranges, one after the other.
inline ByteWriter rewrittenEvent(ObjectId memory, const RangeSet& ranges, Bytes values) {
    std::vector<fb::Piece> pieces;
    for (const Range& range : ranges) pieces.emplace_back(range.begin, range.size(), fb::Standing::Exact);
    ByteWriter record;
    appendEvent(record, [&](auto& builder) {
        const auto stored = builder.CreateVectorOfStructs(pieces);
        return fb::CreateRewritten(builder, raw(memory), stored,
                                   builder.CreateVector(values.data(), values.size()));
    });
    return record;
}

/// Calls `visit(range, values)` for each piece, in rising order.
template <class Visit>
void forEachRewritten(const fb::Rewritten& event, Visit visit) {
    ByteReader values({event.bytes()->data(), event.bytes()->size()});
    uint64_t end = 0;
    for (const fb::Piece& piece : copyOf(*event.pieces())) {
        const Bytes bytes = values.take(piece.size());
        if (piece.offset() < end || piece.offset() > UINT64_MAX / 2)
            failDamaged("rewritten bytes are out of order");
        end = piece.offset() + bytes.size();
        visit(Range{piece.offset(), end}, bytes);
    }
}

}  // namespace bda
