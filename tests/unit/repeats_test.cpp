// Uploads that an earlier chunk holds.
#include <gmock/gmock.h>

#include <random>

#include "format/container/memory_record_builder.hpp"
#include "tests/fuzz/memory_trace.hpp"

namespace bda {
namespace {

/// Each upload is one of `assets` of 256 KiB, behind some bytes of its own.
ByteWriter uploadsOf(uint32_t assets, uint32_t count) {
    ByteWriter records;
    std::mt19937 choice(7);
    for (uint32_t i = 0; i < count; ++i) {
        std::vector<uint32_t> words((64 << 10) + i % 5, i);
        std::generate(words.begin() + i % 5, words.end(), std::mt19937(i < assets ? i : choice() % assets));
        MemoryRecordBuilder builder;
        builder.add(i, {reinterpret_cast<const uint8_t*>(words.data()), 4 * words.size()});
        builder.finish(records, {ObjectId{1}, Origin::Host, i, i});
    }
    return records;
}

uint64_t sizeAfterRoundTrip(const ByteWriter& records) {
    const fuzz::MemoryTrace trace(records.bytes());
    TraceReader reader(trace.path());
    ByteWriter read;
    while (const std::optional<Record> record = reader.next()) appendRecord(read, record->tag, record->payload);
    EXPECT_TRUE(read.size() == records.size() &&
                std::memcmp(read.bytes().data(), records.bytes().data(), read.size()) == 0);
    return reader.file().fileSize();
}

TEST(Repeats, AreStoredOnce) {
    EXPECT_LT(sizeAfterRoundTrip(uploadsOf(12, 100)), 5 << 20);
}

TEST(Repeats, ComeBackFromMoreChunksThanAReaderKeeps) {
    const ByteWriter records = uploadsOf(300, 400);
    EXPECT_LT(sizeAfterRoundTrip(records), records.size() * 4 / 5);
}

TEST(Repeats, ThatLeadAstrayAreDamage) {
    const fuzz::MemoryTrace trace(uploadsOf(1, 1).bytes());
    const auto expands = [&](Repeat repeat, uint32_t count = 1) {
        ChunkReader file(trace.path());
        RepeatExpander expander;
        Chunk chunk;
        while (file.next(chunk) && chunk.kind != ChunkKind::Records) continue;
        expander.expand(chunk, file);
        chunk = {ChunkKind::Records, 0, {}, true};
        for (const Bytes part : {bytesOfText("ab"), bytesOf(repeat), bytesOf(count)})
            chunk.payload.append(part);
        return fuzz::accepted([&] { expander.expand(chunk, file); });
    };
    EXPECT_TRUE(expands({2, 0, 10, 100}));
    EXPECT_FALSE(expands({3, 0, 10, 100}));
    EXPECT_FALSE(expands({2, 1, 10, 100}));
    EXPECT_FALSE(expands({2, 0, 10, 1 << 20}));
    EXPECT_FALSE(expands({2, 0, UINT32_MAX, 100}));
    EXPECT_FALSE(expands({2, 0, 10, 100}, 2));
}

}  // namespace
}  // namespace bda
