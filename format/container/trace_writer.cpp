#include "format/container/trace_writer.hpp"

namespace bda {

TraceWriter::Output TraceWriter::toFile(FileDescriptor file, std::string path) {
    return [kept = std::make_shared<FileDescriptor>(std::move(file)), path = std::move(path)](Bytes bytes) {
        if (!writeAll(*kept, bytes)) fail(ExitCode::Usage, "cannot write {}: {}", path, systemError());
    };
}

TraceWriter::TraceWriter(Output output, int level, size_t chunkTarget)
    : output_(std::move(output)), compressor_(level), chunkTarget_(chunkTarget) {
    write(bytesOf(FileHeader{}));
}

void TraceWriter::append(Bytes stream) {
    const size_t held = pending_.bytes().size();
    copyBytes(pending_.resize(held + stream.size()).data() + held, stream.data(), stream.size());
    ByteReader in(pending_.bytes().subspan(wholeBytes_));
    while (const std::optional<Record> record = takeRecord(in)) {
        wholeBytes_ = pending_.bytes().size() - in.remaining();
        if (survey_ && !survey_->passesOver(record->tag)) {
            constexpr size_t surveyTarget = 1 << 20;
            survey_->take(*record, calls_);
            if (survey_->picked().size() >= surveyTarget) writeSurvey();
        }
        if (record->isCall()) ++calls_;
        if (record->tag == Tag::Header) {
            if (!survey_) survey_.emplace(*Verified<fb::Header>(record->payload));
            writeChunk(ChunkKind::Header, record->payload);
            dropWholeRecords();
        } else if (wholeBytes_ >= chunkTarget_) {
            flush();
        }
        if (wholeBytes_ == 0) in = ByteReader(pending_.bytes());
    }
}

void TraceWriter::flush() {
    if (wholeBytes_ == 0) return;
    index_.emplace_back(offset_, std::exchange(callsWritten_, calls_));
    writeChunk(ChunkKind::Records, pending_.bytes().first(wholeBytes_));
    dropWholeRecords();
}

void TraceWriter::dropWholeRecords() {
    const Bytes rest = pending_.bytes().subspan(std::exchange(wholeBytes_, 0));
    std::memmove(pending_.resize(rest.size()).data(), rest.data(), rest.size());
}

void TraceWriter::writeSurvey() {
    if (!survey_ || survey_->picked().size() == 0) return;
    surveyChunks_.push_back(offset_);
    writeChunk(ChunkKind::Survey, survey_->picked().bytes());
    survey_->picked().clear();
}

void TraceWriter::finish(CaptureEnd end) {
    flush();
    flatbuffers::FlatBufferBuilder builder;
    flatbuffers::Offset<fb::SurveyIndex> survey;
    if (survey_ && survey_->suffices()) {
        writeSurvey();
        survey = survey_->index(builder, surveyChunks_);
    }
    builder.Finish(fb::CreateIndexDirect(builder, &index_, calls_, end.ending, end.status, survey));
    const FileTrailer trailer{offset_};
    writeChunk(ChunkKind::Index, {builder.GetBufferPointer(), builder.GetSize()});
    write(bytesOf(trailer));
}

void TraceWriter::write(Bytes bytes) {
    output_(bytes);
    offset_ += bytes.size();
}

}  // namespace bda
