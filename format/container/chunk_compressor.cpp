#include "format/container/chunk_compressor.hpp"

#include <zstd.h>

#include <cmath>

#include "common/base/progress.hpp"
#include "common/base/range_set.hpp"
#include "format/container/byte_planes.hpp"

namespace bda {
namespace {

/// From here on, size matters more than time.
constexpr int thoroughLevel = 10;

}  // namespace

ChunkCompressor::ChunkCompressor(int level) : zstd_(ZSTD_createCCtx(), ZSTD_freeCCtx), level_(level) {
    if (!zstd_) throw std::bad_alloc();
    ZSTD_CCtx_setParameter(zstd_.get(), ZSTD_c_compressionLevel, level);
}

size_t ChunkCompressor::compress(Bytes bytes, MutableBytes body, Search search) {
    // A stride turns off the coding of literals, unless that is asked for by a parameter that a later zstd may
    // drop. The trials would then find this search too poor.
    constexpr ZSTD_cParameter codeLiterals = ZSTD_c_experimentalParam5;
    for (const auto& [parameter, value] :
         {std::pair(ZSTD_c_hashLog, 8), std::pair(ZSTD_c_targetLength, 32), std::pair(codeLiterals, 1)})
        ZSTD_CCtx_setParameter(zstd_.get(), parameter, search == Search::Near ? value : 0);
    ZSTD_CCtx_setParameter(zstd_.get(), ZSTD_c_enableLongDistanceMatching, search == Search::Far ? 1 : 0);
    const size_t size = ZSTD_compress2(zstd_.get(), body.data(), body.size(), bytes.data(), bytes.size());
    if (ZSTD_isError(size) != 0) fail(ExitCode::InternalError, "cannot compress: {}", ZSTD_getErrorName(size));
    return size;
}

/// A sample cannot show repeats that lie far apart, so whole chunks are tried both ways: ever more seldom while
/// the outcome stays the same, and at once if the near search meets other data.
size_t ChunkCompressor::compressPlanes(Bytes planes, MutableBytes body) {
    constexpr uint32_t longestPause = 32;
    if (level_ != defaultCompressionLevel) return compress(planes, body);
    if (++sinceTrial_ < pause_) {
        const size_t size = compress(planes, body, forPlanes_);
        const bool alike = std::abs(shareOf(size, planes.size()) - nearShare_) < nearShare_ / 4;
        if (alike || forPlanes_ == Search::Usual) return size;
    }
    const size_t near = compress(planes, body, Search::Near);
    const size_t usual = compress(planes, body);
    const Search better = near <= usual + usual / 32 ? Search::Near : Search::Usual;
    pause_ = std::exchange(forPlanes_, better) == better ? std::min(4 * pause_, longestPause) : 2;
    sinceTrial_ = 0;
    nearShare_ = shareOf(near, planes.size());
    return usual;
}

Bytes ChunkCompressor::planesOf(Bytes payload) {
    splitIntoPlanes(payload, planes_.prepare(payload.size()));
    return planes_.bytes();
}

/// A sample from the middle decides; where size matters more than time, the whole payload does.
ChunkFilter ChunkCompressor::filterFor(Bytes payload, MutableBytes room) {
    constexpr size_t sampleSize = 32 << 10;
    if (payload.size() < 4 * sampleSize) return ChunkFilter::None;
    if (steady_ && level_ == defaultCompressionLevel) return ChunkFilter::BytePlanes;
    const Bytes sample = level_ < thoroughLevel ? payload.subspan(payload.size() / 2, sampleSize) : payload;
    const size_t plain = compress(sample, room);
    // In a whole chunk each plane has blocks of its own, and so its own codes.
    const Bytes planes = planesOf(sample);
    size_t split = 0;
    forEachPiece({0, planes.size()}, level_ < thoroughLevel ? sampleSize / 8 : planes.size(),
                 [&](Range plane) { split += compress(planes.subspan(plane.begin, plane.size()), room); });
    return split < plain - plain / 16 ? ChunkFilter::BytePlanes : ChunkFilter::None;
}

Bytes ChunkCompressor::pack(ChunkKind kind, Bytes payload, uint64_t calls) {
    constexpr size_t longCall = 128;
    const bool mostlyCalls = payload.size() < calls * longCall && level_ < thoroughLevel;
    const MutableBytes chunk = chunk_.prepare(sizeof(ChunkHeader) + ZSTD_compressBound(payload.size()));
    const MutableBytes body = chunk.subspan(sizeof(ChunkHeader));
    ChunkHeader header;
    header.filter = mostlyCalls ? ChunkFilter::None : filterFor(payload, body);
    const size_t size = header.filter == ChunkFilter::BytePlanes
                            ? compressPlanes(planesOf(payload), body)
                            : compress(payload, body, mostlyCalls ? Search::Far : Search::Usual);
    const double share = header.filter == ChunkFilter::BytePlanes ? shareOf(size, payload.size()) : 0;
    steady_ = std::abs(share - std::exchange(lastShare_, share)) < share / 16;
    header.kind = kind;
    header.storedSize = static_cast<uint32_t>(size);
    header.rawSize = static_cast<uint32_t>(payload.size());
    header.payloadHash = hashOf(body.first(size));
    header.headerHash = header.computeHash();
    store(chunk.data(), header);
    return chunk.first(sizeof header + size);
}

}  // namespace bda
