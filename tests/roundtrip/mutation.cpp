#include "tests/roundtrip/mutation.hpp"

#include <map>

#include "format/container/trace_reader.hpp"

namespace bda::test {
namespace {

/// `change` gets each record with a copy of its payload, and returns whether to keep it. What it puts
/// in `extra` follows that record.
void copyChanged(const std::filesystem::path& trace, const std::filesystem::path& copy,
                 const std::function<bool(const TraceReader&, const Record&, MutableBytes)>& change,
                 ByteWriter* extra = nullptr) {
    TraceReader reader(trace);
    NewFile file(copy);
    TraceWriter writer(TraceWriter::toFile(file.open(), copy), 1);
    ByteWriter bytes;
    appendRecord(bytes, Tag::Header, reader.headerBytes());
    while (const std::optional<Record> record = reader.nextOfAnyKind()) {
        std::vector payload(record->payload.begin(), record->payload.end());
        if (change(reader, *record, payload)) appendRecord(bytes, record->tag, payload);
        if (extra != nullptr) bytes.append(std::exchange(*extra, {}).bytes());
    }
    writer.append(bytes.bytes());
    writer.finish({});
    file.commit();
}

/// Empty for a record that is never mutated.
std::string_view kindOf(const TraceReader& reader, const Record& record) {
    if (record.tag == Tag::Memory)
        return MemoryRecord(record.payload).head().origin == Origin::Host ? hostWrite : "";
    const std::string_view name = record.isCall() ? reader.commandOf(record).name : "";
    for (const char* kind : {"vkCmdDispatch", "vkCmdDraw", "vkCmdTraceRays", "vkCmdCopyBuffer",
                             "vkCmdCopyImage", "vkCmdClear", "vkCmdUpdateBuffer", "vkCmdFillBuffer"}) {
        if (name.starts_with(kind)) return kind;
    }
    return {};
}

}  // namespace

void copyWithout(const std::filesystem::path& trace, const std::filesystem::path& copy, Command command,
                 int number) {
    copyChanged(trace, copy, [&](const TraceReader& reader, const Record& record, MutableBytes) {
        return !record.isCall() || reader.commandOf(record).command != command || --number != 0;
    });
}

void copyRepeating(const std::filesystem::path& trace, const std::filesystem::path& copy, Command repeated,
                   Command after) {
    ByteWriter latest;
    ByteWriter extra;
    const auto watch = [&](const TraceReader& reader, const Record& record, MutableBytes) {
        if (!record.isCall()) return true;
        const Command command = reader.commandOf(record).command;
        if (command == repeated) appendRecord(latest = {}, record.tag, record.payload);
        if (command == after) extra = std::exchange(latest, {});
        return true;
    };
    copyChanged(trace, copy, watch, &extra);
}

std::ostream& operator<<(std::ostream& stream, const Mutation& mutation) {
    return stream << mutation.kind << ", number " << mutation.number;
}

Mutation randomMutation(const std::filesystem::path& trace, std::mt19937& random) {
    std::map<std::string_view, size_t> counts;
    for (TraceReader reader(trace); const std::optional<Record> record = reader.next();)
        ++counts[kindOf(reader, *record)];
    counts.erase("");
    const auto chosen = *std::next(counts.begin(), static_cast<ptrdiff_t>(random() % counts.size()));
    return {chosen.first, 1 + random() % chosen.second};
}

void copyMutated(const std::filesystem::path& trace, const std::filesystem::path& copy, Mutation mutation,
                 std::mt19937& random) {
    const std::string_view kind = mutation.kind;
    size_t seen = 0;
    copyChanged(trace, copy, [&](const TraceReader& reader, const Record& record, MutableBytes payload) {
        if (kindOf(reader, record) != kind || ++seen != mutation.number) return true;
        if (kind == "vkCmdFillBuffer") payload.back() ^= 1;
        if (kind == hostWrite)
            payload[payload.size() - 1 - random() % MemoryRecord(payload).dataSize()] ^= 1U << random() % 8;
        return kind == "vkCmdFillBuffer" || kind == hostWrite;
    });
    if (seen < mutation.number) throw std::runtime_error(fmt::format("the trace has {} of {}", seen, kind));
}

}  // namespace bda::test
