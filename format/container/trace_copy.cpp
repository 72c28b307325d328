#include "format/container/trace_copy.hpp"

#include <filesystem>

#include "format/container/own_traces.hpp"

namespace bda {

uint64_t copyTrace(TraceReader& reader, const std::string& output, int level, size_t chunkTarget,
                   const std::function<bool(const Record&)>& keep, const std::function<void()>& beforeCommit) {
    std::error_code ignored;
    if (std::filesystem::equivalent(reader.file().path(), output, ignored))
        fail(ExitCode::Usage, "{} is the input; name another output", output);
    NewFile file(output);
    TraceWriter writer(TraceWriter::toFile(file.open(), output), level, chunkTarget);
    ByteWriter bytes;
    std::optional<Record> record = Record{Tag::Header, reader.headerBytes()};
    do {
        bytes.clear();
        appendRecord(bytes, record->tag, record->payload);
        writer.append(bytes.bytes());
        record = reader.nextOfAnyKind();
    } while (record && keep(*record));
    // The copy of a file that was cut off gets an index, and must still say that it ends early.
    writer.finish(record ? CaptureEnd{fb::Ending::Cut}
                         : reader.end().value_or(CaptureEnd{fb::Ending::Abandoned}));
    if (beforeCommit) beforeCommit();
    file.commit();
    if (isOwn(reader.file().path())) markAsOwn(output);
    return writer.bytesWritten();
}

}  // namespace bda
