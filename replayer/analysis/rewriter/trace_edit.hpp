// Writes an edited copy of a trace, record by record.
#pragma once

#include "common/snapshot/initial_state.hpp"
#include "format/container/trace_reader.hpp"

namespace bda {

/// `edit(record, out)` gets each record with this build's tag, and appends what stands for it. It returns false
/// to end the copy there.
template <class Edit>
void editTrace(TraceReader& reader, TraceWriter& writer, Edit edit) {
    ByteWriter out;
    appendHeader(out, reader.header().program()->str());
    std::optional<Record> record;
    for (bool goesOn = true; goesOn; out.clear()) {
        record = reader.next();
        goesOn = record && edit(reader.withOwnTag(*record), out);
        writer.append(out.bytes());
    }
    writer.finish(record ? CaptureEnd{fb::Ending::Cut}
                         : reader.end().value_or(CaptureEnd{fb::Ending::Abandoned}));
}

inline void appendRecord(ByteWriter& out, const Record& record) {
    appendRecord(out, record.tag, record.payload);
}

/// Keeps the elements of a decoded array for which `keeps(element)` holds, and the same places of the arrays
/// that run `alongside` it. Those may be null. Returns whether any are left.
template <class Element, class Keeps, class... Others>
bool keepIf(uint32_t& count, const Element* array, Keeps keeps, const Others*... alongside) {
    const std::span<Element> all = items(array);
    uint32_t kept = 0;
    for (uint32_t i = 0; i < std::min<size_t>(count, all.size()); ++i) {
        if (!keeps(all[i])) continue;
        all[kept] = all[i];
        ((i < items(alongside).size() ? void(items(alongside)[kept] = alongside[i]) : void()), ...);
        ++kept;
    }
    return (count = kept) != 0;
}

}  // namespace bda
