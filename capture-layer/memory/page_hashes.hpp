// Tells which blocks of an allocation the device has not changed, without reading them: a HashPass writes their
// hashes to a table, and these are held against those of the reference copy. Ranges are offsets.
#pragma once

#include <map>

#include "capture-layer/memory/shadow_memory.hpp"

namespace bda::capture {

/// What shaders/hash_pages.comp writes for a block. The number of the pass is also added to each sum, so that
/// an entry that is read while it is written matches nothing.
struct PageHash {
    using Sums = std::array<uint32_t, 3>;
    Sums sums;
    uint32_t pass;
};

/// Two for each word of a block.
std::span<const uint32_t> hashKeys();

/// Each queue has a table of its own, since only the passes of one queue run in order.
struct HashTable {
    HashTable() = default;
    HashTable(const HashTable&) = delete;
    HashTable& operator=(const HashTable&) = delete;
    virtual ~HashTable() = default;
    /// One for each whole block that can be hashed.
    [[nodiscard]] virtual std::span<const PageHash> entries() const = 0;

    /// For each block, the latest pass that has found it equal to the reference copy.
    std::vector<uint32_t> agreedAt;
};

class PageHashes {
public:
    explicit PageHashes(const ShadowMemory& shadow) : shadow_(shadow) {}

    /// Null if the queue has none yet.
    std::shared_ptr<HashTable>& tableFor(const void* queue) { return tables_[queue]; }
    /// The blocks that held no write of the device's when `pass`, or a later one, read them.
    RangeSet unchangedAmong(const RangeSet& blocks, HashTable& table, uint32_t pass);
    /// Call it before a flush, after which the hashes that the device has taken so far would no longer match.
    void judge(const RangeSet& ranges);
    /// The reference copy has changed there.
    void forget(const RangeSet& ranges);

private:
    void judge(uint64_t block, PageHash entry, HashTable& table);

    const ShadowMemory& shadow_;
    std::map<const void*, std::shared_ptr<HashTable>> tables_;
    /// Of the reference copy, by block.
    std::vector<std::optional<PageHash::Sums>> known_;
};

}  // namespace bda::capture
