#include "format/container/trace_writer.hpp"

namespace bda {

TraceWriter::Output TraceWriter::toFile(FileDescriptor file, std::string path) {
    return [kept = std::make_shared<FileDescriptor>(std::move(file)), path = std::move(path)](Bytes bytes) {
        if (!writeAll(*kept, bytes)) fail(ExitCode::Usage, "cannot write {}: {}", path, systemError());
    };
}

TraceWriter::TraceWriter(Output output, int level, size_t chunkTarget)
    : output_(std::move(output)), level_(level), chunkTarget_(chunkTarget) {
    write(bytesOf(FileHeader{}));
}

void TraceWriter::append(Bytes stream) {
    // Such a piece is still in the cache when it is parsed, and little of it spills into the next chunk.
    constexpr size_t most = 64 << 10;
    forEachPiece({0, stream.size()}, most,
                 [&](Range piece) { appendPiece(stream.subspan(piece.begin, piece.size())); });
}

void TraceWriter::appendPiece(Bytes stream) {
    pending_.append(stream);
    ByteReader in(pending_.bytes().subspan(wholeBytes_));
    while (const std::optional<Record> record = takeRecord(in)) {
        wholeBytes_ = pending_.size() - in.remaining();
        const bool followsPart = std::exchange(inParts_, record->tag == Tag::Part);
        if (picker_ && !picker_->passesOver(record->tag)) {
            constexpr size_t indexTarget = 1 << 20;
            picker_->take(*record, calls_);
            if (picker_->picked().size() >= indexTarget) writePicked();
        }
        if (record->isCall()) ++calls_;
        constexpr size_t longRecord = 16 << 10;
        if (record->tag == Tag::Memory && record->payload.size() >= longRecord && !followsPart)
            uploads_.push_back({wholeBytes_ - MemoryRecord(record->payload).dataSize(), wholeBytes_});
        if (record->tag == Tag::Header) {
            if (!picker_) picker_.emplace(*Verified<fb::Header>(record->payload));
            writeChunk(ChunkKind::Header, record->payload);
            pending_.dropFront(std::exchange(wholeBytes_, 0));
        } else if (wholeBytes_ >= chunkTarget_) {
            startChunk();
        }
        if (wholeBytes_ == 0) in = ByteReader(pending_.bytes());
    }
}

size_t TraceWriter::dropTornRecord() {
    const size_t torn = pending_.size() - wholeBytes_;
    pending_.dropBack(torn);
    // Parts that are written already become the front of a record that readers skip.
    if (inParts_) append(std::array<uint8_t, 2>{static_cast<uint8_t>(Tag::FirstOptional), 0});
    return torn;
}

void TraceWriter::flush() {
    if (wholeBytes_ != 0) startChunk();
    while (!jobs_.empty()) writeOldestChunk();
}

void TraceWriter::startChunk() {
    if (jobs_.full()) writeOldestChunk();
    Job& job = jobs_.vacant();
    if (!job.compressor) job.compressor.emplace(level_);
    job.callsBefore = std::exchange(callsInChunks_, calls_);
    job.calls = calls_ - job.callsBefore;
    // The job takes the buffer, and the torn record at its end moves to the job's old one.
    std::swap(job.records, pending_);
    pending_.clear();
    pending_.append(job.records.bytes().subspan(std::exchange(wholeBytes_, 0)));
    job.records.dropBack(pending_.size());
    job.hasRepeats = repeats_.filter(job.records, uploads_);
    uploads_.clear();
    // A small chunk comes from a flush, which would wait for the thread at once, so it gets none.
    jobs_.start(job.records.size() >= chunkTarget_ / 4);
}

void TraceWriter::writeOldestChunk() {
    const Job& job = jobs_.oldest();
    index_.emplace_back(offset_, job.callsBefore);
    write(job.chunk);
    jobs_.dropOldest();
}

uint64_t TraceWriter::writeChunk(ChunkKind kind, Bytes payload) {
    while (!jobs_.empty()) writeOldestChunk();
    const uint64_t offset = offset_;
    write(ChunkCompressor(level_).pack(kind, payload));
    return offset;
}

void TraceWriter::writePicked() {
    if (!picker_ || picker_->picked().size() == 0) return;
    pickedChunks_.push_back(writeChunk(ChunkKind::TraceIndex, picker_->picked().bytes()));
    picker_->picked().clear();
}

void TraceWriter::finish(CaptureEnd end) {
    flush();
    flatbuffers::FlatBufferBuilder builder;
    flatbuffers::Offset<fb::IndexChunks> traceIndex;
    if (picker_ && picker_->suffices()) {
        writePicked();
        traceIndex = picker_->index(builder, pickedChunks_);
    }
    builder.Finish(fb::CreateIndexDirect(builder, &index_, calls_, end.ending, end.status, traceIndex));
    const FileTrailer trailer{writeChunk(ChunkKind::Index, {builder.GetBufferPointer(), builder.GetSize()})};
    write(bytesOf(trailer));
}

void TraceWriter::write(Bytes bytes) {
    output_(bytes);
    offset_ += bytes.size();
}

}  // namespace bda
