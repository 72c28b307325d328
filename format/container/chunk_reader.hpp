// Reads the chunks of a trace file in order, checking each. A file that stops inside a chunk has merely
// been cut off; a chunk that fails its checks is damage.
#pragma once

#include <memory>

#include "common/base/file.hpp"
#include "format/container/container.hpp"

struct ZSTD_DCtx_s;

namespace bda {

struct Chunk {
    ChunkKind kind{};
    uint64_t offset = 0;
    ByteWriter payload;
    /// The payload must go through a RepeatExpander.
    bool hasRepeats = false;
};

/// A chunk that has been read and checked but is still compressed. Unpacking it does not touch the file.
class StoredChunk {
public:
    /// Throws a Failure with ExitCode::BadTrace.
    void unpack(Chunk& chunk);
    [[nodiscard]] const ChunkHeader& header() const { return header_; }

private:
    friend class ChunkReader;

    ChunkHeader header_;
    uint64_t offset_ = 0;
    ByteWriter body_;
    ByteWriter planes_;
    std::unique_ptr<ZSTD_DCtx_s, size_t (*)(ZSTD_DCtx_s*)> zstd_{nullptr, nullptr};
};

/// Throws Failures with ExitCode::BadTrace.
class ChunkReader {
public:
    explicit ChunkReader(std::string path);

    /// False at the end of the file or of its last whole chunk.
    bool next(Chunk& chunk);
    /// The same, but leaves the unpacking to the caller.
    bool next(StoredChunk& chunk);
    /// Reads an earlier chunk, and leaves the position as it is.
    void readAgain(uint64_t offset, Chunk& chunk);
    /// Makes the chunk at that offset the next.
    void seek(uint64_t offset) { offset_ = std::min(offset, size_); }
    /// Seeks to the index chunk that the trailer names. False if there is no trailer.
    bool seekIndex();
    /// Checks the next chunk without unpacking it. False where next() is, and at the index chunk.
    bool skip();
    /// Checks what follows the index chunk at `indexOffset`. False if the file was cut there.
    bool readTrailer(uint64_t indexOffset);

    [[nodiscard]] const std::string& path() const { return path_; }
    [[nodiscard]] uint64_t fileSize() const { return size_; }
    [[nodiscard]] uint32_t version() const { return version_; }

private:
    bool read(void* to, size_t size);

    std::string path_;
    FileDescriptor file_;
    uint64_t size_ = 0;
    uint64_t offset_ = 0;
    uint32_t version_ = 0;
    StoredChunk stored_;
};

}  // namespace bda
