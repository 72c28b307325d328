#include "replayer/playback/rehearsal.hpp"

#include <filesystem>

#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "format/container/own_traces.hpp"
#include "replayer/playback/player.hpp"

namespace bda::replay {
namespace {

/// What a rehearsal's result depends on besides the trace. It is the key of the result's line in the memo.
std::string settingOf(const Rehearsed& trace) {
    const std::string all = fmt::format("{} {} {} {}", stampOf(ownProgram()), trace.options.until.text(),
                                        trace.options.inSteps, trace.devices);
    return fmt::format("\n{:016x} ", hashOf(bytesOfText(all)));
}

std::string objectionIn(StrategyFactory& watching, const Rehearsed& trace) {
    const Progress progress("rehearsing");
    const Options options{.trace = trace.options.trace,
                          .gpu = trace.options.gpu,
                          .until = trace.options.until,
                          .inSteps = trace.options.inSteps};
    const Instance& instance = trace.instance();
    Observers nobody;
    Clock clock;
    NamedImages images;
    Bridging bridging{.structuresMove = true};
    trace.position = {
        .hasFrames = trace.traceIndex.totals.frames != 0, .rehearsing = true, .inSteps = options.inSteps};
    Playback playback{options, trace.traceIndex, trace.uses, instance, watching, trace.position, nobody,
                      clock,   images,           bridging,   false};
    std::string objection;
    try {
        // What the strategy has detected is reported first, as it may be why the play has failed.
        const std::exception_ptr failure = failureOf([&] { play(playback, 1, {}); });
        std::ignore = watching.report();
        if (failure) std::rethrow_exception(failure);
    } catch (const AddressRefused& refusal) {
        objection = refusal.what();
    }
    trace.position = {};
    return objection;
}

}  // namespace

std::string rehearse(StrategyFactory& watching, const Rehearsed& trace) {
    const std::string& memo = trace.options.memo;
    const bool remembers = !memo.empty() && trace.traceIndex.replacedShaders.empty();
    const std::string setting = settingOf(trace);
    std::string known = "\n";
    if (remembers) std::ignore = failureOf([&] { known = readFile(memo, ExitCode::Usage); });
    if (const size_t found = known.find(setting); found != std::string::npos) {
        const size_t begin = found + setting.size();
        return known.substr(begin, known.find('\n', begin) - begin);
    }
    const std::string objection = objectionIn(watching, trace);
    if (remembers) {
        std::error_code confined;
        std::filesystem::create_directories(std::filesystem::path(memo).parent_path(), confined);
        std::ignore = failureOf([&] { writeFile(memo, bytesOfText(setting + printable(objection) + known)); });
    }
    return objection;
}

}  // namespace bda::replay
