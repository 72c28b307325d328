#include "format/container/trace_writer.hpp"

namespace bda {

TraceWriter::Output TraceWriter::toFile(FileDescriptor file, std::string path) {
    return [kept = std::make_shared<FileDescriptor>(std::move(file)), path = std::move(path)](Bytes bytes) {
        if (!writeAll(*kept, bytes)) fail(ExitCode::Usage, "cannot write {}: {}", path, systemError());
    };
}

TraceWriter::TraceWriter(Output output, int level, size_t chunkTarget)
    : output_(std::move(output)), chunkTarget_(chunkTarget), queue_(level) {
    write(bytesOf(FileHeader{}));
}

void TraceWriter::append(Bytes stream, size_t helpers) {
    // Such a piece is still in the cache when it is read, and little of it has to move on to the next chunk.
    constexpr size_t most = 64 << 10;
    forEachPiece({0, stream.size()}, most,
                 [&](Range piece) { appendPiece(stream.subspan(piece.begin, piece.size()), helpers); });
}

void TraceWriter::appendPiece(Bytes stream, size_t helpers) {
    const size_t held = pending_.bytes().size();
    copyBytes(pending_.resize(held + stream.size()).data() + held, stream);
    ByteReader in(pending_.bytes().subspan(wholeBytes_));
    while (const std::optional<Record> record = takeRecord(in)) {
        wholeBytes_ = pending_.bytes().size() - in.remaining();
        inParts_ = record->tag == Tag::Part;
        if (picker_ && !picker_->passesOver(record->tag)) {
            constexpr size_t indexTarget = 1 << 20;
            picker_->take(*record, calls_);
            if (picker_->picked().size() >= indexTarget) writePicked();
        }
        if (record->isCall()) {
            ++calls_;
            passOverCalls(in);
        }
        if (record->tag == Tag::Header) {
            if (!picker_) picker_.emplace(*Verified<fb::Header>(record->payload));
            writeChunk(ChunkKind::Header, record->payload);
            pending_.dropFront(std::exchange(wholeBytes_, 0));
        } else if (isFullAfter(*record)) {
            writeRecords(helpers);
        }
        if (wholeBytes_ == 0) in = ByteReader(pending_.bytes());
    }
}

/// A long record is mostly followed by a like one. Each chunk that this took far past the target would cost
/// another huge page, in every buffer that it passes through.
bool TraceWriter::isFullAfter(const Record& last) const {
    return wholeBytes_ >= chunkTarget_ || wholeBytes_ + last.payload.size() > chunkTarget_ + chunkTarget_ / 8;
}

/// Those that the index does not need, until the chunk is full. They come by the million.
void TraceWriter::passOverCalls(ByteReader& in) {
    if (!picker_) return;
    // Copies, which stay in registers.
    ByteReader rest = in;
    uint64_t calls = calls_;
    const size_t size = pending_.bytes().size();
    const size_t beyondChunk = size - std::min(size, chunkTarget_);
    for (ByteReader ahead = rest; rest.remaining() > beyondChunk; rest = ahead, ++calls) {
        Record record{};
        if (!cutOutRecord(ahead, record) || !picker_->passesOver(record.tag)) [[unlikely]]
            break;
    }
    in = rest;
    calls_ = calls;
    wholeBytes_ = size - rest.remaining();
}

size_t TraceWriter::dropTornRecord() {
    const size_t torn = pending_.bytes().size() - wholeBytes_;
    pending_.resize(wholeBytes_);
    // Parts that are written already become the front of a record that readers skip.
    if (inParts_) append(std::array<uint8_t, 2>{static_cast<uint8_t>(Tag::FirstOptional), 0});
    return torn;
}

void TraceWriter::flushSoon() {
    if (wholeBytes_ != 0) writeRecords(0);
    queue_.tidy();
}

void TraceWriter::flush() {
    flushSoon();
    queue_.finish();
}

void TraceWriter::writeRecords(size_t helpers) {
    const uint64_t callsBefore = std::exchange(callsWritten_, calls_);
    queue_.push(pending_, {std::exchange(wholeBytes_, 0), calls_ - callsBefore}, helpers,
                [this, callsBefore](Bytes chunk) {
                    index_.emplace_back(offset_, callsBefore);
                    write(chunk);
                });
}

uint64_t TraceWriter::writeChunk(ChunkKind kind, Bytes payload) {
    uint64_t offset = 0;
    queue_.pack(kind, payload, [&](Bytes chunk) {
        offset = offset_;
        write(chunk);
    });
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
