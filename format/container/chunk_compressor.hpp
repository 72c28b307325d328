// Compresses chunks, and chooses the filter for each.
#pragma once

#include <memory>

#include "format/container/container.hpp"

struct ZSTD_CCtx_s;

namespace bda {

inline constexpr int defaultCompressionLevel = 1;
inline constexpr int highestCompressionLevel = 19;

class ChunkCompressor {
public:
    explicit ChunkCompressor(int level);

    /// Returns the chunk as it is stored in a file, valid until the next pack(). `calls` is the number of call
    /// records in the payload. Throws a Failure.
    Bytes pack(ChunkKind kind, Bytes payload, uint64_t calls = 0, bool hasRepeats = false);

private:
    struct Choice {
        ChunkFilter filter;
        int level;
    };

    /// Returns the compressed size.
    size_t compress(Bytes bytes, MutableBytes body);
    Bytes planesOf(Bytes payload);
    Choice choose(Bytes payload, MutableBytes room);

    std::unique_ptr<ZSTD_CCtx_s, size_t (*)(ZSTD_CCtx_s*)> zstd_;
    int level_;
    ByteWriter chunk_;
    ByteWriter planes_;
};

}  // namespace bda
