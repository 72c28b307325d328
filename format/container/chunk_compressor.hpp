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

    /// The chunk as it stands in a file, which lasts until the next call. `calls` counts the payload's.
    /// Throws a Failure.
    Bytes pack(ChunkKind kind, Bytes payload, uint64_t calls = 0);

private:
    /// Returns the size.
    size_t compress(Bytes bytes, MutableBytes body);
    Bytes planesOf(Bytes payload);
    ChunkFilter filterFor(Bytes payload, MutableBytes room);

    std::unique_ptr<ZSTD_CCtx_s, size_t (*)(ZSTD_CCtx_s*)> zstd_;
    int level_;
    ByteWriter chunk_;
    ByteWriter planes_;
};

}  // namespace bda
