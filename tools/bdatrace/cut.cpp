// bdatrace cut
#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "common/state/submissions.hpp"
#include "format/container/trace_copy.hpp"
#include "replayer/analysis/rewriter/rewriter.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {
namespace {

struct CutArguments {
    std::string trace;
    std::string output;
    std::string until;
    uint64_t frame = 0;
};

void copyUntil(const std::string& trace, uint64_t last, bool countsSubmits, TraceWriter& writer) {
    TraceReader reader(trace);
    const Progress progress("cutting");
    DecodedCall call;
    uint64_t count = 0;
    copyRecords(reader, writer, [&](const Record& record) {
        if (count == last) return reportsOnEarlierCall(record);
        if (!record.isCall() || reader.isRestoring()) return true;
        reader.decode(record, call);
        if (countsSubmits ? isSubmit(call.command) : endsFrame(call)) ++count;
        return true;
    });
    if (count != last)
        fail(ExitCode::Usage, "the trace has only {}", counted(count, countsSubmits ? "submit" : "frame"));
}

void cut(const CutArguments& arguments) {
    if (arguments.until.empty() == (arguments.frame == 0))
        fail(ExitCode::Usage, "give either --until or --until-frame; see bdatrace cut --help");
    const ActionId until = arguments.frame == 0 ? ActionId::parse("--until", arguments.until) : ActionId();
    const uint64_t size =
        deriveTrace(arguments.trace, arguments.output, 3, size_t{2} << 20, [&](TraceWriter& writer) {
            if (until.action != 0) return copyUntilAction(arguments.trace, until, writer);
            copyUntil(arguments.trace, until.submit + arguments.frame, arguments.frame == 0, writer);
        });
    note("wrote {} ({})", arguments.output, byteSize(size));
}

}  // namespace

CommandLine::Action declareCut(CommandLine& line) {
    const auto arguments = std::make_shared<CutArguments>();
    line.text("TRACE", "", arguments->trace, "The trace");
    line.text("-o,--output", "FILE", arguments->output, "The copy to write", true);
    line.text("--until", "SUBMIT[:N]", arguments->until,
              "Drop everything after this submit, or its Nth action");
    line.count("--until-frame", "FRAME", arguments->frame, UINT64_MAX, "Drop everything after this frame");
    return [arguments] {
        cut(*arguments);
        return 0;
    };
}

}  // namespace bda
