#include "replayer/playback/replay.hpp"

#include <filesystem>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "common/base/warnings.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/analysis/rewriter/rewriter.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"
#include "replayer/playback/strategy_choice.hpp"
#include "replayer/playback/trim.hpp"

namespace bda::replay {
namespace {

ExitCode replayWhole(const std::string& trace, const Options& options, const Account& account) {
    TraceIndex traceIndex = indexForReplay(trace);
    account.tell({{"in_trace",
                   {{"calls", traceIndex.totals.calls},
                    {"submits", traceIndex.totals.submits},
                    {"frames", traceIndex.totals.frames},
                    {"checks", traceIndex.totals.checks}}}});
    if (!options.shaderFolder.empty()) loadReplacedShaders(options.shaderFolder, traceIndex);
    // A trace that ends because its program died is still complete.
    const bool isPart = !traceIndex.end || traceIndex.end->ending == fb::Ending::Abandoned;
    if (options.verify && traceIndex.totals.checks == 0) {
        if (isPart)
            fail(ExitCode::BadTrace, "{} has no checks up to where it ends: {}", options.trace,
                 describeEnd(traceIndex.end));
        if (options.until.action != 0)
            fail(ExitCode::Usage, "{} has no checks to verify before action {}", options.trace,
                 options.until.text());
        fail(ExitCode::Usage, "{} has no checks to verify; capture it again with bdacap --checks",
             options.trace);
    }
    for (const auto& [kind, text] : traceIndex.notes) {
        if (kind == fb::NoteKind::Unfinished) {
            note("{}", text);
        } else if (kind != fb::NoteKind::Information) {
            warn("the capture noted: {}", text);
        }
    }
    if (isPart) {
        warn("the trace ends early: {}", describeEnd(traceIndex.end));
    } else if (traceIndex.end->ending == fb::Ending::Killed) {
        note("the trace ends early: {}", describeEnd(traceIndex.end));
    }
    if (options.lastSubmit() > traceIndex.totals.submits) {
        fail(ExitCode::Usage, "--until is {}, but the trace has {}", options.lastSubmit(),
             counted(traceIndex.totals.submits, "submit"));
    }
    Benchmark benchmark(options, traceIndex);
    const ExitCode code =
        withStrategy(options, traceIndex, account, [&](Plays& plays) { return plays.playAll(benchmark); });
    if (code != ExitCode::Fine || !options.verify || !isPart) return code;
    note("that verdict is only for the part of the program's run that the trace holds");
    return ExitCode::BadTrace;
}

ExitCode replayFile(const std::string& trace, const Options& options, const Account& account) {
    if (options.until.action == 0) return replayWhole(trace, options, account);
    const std::string folder = std::filesystem::temp_directory_path();
    const ScratchFile cut(folder);
    TraceWriter writer(TraceWriter::toFile(cut.open(), "a file in " + folder), defaultCompressionLevel);
    copyUntilAction(trace, options.until, writer);
    return replayWhole(cut.path(), options, account);
}

}  // namespace

ExitCode replayTrace(const Options& options, const Account& account) {
    listenToWarnings([tell = account.tell](const std::vector<std::string>& all) { tell({{"warnings", all}}); });
    if (!options.trim.empty()) return trimToFile(options, account);
    Options whole = options;
    whole.range = Options().range;
    if (options.loop == 0 || options.range == whole.range) return replayFile(options.trace, options, account);
    const std::string folder = std::filesystem::temp_directory_path();
    const ScratchFile trimmed(folder);
    const Options trimming{.trace = options.trace,
                           .addresses = options.addresses,
                           .gpu = options.gpu,
                           .range = options.range,
                           .bySubmits = options.bySubmits,
                           .trim = "a file in " + folder,
                           .proves = false};
    trim(trimming, folder, TraceWriter::toFile(trimmed.open(), trimming.trim), account);
    if (options.until.submit != 0) {
        const auto submitsBefore = [](const std::string& trace) {
            return indexForReplay(trace).start.value_or(RangeStart()).submitsBefore;
        };
        const uint64_t skipped = submitsBefore(trimmed.path()) - submitsBefore(options.trace);
        if (options.until.submit <= skipped)
            fail(ExitCode::Usage, "--until is before the range, which begins at submit {}", skipped + 1);
        whole.until.submit -= skipped;
    }
    whole.memo.clear();  // the snapshot need not be the same each time
    return replayFile(trimmed.path(), whole, account);
}

std::vector<std::string> listGpus() {
    const Instance instance({}, Validation::Off);
    std::vector<std::string> lines;
    for (const Gpu& gpu : instance.gpus()) {
        lines.push_back(fmt::format("{}: {}, Vulkan {}, {}", lines.size() + 1, gpu.name(),
                                    versionName(gpu.properties.apiVersion), gpu.driver));
    }
    return lines;
}

}  // namespace bda::replay
