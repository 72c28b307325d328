// bdatrace cut
#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "common/state/submissions.hpp"
#include "format/container/trace_copy.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {
namespace {

struct CutArguments {
    std::string trace;
    std::string output;
    uint64_t submit = 0;
    uint64_t frame = 0;
};

void cut(const CutArguments& arguments) {
    if ((arguments.submit == 0) == (arguments.frame == 0))
        fail(ExitCode::Usage, "give either --until or --until-frame; see bdatrace cut --help");
    const uint64_t last = arguments.submit + arguments.frame;
    TraceReader reader(arguments.trace);
    const Progress progress("cutting");
    DecodedCall call;
    uint64_t count = 0;
    const auto keep = [&](const Record& record) {
        if (count == last) return reportsOnEarlierCall(record);
        if (!record.isCall() || reader.isRestoring()) return true;
        reader.decode(record, call);
        if (arguments.submit != 0 ? isSubmit(call.command) : endsFrame(call)) ++count;
        return true;
    };
    const uint64_t size = copyTrace(reader, arguments.output, 3, size_t{2} << 20, keep, [&] {
        if (count != last)
            fail(ExitCode::Usage, "the trace has only {}",
                 counted(count, arguments.submit != 0 ? "submit" : "frame"));
    });
    note("wrote {} ({})", arguments.output, byteSize(size));
}

}  // namespace

CommandLine::Action declareCut(CommandLine& line) {
    const auto arguments = std::make_shared<CutArguments>();
    line.text("TRACE", "", arguments->trace, "The trace");
    line.text("-o,--output", "FILE", arguments->output, "The copy to write", true);
    line.count("--until", "SUBMIT", arguments->submit, UINT64_MAX, "Drop everything after this submit");
    line.count("--until-frame", "FRAME", arguments->frame, UINT64_MAX, "Drop everything after this frame");
    return [arguments] {
        cut(*arguments);
        return 0;
    };
}

}  // namespace bda
