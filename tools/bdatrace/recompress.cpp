// bdatrace recompress
#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "format/container/trace_copy.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {

CommandLine::Action declareRecompress(CommandLine& line) {
    struct Arguments {
        std::string trace;
        std::string output;
        uint64_t level = highestCompressionLevel;
    };
    const auto arguments = std::make_shared<Arguments>();
    line.text("TRACE", "", arguments->trace, "The trace");
    line.text("-o,--output", "FILE", arguments->output, "The copy to write", true);
    line.count("--level", "N", arguments->level, highestCompressionLevel,
               "Compression, from 1 to 19 (default)");
    return [arguments] {
        constexpr size_t largeChunks = size_t{15} << 20;
        TraceReader reader(arguments->trace);
        const Progress progress("recompressing");
        const uint64_t size = deriveTrace(
            arguments->trace, arguments->output, static_cast<int>(arguments->level), largeChunks,
            [&](TraceWriter& writer) { copyRecords(reader, writer, [](const Record&) { return true; }); });
        note("wrote {} ({}, from {})", arguments->output, byteSize(size), byteSize(reader.file().fileSize()));
        return 0;
    };
}

}  // namespace bda
