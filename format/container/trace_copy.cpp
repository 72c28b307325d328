#include "format/container/trace_copy.hpp"

#include <filesystem>

#include "format/container/own_traces.hpp"

namespace bda {

uint64_t deriveTrace(const std::string& input, const std::string& output, int level, size_t chunkTarget,
                     const std::function<void(TraceWriter&)>& write) {
    std::error_code ignored;
    if (std::filesystem::equivalent(input, output, ignored))
        fail(ExitCode::Usage, "{} is the input; name another output", output);
    NewFile file(output);
    TraceWriter writer(TraceWriter::toFile(file.open(), output), level, chunkTarget);
    write(writer);
    file.commit();
    if (isOwn(input)) markAsOwn(output);
    return writer.bytesWritten();
}

void copyRecords(TraceReader& reader, TraceWriter& writer, const std::function<bool(const Record&)>& keep) {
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
}

}  // namespace bda
