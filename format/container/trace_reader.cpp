#include "format/container/trace_reader.hpp"

#include <unistd.h>

#include "common/base/progress.hpp"
#include "format/schema/enum_names.hpp"

namespace bda {

TraceReader::TraceReader(std::string path) : chunks_(std::move(path)), header_(readHeader()) {
    for (const flatbuffers::String* name : *header_->commands()) {
        commands_.push_back(findCommand(name->string_view()));
    }
}

Verified<fb::Header> TraceReader::readHeader() {
    if (!chunks_.next(chunk_)) fail(ExitCode::BadTrace, "{} is cut off before its first call", chunks_.path());
    if (chunk_.kind != ChunkKind::Header) failDamaged("it has no header");
    return Verified<fb::Header>(chunk_.payload.bytes());
}

void TraceReader::auditIndex() {
    if (auto stored = StoredIndex::of(chunks_.path()))
        audit_ = std::make_unique<IndexAudit>(*header_, std::move(stored));
}

std::optional<Record> TraceReader::nextSlowly() {
    for (;;) {
        const std::optional<Record> record = nextOfAnyKind();
        if (!record || record->isCall() || record->tag == Tag::Memory || record->tag == Tag::Event)
            return record;
    }
}

std::optional<Record> TraceReader::nextStored() {
    if (in_.remaining() == 0 && !nextChunk()) return {};
    const std::optional<Record> record = takeRecord(in_);
    if (!record) failDamaged("a chunk ends inside a record");
    return record;
}

std::optional<Record> TraceReader::join(Record first) {
    const auto most = static_cast<size_t>(sysconf(_SC_PHYS_PAGES)) * pageSize() / 4;
    for (std::optional<Record> record = first; record; record = nextStored()) {
        if (joined_.size() + record->payload.size() > most)
            fail(ExitCode::BadTrace, "the trace has a call that takes over a quarter of this machine's memory");
        joined_.append(record->payload);
        if (record->tag != Tag::Part) return Record(record->tag, joined_.bytes());
    }
    return {};
}

std::optional<Record> TraceReader::nextOfAnyKind() {
    if (joined_.size() != 0) joined_ = {};
    std::optional<Record> record = nextStored();
    if (record && record->tag == Tag::Part) record = join(*record);
    if (!record) return {};
    if (audit_) audit_->take(*record, calls_);
    if (record->isCall()) {
        ++calls_;
    } else if (record->tag == Tag::Thread) {
        thread_ = ByteReader(record->payload).varint();
    } else if (record->tag == Tag::Event && (calls_ == 0 || restoring_)) {
        const fb::EventBody kind = kindOfEvent(record->payload);
        restoring_ = (restoring_ || kind == fb::EventBody::Snapshot) && kind != fb::EventBody::RangeBegins;
    } else if (record->tag != Tag::Memory && record->tag != Tag::Event && record->tag < Tag::FirstOptional) {
        fail(ExitCode::BadTrace, "the trace has a record of kind {}, which needs a newer bdacap",
             raw(record->tag));
    }
    return record;
}

bool TraceReader::nextChunk() {
    while (!finished_ && ahead_.next(chunk_)) {
        if (chunk_.kind == ChunkKind::Records) {
            ++recordChunks_;
            repeats_.expand(chunk_, chunks_);
            if (showsProgress_) reportProgress(shareOf(chunk_.offset, chunks_.fileSize()));
            in_ = ByteReader(chunk_.payload.bytes());
            if (in_.remaining() != 0) return true;
        } else if (chunk_.kind == ChunkKind::Index) {
            readIndex();
            break;
        } else if (chunk_.kind < ChunkKind::FirstOptional) {
            fail(ExitCode::BadTrace, "the trace has a chunk of kind {}, which needs a newer bdacap",
                 static_cast<uint32_t>(chunk_.kind));
        }
    }
    finished_ = true;
    return false;
}

void TraceReader::readIndex() {
    const Verified<fb::Index> index(chunk_.payload.bytes());
    if (index->calls() != calls_ || index->chunks()->size() != recordChunks_) {
        failDamaged("its chunks are not the ones that its index lists");
    }
    if (audit_) audit_->finish();
    if (chunks_.readTrailer(chunk_.offset)) end_ = {index->ending(), index->status()};
}

void TraceReader::failCommand(uint64_t index) const {
    if (index >= commands_.size()) failDamaged("a call is not in its table of commands");
    failLacking(header_->commands()->Get(static_cast<uint32_t>(index))->str());
}

void TraceReader::decode(const Record& record, DecodedCall& call) const {
    try {
        decodeCall(commandOf(record), record.payload, call);
    } catch (const UnknownStruct& unknown) {
        failLacking(unknown);
    }
}

void TraceReader::failLacking(const UnknownStruct& unknown) const {
    for (const fb::StructureType* type : *header_->structure_types()) {
        if (type->value() == unknown.type) failLacking(type->name()->str());
    }
    failDamaged("a struct is not in its table of structure types");
}

void TraceReader::failLacking(std::string_view name) const {
    fail(ExitCode::BadTrace,
         "the trace uses {}, which this build lacks; rebuild with Vulkan headers {} or newer, not {}", name,
         versionName(header_->vulkan_headers()), versionName(VK_HEADER_VERSION_COMPLETE));
}

bool reportsOnEarlierCall(const Record& record) {
    if (record.tag == Tag::Memory) return MemoryRecord(record.payload).head().origin != Origin::Host;
    return record.tag == Tag::Event && isOfChecks(*readEvent(record.payload));
}

std::string describeEnd(const std::optional<CaptureEnd>& end) {
    if (!end) return "the file is cut off";
    switch (end->ending) {
        case fb::Ending::Exited:
            return end->status < 0 ? "the program exited"
                                   : fmt::format("the program exited with status {}", end->status);
        case fb::Ending::Killed: return fmt::format("the program was killed by signal {}", end->status);
        case fb::Ending::Abandoned: return "recording stopped while the program ran on";
        case fb::Ending::Cut: return "it was cut with bdatrace cut or by --reduce";
        case fb::Ending::RangeEnded: return "its range ended";
        default: return "the program ended";
    }
}

}  // namespace bda
