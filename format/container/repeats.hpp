// Programs upload the same assets again and again, too far apart for the compressor to see it. So the writer
// replaces bytes that an earlier chunk holds with a reference to them (docs/format.md, "Repeats").
#pragma once

#include <list>
#include <unordered_map>

#include "common/base/range_set.hpp"
#include "format/container/chunk_reader.hpp"

namespace bda {

struct Repeat {
    /// Where it belongs among the literal bytes of its own chunk.
    uint32_t place;
    /// The number of the record chunk that has its bytes, and where they are among the literal ones there.
    uint32_t chunk;
    uint32_t offset;
    uint32_t size;
};

/// The chunks that have been referred to last, the latest first. The writer follows what a reader will keep.
template <class Contents>
class RecentChunks {
public:
    /// Null if it is not among them.
    Contents* use(uint32_t chunk) {
        const auto found = std::ranges::find(kept_, chunk, &std::pair<uint32_t, Contents>::first);
        if (found == kept_.end()) return nullptr;
        kept_.splice(kept_.begin(), kept_, found);
        return &found->second;
    }
    Contents& add(uint32_t chunk) {
        constexpr size_t most = 32;
        if (kept_.size() == most) kept_.pop_back();
        return kept_.emplace_front(chunk, Contents()).second;
    }

private:
    std::list<std::pair<uint32_t, Contents>> kept_;
};

class RepeatFinder {
public:
    /// Call it for each record chunk. Looks for repeats in `data`, which are ranges of `records` in rising
    /// order. True if it has found some, and has given `records` the filtered form.
    bool filter(ByteWriter& records, std::span<const Range> data);

private:
    using Hash = std::pair<uint64_t, uint64_t>;
    struct FirstHalf {
        size_t operator()(const Hash& hash) const noexcept { return hash.first; }
    };
    struct Place {
        uint32_t chunk;
        uint32_t offset;
    };

    /// Whether the segment may refer to `place`, at a cost that a reader can bear.
    bool mayUse(Place place);

    std::unordered_map<Hash, Place, FirstHalf> segments_;
    RecentChunks<bool> recent_;
    uint32_t chunk_ = 0;
    size_t rereads_ = 0;
};

class RepeatExpander {
public:
    /// Call it for each record chunk, in order. It undoes the filter, if the chunk has it. Throws a Failure.
    void expand(Chunk& chunk, ChunkReader& file);

private:
    Bytes literalsOf(uint32_t number, ChunkReader& file);

    std::vector<uint64_t> offsets_;
    RecentChunks<Chunk> recent_;
    size_t rereads_ = 0;
    ByteWriter expanded_;
};

}  // namespace bda
