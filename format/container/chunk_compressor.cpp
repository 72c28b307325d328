#include "format/container/chunk_compressor.hpp"

#include <zstd.h>

#include "common/base/range_set.hpp"
#include "format/container/byte_planes.hpp"

namespace bda {
namespace {

/// From this zstd level up, size matters more than time.
constexpr int thoroughLevel = 10;

}  // namespace

ChunkCompressor::ChunkCompressor(int level) : zstd_(ZSTD_createCCtx(), ZSTD_freeCCtx), level_(level) {
    if (!zstd_) throw std::bad_alloc();
}

size_t ChunkCompressor::compress(Bytes bytes, MutableBytes body) {
    const size_t size = ZSTD_compress2(zstd_.get(), body.data(), body.size(), bytes.data(), bytes.size());
    if (ZSTD_isError(size) != 0) fail(ExitCode::InternalError, "cannot compress: {}", ZSTD_getErrorName(size));
    return size;
}

Bytes ChunkCompressor::planesOf(Bytes payload) {
    splitIntoPlanes(payload, planes_.refill(payload.size()));
    return planes_.bytes();
}

/// Chooses by compressing a sample from the middle, or the whole payload from `thoroughLevel` up.
ChunkCompressor::Choice ChunkCompressor::choose(Bytes payload, MutableBytes room) {
    constexpr size_t sampleSize = 32 << 10;
    if (payload.size() < 4 * sampleSize) return {ChunkFilter::NoFilter, level_};
    const Bytes sample = level_ < thoroughLevel ? payload.subspan(payload.size() / 2, sampleSize) : payload;
    const size_t plain = compress(sample, room);
    // Compress each plane of the sample separately: in a whole chunk each gets its own zstd blocks and tables.
    const Bytes planes = planesOf(sample);
    size_t split = 0;
    forEachPiece({0, planes.size()}, level_ < thoroughLevel ? sampleSize / 8 : planes.size(),
                 [&](Range plane) { split += compress(planes.subspan(plane.begin, plane.size()), room); });
    // Entropy coding takes most of the time for weights and compressed textures, and a negative level skips it.
    if (level_ == defaultCompressionLevel && std::min(plain, split) > sample.size() - sample.size() / 5)
        return {ChunkFilter::NoFilter, -1};
    return {split < plain - plain / 16 ? ChunkFilter::BytePlanes : ChunkFilter::NoFilter, level_};
}

Bytes ChunkCompressor::pack(ChunkKind kind, Bytes payload, uint64_t calls, bool hasRepeats) {
    constexpr size_t longCall = 128;
    const bool mostlyCalls = payload.size() < calls * longCall && level_ < thoroughLevel;
    const MutableBytes chunk = chunk_.refill(sizeof(ChunkHeader) + ZSTD_compressBound(payload.size()));
    const MutableBytes body = chunk.subspan(sizeof(ChunkHeader));
    ChunkHeader header;
    // In call records, zstd's normal search matches the previous call and misses that a whole frame repeats.
    ZSTD_CCtx_setParameter(zstd_.get(), ZSTD_c_enableLongDistanceMatching, mostlyCalls ? 1 : 0);
    ZSTD_CCtx_setParameter(zstd_.get(), ZSTD_c_compressionLevel, level_);
    const Choice choice = mostlyCalls ? Choice{ChunkFilter::NoFilter, level_} : choose(payload, body);
    ZSTD_CCtx_setParameter(zstd_.get(), ZSTD_c_compressionLevel, choice.level);
    header.filters = choice.filter;
    const size_t size = compress(header.filters == ChunkFilter::BytePlanes ? planesOf(payload) : payload, body);
    if (hasRepeats) header.filters |= ChunkFilter::Repeats;
    header.kind = kind;
    header.storedSize = static_cast<uint32_t>(size);
    header.rawSize = static_cast<uint32_t>(payload.size());
    header.payloadHash = hashOf(body.first(size));
    header.headerHash = header.computeHash();
    store(chunk.data(), header);
    return chunk.first(sizeof header + size);
}

}  // namespace bda
