// Compresses the chunks of one trace, and chooses the filter and the effort for each.
#pragma once

#include <memory>

#include "common/base/huge_pages.hpp"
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
    /// How far zstd looks for repeats. In the planes of arrays it mostly finds chance ones, at half of its
    /// time. Among calls, its usual search clings to the call before, and misses that a whole frame repeats.
    enum class Search : uint8_t { Usual, Near, Far };

    // These two return the size.
    size_t compress(Bytes bytes, MutableBytes body, Search search = Search::Usual);
    size_t compressPlanes(Bytes planes, MutableBytes body);
    Bytes planesOf(Bytes payload);
    ChunkFilter filterFor(Bytes payload, MutableBytes room);

    std::unique_ptr<ZSTD_CCtx_s, size_t (*)(ZSTD_CCtx_s*)> zstd_;
    int level_;
    ReusedBuffer chunk_;
    ReusedBuffer planes_;
    /// Both in chunks with planes.
    uint32_t pause_ = 1;
    uint32_t sinceTrial_ = 0;
    /// Of its size, what the near search left of the chunk of the last trial.
    double nearShare_ = 0;
    /// The same of the last chunk, if that had planes.
    double lastShare_ = 0;
    /// The last two chunks had planes, and shrank alike. The next then needs no sample.
    bool steady_ = false;
    Search forPlanes_ = Search::Usual;
};

}  // namespace bda
