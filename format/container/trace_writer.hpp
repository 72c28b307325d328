// Writes a stream of records to a trace file as compressed chunks. Every chunk ends on a whole record,
// so the file is good up to its last whole chunk at any moment.
#pragma once

#include <functional>

#include "common/base/file.hpp"
#include "format/container/chunk_compressor.hpp"
#include "format/container/chunk_jobs.hpp"
#include "format/container/index_picker.hpp"
#include "format/container/repeats.hpp"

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

    /// The stream starts with a Tag::Header record, and may be cut into pieces anywhere.
    void append(Bytes stream);
    /// Writes the whole records received so far.
    void flush();
    /// Lets other records follow a stream that may have been cut off. Returns how many of its bytes are
    /// dropped.
    size_t dropTornRecord();
    /// Flushes, drops a last record that is not whole, and adds the index.
    void finish(CaptureEnd end);

    /// As of flush() or finish().
    [[nodiscard]] uint64_t bytesWritten() const { return offset_; }

private:
    struct Job {
        std::optional<ChunkCompressor> compressor;
        ByteWriter records;
        uint64_t callsBefore = 0;
        uint64_t calls = 0;
        bool hasRepeats = false;
        Bytes chunk;
        void run() { chunk = compressor->pack(ChunkKind::Records, records.bytes(), calls, hasRepeats); }
    };

    void appendPiece(Bytes stream);
    /// Starts compressing the whole records.
    void startChunk();
    void writeOldestChunk();
    /// Returns the chunk's offset in the file.
    uint64_t writeChunk(ChunkKind kind, Bytes payload);
    void write(Bytes bytes);
    void writePicked();

    Output output_;
    int level_;
    size_t chunkTarget_;
    ByteWriter pending_;
    size_t wholeBytes_ = 0;  // the front of pending_ that is whole records
    bool inParts_ = false;   // the last whole record is a part
    /// The bytes of the long memory records in pending_.
    std::vector<Range> uploads_;
    RepeatFinder repeats_;
    uint64_t calls_ = 0;
    uint64_t callsInChunks_ = 0;
    uint64_t offset_ = 0;
    std::vector<fb::ChunkEntry> index_;
    std::optional<IndexPicker> picker_;
    std::vector<uint64_t> pickedChunks_;
    ChunkJobs<Job> jobs_;
};

}  // namespace bda
