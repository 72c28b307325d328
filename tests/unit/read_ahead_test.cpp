// Chunks that several threads unpack reach the reader in their order, and so do the failures among them.
#include <gmock/gmock.h>

#include <random>

#include "tests/fuzz/memory_trace.hpp"

namespace bda {
namespace {

class ReadingAhead : public testing::Test {
protected:
    using Seen = std::tuple<uint64_t, ChunkKind, uint64_t>;  // offset, kind, and the payload's hash

    ReadingAhead() { append(bytesOf(FileHeader{})); }

    static std::vector<uint8_t> noise(size_t size) {
        std::mt19937 random(size);
        std::vector<uint8_t> bytes(size);
        std::ranges::generate(bytes, [&] { return random() % 16; });
        return bytes;
    }

    void append(Bytes bytes) {
        trace_.append(bytes);
        size_ += bytes.size();
    }

    void appendChunk(Bytes payload, ChunkKind kind = ChunkKind::Records) {
        written_.emplace_back(size_, kind, hashOf(payload));
        append(compressor_.pack(kind, payload));
    }

    /// Slow chunks keep the reader waiting, and the quick one after each is unpacked first.
    void appendUnevenChunks() {
        const std::vector<uint8_t> slow = noise(2 << 20);
        for (size_t i = 0; i < 40; ++i) {
            appendChunk(Bytes(slow).subspan(i));
            appendChunk(Bytes(slow).first(i));
        }
    }

    /// It must read the first `count` chunks that were written.
    void expectChunks(ReadAhead& ahead, size_t count) const {
        Chunk chunk;
        for (size_t i = 0; i < count; ++i) {
            ASSERT_TRUE(ahead.next(chunk)) << i;
            ASSERT_EQ(Seen(chunk.offset, chunk.kind, hashOf(chunk.payload.bytes())), written_[i]) << i;
        }
    }

    /// The chunk that `change` spoils stands among good ones.
    void expectFailure(void (*change)(ChunkHeader&), const char* what) {
        appendUnevenChunks();
        const size_t good = written_.size();
        const std::string message = fmt::format("the chunk at byte {} {}", size_, what);
        const Bytes packed = compressor_.pack(ChunkKind::Records, noise(10));
        auto header = load<ChunkHeader>(packed.data());
        change(header);
        header.headerHash = header.computeHash();
        append(bytesOf(header));
        append(packed.subspan(sizeof header));
        for (int i = 0; i < 10; ++i) appendChunk(noise(10));

        ChunkReader file(trace_.path());
        ReadAhead ahead(file);
        expectChunks(ahead, good);
        Chunk chunk;
        for (int i = 0; i < 2; ++i)
            EXPECT_THAT([&] { ahead.next(chunk); },
                        testing::ThrowsMessage<Failure>(testing::HasSubstr(message)));
    }

    fuzz::MemoryTrace trace_;
    uint64_t size_ = 0;
    std::vector<Seen> written_;
    ChunkCompressor compressor_{defaultCompressionLevel};
};

TEST_F(ReadingAhead, KeepsTheOrderAndStopsAtTheIndex) {
    appendUnevenChunks();
    appendChunk(std::vector<uint8_t>(20 << 20, 7));
    appendChunk(noise(100));
    appendChunk(noise(10), ChunkKind::Index);
    appendChunk(noise(20));

    ChunkReader file(trace_.path());
    ReadAhead ahead(file);
    expectChunks(ahead, written_.size() - 1);
    Chunk chunk;
    EXPECT_FALSE(ahead.next(chunk));
    ASSERT_TRUE(file.next(chunk));
    EXPECT_EQ(chunk.offset, std::get<0>(written_.back()));
}

TEST_F(ReadingAhead, GivesEveryWholeChunkOfAFileThatIsCutOff) {
    appendUnevenChunks();
    append(compressor_.pack(ChunkKind::Records, noise(1000)).first(100));

    ChunkReader file(trace_.path());
    ReadAhead ahead(file);
    expectChunks(ahead, written_.size());
    Chunk chunk;
    for (int i = 0; i < 2; ++i) EXPECT_FALSE(ahead.next(chunk));
}

TEST_F(ReadingAhead, FailsAtAChunkWithAWrongChecksum) {
    expectFailure([](ChunkHeader& header) { ++header.payloadHash; }, "fails its checksum");
}

TEST_F(ReadingAhead, FailsAtAChunkThatDoesNotUnpack) {
    expectFailure([](ChunkHeader& header) { ++header.rawSize; }, "does not decompress");
}

}  // namespace
}  // namespace bda
