#include "replayer/analysis/rewriter/baked_shaders.hpp"

#include "common/snapshot/pruner.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"

namespace bda::replay {

void bakeShaders(const std::string& trace, const std::string& folder, TraceWriter& writer) {
    TraceIndex index = indexForReplay(trace);
    loadReplacedShaders(folder, index);
    const bool changes = !index.replacedShaders.empty();
    TraceReader reader(trace);
    DecodedCall call;
    ByteWriter opaque;
    editTrace(reader, writer, [&](const Record& record, ByteWriter& out) {
        if (changes && record.tag == Tag::Event) {
            const Verified<fb::Event> event = readEvent(record.payload);
            const fb::Check* check = event->body_as_Check();
            // A check of mapped memory is also where a program that polls has waited, so it stays, without
            // hashes.
            if (check != nullptr && index.allocations.contains(ObjectId{check->resource()}))
                snapshot::appendCheckWith(out, *check, {fb::Piece(0, check->size(), fb::Standing::Busy)}, {});
            if (event->body_as_OpaqueData() != nullptr) appendRecord(opaque, record);
            if (isOfChecks(*event) || event->body_as_OpaqueData() != nullptr) return true;
        }
        const CommandName* name = record.isCall() ? &state::nameOf(record.tag) : nullptr;
        // Captured group handles are for the captured code.
        if (name == nullptr || name->command != Command::vkCreateRayTracingPipelinesKHR)
            out.append(opaque.bytes());
        opaque.clear();
        if (name == nullptr || !mayHoldShaders(name->command)) return appendRecord(out, record), true;
        decodeCall(*name, record.payload, call);
        useReplacedShaders(index, call);
        snapshot::appendDecoded(out, call);
        return true;
    });
}

}  // namespace bda::replay
