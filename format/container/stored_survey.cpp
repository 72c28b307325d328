#include "format/container/stored_survey.hpp"

namespace bda {
namespace {

[[noreturn]] void failSurvey() {
    failDamaged("its survey does not match its records; bdatrace recompress makes a new one");
}

}  // namespace

std::unique_ptr<StoredSurvey> StoredSurvey::of(const std::string& path) {
    ChunkReader chunks(path);
    Chunk last;
    if (!chunks.seekIndex() || !chunks.next(last) || last.kind != ChunkKind::Index ||
        !chunks.readTrailer(last.offset))
        return nullptr;
    Verified<fb::Index> index(last.payload.bytes());
    if (index->survey() == nullptr || index->survey()->version() != SurveyPicker::version) return nullptr;
    // Each is read once.
    const auto& offsets = *index->survey()->chunks();
    for (uint32_t i = 1; i < offsets.size(); ++i) {
        if (offsets[i] <= offsets[i - 1]) failSurvey();
    }
    return std::make_unique<StoredSurvey>(std::move(chunks), std::move(index));
}

std::optional<Record> StoredSurvey::next() {
    const auto& offsets = *index_->survey()->chunks();
    while (in_.remaining() == 0) {
        if (chunksRead_ == offsets.size()) return {};
        chunks_.seek(offsets[chunksRead_++]);
        if (!chunks_.next(chunk_) || chunk_.kind != ChunkKind::Survey) failSurvey();
        in_ = ByteReader(chunk_.payload.bytes());
    }
    const std::optional<Record> record = takeRecord(in_);
    if (!record) failSurvey();
    return record;
}

void SurveyAudit::take(const Record& record, uint64_t callsBefore) {
    picker_.take(record, callsBefore);
    if (!picker_.suffices()) failSurvey();
    ByteReader picked(picker_.picked().bytes());
    while (const std::optional<Record> expected = takeRecord(picked)) {
        const std::optional<Record> stored = stored_->next();
        if (!stored || stored->tag != expected->tag) failSurvey();
        if (std::ranges::equal(stored->payload, expected->payload)) continue;
        // The picker builds these anew, and another FlatBuffers library may lay them out otherwise.
        const auto checked = [](const Record& one) {
            if (one.tag != Tag::Event) failSurvey();
            const Verified<fb::Event> event = readEvent(one.payload);
            if (event->body_as_Check() == nullptr) failSurvey();
            return event->body_as_Check()->resource();
        };
        if (checked(*stored) != checked(*expected)) failSurvey();
    }
    picker_.picked().clear();
}

void SurveyAudit::finish() {
    if (stored_->next() || !picker_.agreesWith(*stored_->index().survey())) failSurvey();
}

}  // namespace bda
