// Writing a trace: the choice of a filter, and chunks that other threads compress.
#include <gmock/gmock.h>

#include <random>

#include "tests/fuzz/memory_trace.hpp"

namespace bda {
namespace {

TEST(ChunkCompressor, SplitsPointersIntoPlanesWhereverTheirBuffersLie) {
    for (uint64_t seed = 1; seed <= 40; ++seed) {
        std::mt19937_64 random(seed);
        std::vector<uint64_t> buffers;
        for (int hole = 0; hole < 8; ++hole) {
            const uint64_t start = 0x7f12'f000'0000 + random() % (1 << 17) * 4096;
            for (uint64_t i = 0; i < 250; ++i) buffers.push_back(start + i * 4096);
        }
        std::vector<uint8_t> table(256 << 10);
        for (size_t at = 0; at < table.size(); at += 8) store(&table[at], buffers[random() % buffers.size()]);
        ChunkCompressor compressor(defaultCompressionLevel);
        EXPECT_EQ(load<ChunkHeader>(compressor.pack(ChunkKind::Records, table).data()).filters,
                  ChunkFilter::BytePlanes)
            << seed;
    }
}

TEST(ChunkCompressor, LeavesPlanesOnceTheArraysEnd) {
    std::mt19937_64 random(1);
    std::vector<uint8_t> array(256 << 10);
    for (size_t at = 0; at < array.size(); at += 8) store(&array[at], random() & 0xff'00ff);
    std::string text;
    while (text.size() < array.size()) text += fmt::format("a line with the number {}\n", random() % 2000);
    ChunkCompressor compressor(defaultCompressionLevel);
    const auto filterAfter = [&](int chunks, Bytes payload) {
        Bytes chunk;
        for (int i = 0; i < chunks; ++i) chunk = compressor.pack(ChunkKind::Records, payload);
        return load<ChunkHeader>(chunk.data()).filters;
    };
    EXPECT_EQ(filterAfter(5, array), ChunkFilter::BytePlanes);
    EXPECT_EQ(filterAfter(2, bytesOfText(text)), ChunkFilter::NoFilter);
}

/// Optional records, of which some take far longer to compress than others.
ByteWriter unevenRecords() {
    std::mt19937 random(1);
    ByteWriter records;
    for (int i = 0; i < 120; ++i) {
        std::vector<uint8_t> payload(i % 7 == 0 ? 200'000 : 3000);
        std::ranges::generate(payload, [&] { return random() % 16; });
        appendRecord(records, Tag::FirstOptional, payload);
    }
    return records;
}

constexpr size_t smallChunks = 4096;

/// In pieces that end inside records.
void writeInPieces(TraceWriter& writer, Bytes records) {
    writer.append(fuzz::MemoryTrace::header().bytes());
    forEachPiece({0, records.size()}, 50'000,
                 [&](Range piece) { writer.append(records.subspan(piece.begin, piece.size())); });
    writer.finish({});
}

TEST(TraceWriter, KeepsTheChunksInOrder) {
    const ByteWriter records = unevenRecords();
    fuzz::MemoryTrace trace;
    TraceWriter writer([&](Bytes bytes) { trace.append(bytes); }, defaultCompressionLevel, smallChunks);
    writeInPieces(writer, records.bytes());

    TraceReader reader(trace.path());
    ByteWriter again;
    while (const std::optional<Record> record = reader.nextOfAnyKind())
        appendRecord(again, record->tag, record->payload);
    EXPECT_TRUE(std::ranges::equal(again.bytes(), records.bytes()));
    EXPECT_TRUE(reader.end());
}

TEST(TraceWriter, AWriteThatFailsEndsTheTrace) {
    const ByteWriter records = unevenRecords();
    for (const int refused : {3, 4, 20}) {
        int writes = 0;
        TraceWriter writer(
            [&](Bytes) {
                if (++writes == refused) fail(ExitCode::Usage, "the disk is full");
            },
            defaultCompressionLevel, smallChunks);
        EXPECT_THAT([&] { writeInPieces(writer, records.bytes()); },
                    testing::ThrowsMessage<Failure>(testing::HasSubstr("the disk is full")));
        EXPECT_EQ(writes, refused);
    }
}

/// Frames of 20,000 calls, each of which differs from the one before in a byte.
ByteWriter repeatingFrames(uint32_t frames) {
    const Tag tag = callTag(static_cast<uint32_t>(findCommand("vkCmdDraw") - schema.names.data()));
    ByteWriter records;
    for (uint32_t frame = 0; frame < frames; ++frame) {
        std::mt19937 random(1);
        for (int call = 0; call < 20'000; ++call) {
            const std::array<uint8_t, 6> draw{0, 9, static_cast<uint8_t>(random() % 128), 1};
            appendRecord(records, tag, draw);
        }
    }
    return records;
}

TEST(TraceWriter, AFrameOfCallsThatRepeatsTakesLittleRoom) {
    const auto sizeOf = [](uint32_t frames) {
        TraceWriter writer([](Bytes) {}, defaultCompressionLevel);
        writer.append(fuzz::MemoryTrace::header().bytes());
        const uint64_t header = writer.bytesWritten();
        writer.append(repeatingFrames(frames).bytes());
        writer.flush();
        return writer.bytesWritten() - header;
    };
    EXPECT_LT(sizeOf(10), sizeOf(1) * 11 / 10);
}

TEST(TraceWriter, ChunksOfCallsKeepToTheirSize) {
    constexpr size_t target = 10'000;
    const ByteWriter records = repeatingFrames(1);
    fuzz::MemoryTrace trace;
    size_t longest = 0;
    const auto output = [&](Bytes bytes) {
        trace.append(bytes);
        if (bytes.size() > sizeof(ChunkHeader) && load<ChunkHeader>(bytes.data()).kind == ChunkKind::Records)
            longest = std::max<size_t>(longest, load<ChunkHeader>(bytes.data()).rawSize);
    };
    TraceWriter writer(output, defaultCompressionLevel, target);
    writeInPieces(writer, records.bytes());
    EXPECT_THAT(longest, testing::AllOf(testing::Ge(target), testing::Lt(target + 10)));

    TraceReader reader(trace.path());
    reader.auditIndex();
    while (reader.next()) continue;
    EXPECT_EQ(reader.callNumber(), 20'000);
}

}  // namespace
}  // namespace bda
