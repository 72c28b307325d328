#include "format/container/stored_index.hpp"

namespace bda {
namespace {

[[noreturn]] void failIndex() {
    failDamaged("its index does not match its records; bdatrace recompress makes a new one");
}

}  // namespace

std::unique_ptr<StoredIndex> StoredIndex::of(const std::string& path) {
    ChunkReader chunks(path);
    Chunk last;
    if (!chunks.seekIndex() || !chunks.next(last) || last.kind != ChunkKind::Index ||
        !chunks.readTrailer(last.offset))
        return nullptr;
    Verified<fb::Index> index(last.payload.bytes());
    if (index->picked() == nullptr || index->picked()->version() != IndexPicker::version) return nullptr;
    // No chunk may be listed twice.
    const auto& offsets = *index->picked()->chunks();
    for (uint32_t i = 1; i < offsets.size(); ++i) {
        if (offsets[i] <= offsets[i - 1]) failIndex();
    }
    return std::make_unique<StoredIndex>(std::move(chunks), std::move(index));
}

std::optional<Record> StoredIndex::next() {
    const auto& offsets = *index_->picked()->chunks();
    while (in_.remaining() == 0) {
        if (chunksRead_ == offsets.size()) return {};
        chunks_.seek(offsets[chunksRead_++]);
        if (!chunks_.next(chunk_) || chunk_.kind != ChunkKind::TraceIndex) failIndex();
        in_ = ByteReader(chunk_.payload.bytes());
    }
    const std::optional<Record> record = takeRecord(in_);
    if (!record) failIndex();
    return record;
}

void IndexAudit::take(const Record& record, uint64_t callsBefore) {
    picker_.take(record, callsBefore);
    if (!picker_.suffices()) failIndex();
    ByteReader picked(picker_.picked().bytes());
    while (const std::optional<Record> expected = takeRecord(picked)) {
        const std::optional<Record> stored = stored_->next();
        if (!stored || stored->tag != expected->tag) failIndex();
        if (std::ranges::equal(stored->payload, expected->payload)) continue;
        // The picker re-encodes Check events, and another version of FlatBuffers may lay them out differently.
        const auto checked = [](const Record& one) {
            if (one.tag != Tag::Event) failIndex();
            const Verified<fb::Event> event = readEvent(one.payload);
            if (event->body_as_Check() == nullptr) failIndex();
            return event->body_as_Check()->resource();
        };
        if (checked(*stored) != checked(*expected)) failIndex();
    }
    picker_.picked().clear();
}

void IndexAudit::finish() {
    if (stored_->next() || !picker_.agreesWith(*stored_->index().picked())) failIndex();
}

}  // namespace bda
