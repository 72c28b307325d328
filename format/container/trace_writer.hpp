// Writes a stream of records to a trace file as compressed chunks. Every chunk ends on a whole record,
// so the file is good up to its last whole chunk at any moment.
#pragma once

#include <functional>
#include <memory>

#include "common/huge_pages.hpp"
#include "format/container/container.hpp"
#include "format/container/survey_picker.hpp"

struct ZSTD_CCtx_s;

namespace bda {

inline constexpr int defaultCompressionLevel = 1;
inline constexpr int highestCompressionLevel = 19;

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
    /// Flushes, drops a last record that is not whole, and adds the index.
    void finish(CaptureEnd end);

    [[nodiscard]] uint64_t bytesWritten() const { return offset_; }

private:
    /// Returns the size.
    size_t compress(Bytes payload, ChunkFilter filter, MutableBytes body);
    ChunkFilter filterFor(Bytes payload, MutableBytes room);
    void writeChunk(ChunkKind kind, Bytes payload);
    void write(Bytes bytes);
    void writeSurvey();

    Output output_;
    std::unique_ptr<ZSTD_CCtx_s, size_t (*)(ZSTD_CCtx_s*)> compressor_;
    int level_;
    size_t chunkTarget_;
    ByteWriter pending_;
    size_t wholeBytes_ = 0;  // the front of pending_ that is whole records
    uint64_t calls_ = 0;
    uint64_t callsWritten_ = 0;
    uint64_t offset_ = 0;
    ReusedBuffer chunk_;
    ReusedBuffer planes_;
    std::vector<fb::ChunkEntry> index_;
    std::optional<SurveyPicker> survey_;
    std::vector<uint64_t> surveyChunks_;
};

}  // namespace bda
