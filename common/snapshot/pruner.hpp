// Makes a trace that begins with a snapshot small, and finishes it.
#pragma once

#include <unordered_set>

#include "common/snapshot/referenced_set.hpp"
#include "format/container/trace_writer.hpp"

namespace bda::snapshot {

/// Tells one hash of a check from the same value elsewhere.
inline uint64_t keyOfBlock(const fb::Check& check, uint64_t offset, uint64_t hash) {
    return hashOf(
        bytesOf(std::array<uint64_t, 5>{check.resource(), check.level(), check.layer(), offset, hash}));
}

struct Pruning {
    int level = 0;
    /// If it is given, only these bytes are kept for pointers.
    const BytesByBuffer* touched = nullptr;
    /// If it is given, only these blocks of the checks that a replay took are kept.
    const std::unordered_set<uint64_t>* repeatable = nullptr;
};

struct Pruned {
    uint64_t size = 0;
    /// Of the snapshot, before compression: those that are kept only because a pointer may lead there.
    uint64_t bytesForPointers = 0;
};

/// Copies it without what its range cannot see, and without the checks of that. Throws a Failure.
Pruned prune(const std::string& trace, TraceWriter::Output output, const Pruning& how);

/// A copy of a check of a buffer or of memory, with other pieces and hashes.
void appendCheckWith(ByteWriter& out, const fb::Check& check, const std::vector<fb::Piece>& pieces,
                     const std::vector<uint64_t>& hashes);

}  // namespace bda::snapshot
