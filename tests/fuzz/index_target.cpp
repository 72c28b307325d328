// Stored indexes. The input is the size of the index as a u32, the index, and the records.
#include "replayer/analysis/addresses/pin_layout.hpp"
#include "replayer/analysis/pointers/pointer_analysis.hpp"
#include "tests/fuzz/memory_trace.hpp"
#include "tests/fuzz/targets.hpp"

namespace bda::fuzz {
namespace {

Bytes headerPayload() {
    ByteReader in(MemoryTrace::header().bytes());
    return takeRecord(in).value_or(Record()).payload;
}

/// Returns the number of calls.
uint64_t pick(Bytes records, IndexPicker& picker) {
    uint64_t calls = 0;
    ByteReader in(records);
    while (const std::optional<Record> record = takeRecord(in)) {
        picker.take(*record, calls);
        calls += record->isCall() ? 1 : 0;
    }
    return calls;
}

/// Its zstd frame has raw blocks.
void appendChunk(ByteWriter& file, ChunkKind kind, Bytes payload) {
    constexpr size_t longestBlock = 128 << 10;
    ByteWriter frame;
    frame.append(bytesOf(std::array<uint8_t, 6>{0x28, 0xb5, 0x2f, 0xfd, 0, 0x58}));
    ChunkHeader header{.kind = kind, .rawSize = static_cast<uint32_t>(payload.size())};
    for (bool last = false; !last;) {
        const size_t size = std::min(payload.size(), longestBlock);
        last = size == payload.size();
        frame.append(bytesOf(size << 3 | (last ? 1 : 0)).first(3));
        frame.append(std::exchange(payload, payload.subspan(size)).first(size));
    }
    header.storedSize = static_cast<uint32_t>(frame.size());
    header.payloadHash = hashOf(frame.bytes());
    header.headerHash = header.computeHash();
    file.append(bytesOf(header));
    file.append(frame.bytes());
}

bool runIndex(Bytes input) {
    return accepted([&] {
        ByteReader in(input);
        const Bytes stored = in.take(load<uint32_t>(in.take(4).data()));
        const MemoryTrace trace = traceWithIndex(in.take(in.remaining()), stored);
        // As in a replay, these come before anything has been audited.
        const replay::TraceIndex traceIndex = replay::indexForReplay(trace.path());
        replay::layOutPins(traceIndex, 4096);
        replay::findPointers(traceIndex);
        TraceReader reader(trace.path());
        reader.auditIndex();
        while (reader.next()) {
        }
    });
}

std::vector<Input> indexSeeds(const std::string& trace) {
    const Input records = recordSeeds(trace)[0];
    IndexPicker picker(*Verified<fb::Header>(headerPayload()));
    pick(records, picker);
    if (!picker.suffices()) return {};
    ByteWriter all;
    all.append(bytesOf(static_cast<uint32_t>(picker.picked().size())));
    all.append(picker.picked().bytes());
    all.append(records);
    return {Input(all.bytes().begin(), all.bytes().end())};
}

}  // namespace

MemoryTrace traceWithIndex(Bytes records, Bytes traceIndex) {
    static const IndexPicker fresh(*Verified<fb::Header>(headerPayload()));
    IndexPicker picker = fresh;
    const uint64_t calls = pick(records, picker);
    ByteWriter file;
    file.append(bytesOf(FileHeader()));
    appendChunk(file, ChunkKind::Header, headerPayload());
    const std::vector<fb::ChunkEntry> chunks{{file.size(), 0}};
    appendChunk(file, ChunkKind::Records, records);
    flatbuffers::FlatBufferBuilder builder;
    const auto indexChunks = picker.index(builder, {file.size()});
    appendChunk(file, ChunkKind::TraceIndex, traceIndex);
    builder.Finish(fb::CreateIndexDirect(builder, &chunks, calls, fb::Ending::Exited, 0, indexChunks));
    const FileTrailer trailer{file.size()};
    appendChunk(file, ChunkKind::Index, {builder.GetBufferPointer(), builder.GetSize()});
    file.append(bytesOf(trailer));
    MemoryTrace trace;
    trace.append(file.bytes());
    return trace;
}

Target indexTarget() {
    return {"index", runIndex, indexSeeds};
}

}  // namespace bda::fuzz
