#include "format/container/repeats.hpp"

#include <xxhash.h>

#include "format/schema/limits.hpp"

namespace bda {
namespace {

/// No larger chunk is referred to, which bounds what a reader keeps.
constexpr size_t largestSource = 4 << 20;
/// For each chunk, how many others a reader may have to decompress again.
constexpr size_t mostRereads = 8;

/// Where a segment ends depends only on the bytes there, so that the same asset is cut in the same places
/// wherever it lies in a record.
size_t segmentSize(Bytes bytes) {
    constexpr size_t shortest = 2 << 10;
    constexpr size_t longest = 32 << 10;
    const size_t end = std::min(bytes.size(), longest);
    for (size_t at = shortest; at + sizeof(uint64_t) <= end; at += 4) {
        if (load<uint64_t>(&bytes[at]) * 0x9e3779b97f4a7c15 >> 54 == 1) return at;
    }
    return end;
}

/// Splits a filtered payload into its literal bytes and its table.
std::pair<Bytes, Bytes> partsOf(const Chunk& chunk) {
    const Bytes all = chunk.payload.bytes();
    if (!chunk.hasRepeats) return {all, {}};
    if (all.size() < sizeof(uint32_t)) failDamaged("a chunk lacks its repeats");
    const Bytes rest = all.first(all.size() - sizeof(uint32_t));
    const uint64_t size = load<uint32_t>(rest.data() + rest.size()) * uint64_t{sizeof(Repeat)};
    if (size > rest.size()) failDamaged("a chunk has too many repeats");
    return {rest.first(rest.size() - size), rest.last(size)};
}

}  // namespace

bool RepeatFinder::mayUse(Place place) {
    // Within a chunk the compressor finds them.
    if (place.chunk == chunk_) return false;
    if (recent_.use(place.chunk) != nullptr) return true;
    if (rereads_ == mostRereads) return false;
    ++rereads_;
    recent_.add(place.chunk);
    return true;
}

bool RepeatFinder::filter(ByteWriter& records, std::span<const Range> data) {
    constexpr size_t mostSegments = 1 << 20;
    if (segments_.size() > mostSegments) segments_.clear();
    rereads_ = 0;
    const MutableBytes all(const_cast<uint8_t*>(records.bytes().data()), records.size());
    std::vector<Repeat> repeats;
    // The bytes before `done` have become the literal ones before `literals`.
    size_t done = 0;
    size_t literals = 0;
    const auto keepUpTo = [&](size_t end) {
        if (literals != done) std::memmove(all.data() + literals, all.data() + done, end - done);
        literals += end - done;
        done = end;
    };
    for (const Range& range : all.size() <= largestSource ? data : data.first(0)) {
        for (size_t at = range.begin, size = 0; at < range.end; at += size) {
            size = segmentSize(all.subspan(at, range.end - at));
            const XXH128_hash_t hash = XXH3_128bits(&all[at], size);
            const Place here{chunk_, static_cast<uint32_t>(literals + at - done)};
            const auto [known, isNew] = segments_.try_emplace({hash.low64, hash.high64}, here);
            const Place there = known->second;
            if (isNew || !mayUse(there)) {
                known->second = here;
                continue;
            }
            keepUpTo(at);
            done += size;
            const bool continues = !repeats.empty() && repeats.back().place == literals &&
                                   repeats.back().chunk == there.chunk &&
                                   repeats.back().offset + repeats.back().size == there.offset;
            if (!continues) repeats.push_back({here.offset, there.chunk, there.offset, 0});
            repeats.back().size += static_cast<uint32_t>(size);
        }
    }
    ++chunk_;
    if (repeats.empty()) return false;
    keepUpTo(all.size());
    records.dropBack(all.size() - literals);
    records.append(repeats.data(), repeats.size() * sizeof(Repeat));
    records.append(bytesOf(static_cast<uint32_t>(repeats.size())));
    return true;
}

Bytes RepeatExpander::literalsOf(uint32_t number, ChunkReader& file) {
    if (const Chunk* kept = recent_.use(number)) return partsOf(*kept).first;
    if (number >= offsets_.size() || ++rereads_ > mostRereads) failDamaged("a chunk repeats what it cannot");
    Chunk& source = recent_.add(number);
    file.readAgain(offsets_[number], source);
    if (partsOf(source).first.size() > largestSource) failDamaged("a chunk repeats from one that is too large");
    return partsOf(source).first;
}

void RepeatExpander::expand(Chunk& chunk, ChunkReader& file) {
    if (chunk.hasRepeats) {
        const auto [literals, table] = partsOf(chunk);
        rereads_ = 0;
        expanded_.clear();
        size_t done = 0;
        for (ByteReader in(table); in.remaining() != 0;) {
            const auto repeat = load<Repeat>(in.take(sizeof(Repeat)).data());
            const Bytes source = literalsOf(repeat.chunk, file);
            if (repeat.place < done || repeat.place > literals.size() ||
                uint64_t{repeat.offset} + repeat.size > source.size() ||
                expanded_.size() + repeat.size > limits::chunkBytes)
                failDamaged("a repeat lies outside its chunk");
            expanded_.append(literals.subspan(done, repeat.place - done));
            expanded_.append(source.subspan(repeat.offset, repeat.size));
            done = repeat.place;
        }
        expanded_.append(literals.subspan(done));
        std::swap(expanded_, chunk.payload);
        chunk.hasRepeats = false;
    }
    offsets_.push_back(chunk.offset);
}

}  // namespace bda
