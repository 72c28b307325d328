// Writes a stream of records to a trace file as compressed chunks. Every chunk ends on a whole record,
// so the file is good up to its last whole chunk at any moment.
#pragma once

#include <functional>

#include "format/container/chunk_queue.hpp"
#include "format/container/index_picker.hpp"

namespace bda {

/// How the recorded program ended.
struct CaptureEnd {
    fb::Ending ending = fb::Ending::Unknown;
    int status = -1;
};

/// Every method throws a Failure if the file cannot be written.
class TraceWriter {
public:
    /// Writes all of the bytes, or throws.
    using Output = std::function<void(Bytes)>;
    static Output toFile(FileDescriptor file, std::string path);

    TraceWriter(Output output, int level, size_t chunkTarget = size_t{2} << 20);

    /// The stream starts with a Tag::Header record, and may be cut into pieces anywhere. A caller that
    /// must get on may leave the compressing to so many `helpers`, which then call the output too.
    void append(Bytes stream, size_t helpers = 0);
    /// Writes the whole records received so far.
    void flush();
    /// The same without waiting for the helpers.
    void flushSoon();
    /// Lets other records follow a stream that may have been cut off. Returns how many of its bytes are
    /// dropped.
    size_t dropTornRecord();
    /// Flushes, drops a last record that is not whole, and adds the index.
    void finish(CaptureEnd end);

    /// As of flush() or finish(), if there have been helpers.
    [[nodiscard]] uint64_t bytesWritten() const { return offset_; }

private:
    /// Returns where the chunk stands.
    uint64_t writeChunk(ChunkKind kind, Bytes payload);
    void appendPiece(Bytes stream, size_t helpers);
    [[nodiscard]] bool isFullAfter(const Record& last) const;
    void passOverCalls(ByteReader& in);
    void writeRecords(size_t helpers);
    void write(Bytes bytes);
    void writePicked();

    Output output_;
    size_t chunkTarget_;
    ReusedBuffer pending_;
    size_t wholeBytes_ = 0;  // the front of pending_ that is whole records
    bool inParts_ = false;   // the last whole record is a part
    uint64_t calls_ = 0;
    uint64_t callsWritten_ = 0;
    uint64_t offset_ = 0;
    std::vector<fb::ChunkEntry> index_;
    std::optional<IndexPicker> picker_;
    std::vector<uint64_t> pickedChunks_;
    ChunkQueue queue_;  // last, so that its threads end first
};

}  // namespace bda
