// Reads the index that a complete trace carries, without reading its other records.
#pragma once

#include "format/container/chunk_reader.hpp"
#include "format/container/index_picker.hpp"

namespace bda {

/// Throws Failures with ExitCode::BadTrace.
class StoredIndex {
public:
    /// Null if the trace is cut off, or has no stored index that this release can use.
    static std::unique_ptr<StoredIndex> of(const std::string& path);

    StoredIndex(ChunkReader chunks, Verified<fb::Index> index)
        : chunks_(std::move(chunks)), index_(std::move(index)) {}

    [[nodiscard]] const fb::Index& index() const { return *index_; }

    /// The records include Tag::Skipped. The payload is valid until next() is called again.
    std::optional<Record> next();

private:
    ChunkReader chunks_;
    Verified<fb::Index> index_;
    uint32_t chunksRead_ = 0;
    Chunk chunk_;
    ByteReader in_;
};

/// Checks a stored index against the trace's records, each before it is used. Reports a mismatch as damage.
class IndexAudit {
public:
    IndexAudit(const fb::Header& header, std::unique_ptr<StoredIndex> stored)
        : picker_(header), stored_(std::move(stored)) {}

    [[nodiscard]] bool passesOver(Tag tag) const { return picker_.passesOver(tag); }
    void take(const Record& record, uint64_t callsBefore);
    /// Call after the last record.
    void finish();

private:
    IndexPicker picker_;
    std::unique_ptr<StoredIndex> stored_;
};

}  // namespace bda
