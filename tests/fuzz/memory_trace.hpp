// What the fuzz targets share: a trace in memory, and telling a refusal from a crash.
#pragma once

#include "common/vulkan/spirv_module.hpp"
#include "format/container/trace_reader.hpp"

namespace bda::fuzz {

template <class Action>
bool accepted(Action action) try {
    action();
    return true;
} catch (const Failure&) {
    return false;
} catch (const UnknownStruct&) {
    return false;
} catch (const spirv::MalformedShader&) {
    return false;
} catch (const std::bad_alloc&) {
    return false;  // address space for a huge allocation, which the tools report
}

class MemoryTrace {
public:
    MemoryTrace() = default;
    /// With these records, whose calls have this build's tags.
    explicit MemoryTrace(Bytes records) {
        TraceWriter writer([&](Bytes bytes) { append(bytes); }, -5);
        writer.append(header().bytes());
        writer.append(records);
        writer.finish({});
    }

    static const ByteWriter& header() {
        static const ByteWriter record = [] {
            ByteWriter bytes;
            appendHeader(bytes, "fuzz");
            return bytes;
        }();
        return record;
    }

    void append(Bytes bytes) { writeAll(file_, bytes); }
    [[nodiscard]] std::string path() const { return fmt::format("/proc/self/fd/{}", file_.get()); }

private:
    FileDescriptor file_ = memoryFile("trace", 0);
};

inline std::vector<std::vector<uint8_t>> recordSeeds(const std::string& trace) {
    ByteWriter all;
    TraceReader reader(trace);
    while (const std::optional<Record> record = reader.next())
        appendRecord(all, reader.withOwnTag(*record).tag, record->payload);
    return {std::vector(all.bytes().begin(), all.bytes().end())};
}

/// A complete trace whose index is given, and not picked from its records.
MemoryTrace traceWithIndex(Bytes records, Bytes traceIndex);

}  // namespace bda::fuzz
