#include "replayer/playback/rehearsal.hpp"

#include <filesystem>

#include "common/user_folders.hpp"
#include "replayer/analysis/reports/trace_identity.hpp"
#include "replayer/playback/player.hpp"

namespace bda::replay {
namespace {

/// A file with the objection, named by all that it depends on. Empty if there is no place for one.
std::filesystem::path memoOf(const Rehearsed& trace) {
    const std::filesystem::path cache = userFolder(UserFolder::Cache);
    std::error_code unknown;
    const auto built = std::filesystem::last_write_time(ownProgram(), unknown).time_since_epoch().count();
    if (cache.empty() || unknown || !trace.survey.replacedShaders.empty()) return {};
    const std::string setting = fmt::format("{} {} {}", built, trace.options.until, trace.devices);
    return cache / "rehearsals" /
           fmt::format("{}-{:016x}", identityOf(trace.survey.path), hashOf(bytesOfText(setting)));
}

std::string objectionIn(StrategyFactory& watching, const Rehearsed& trace) {
    const Progress progress("rehearsing");
    const Options options{.trace = trace.options.trace, .gpu = trace.options.gpu, .until = trace.options.until};
    const Instance instance(trace.instance, Validation::Off);
    Observers nobody;
    Clock clock;
    NamedImages images;
    Bridging bridging{.structuresMove = true};
    trace.position = {.hasFrames = trace.survey.totals.frames != 0};
    Playback playback{options, trace.survey, trace.uses, instance, watching, trace.position,
                      nobody,  clock,        images,     bridging, false};
    try {
        play(playback, 1, {});
        std::ignore = watching.report();
    } catch (const AddressRefused& refusal) {
        return refusal.what();
    }
    return {};
}

}  // namespace

std::string rehearse(StrategyFactory& watching, const Rehearsed& trace) {
    const std::filesystem::path memo = memoOf(trace);
    // A line each, so that a file which was cut short is not taken for one without an objection.
    std::string text;
    std::ignore = failureOf([&] { text = readFile(memo, ExitCode::Usage); });
    if (text.ends_with('\n')) return text.substr(0, text.size() - 1);
    try {
        text = objectionIn(watching, trace);
    } catch (const Failure& failure) {
        // The next strategy meets it again, or has been spared.
        if (failure.code() == ExitCode::BadTrace) throw;
        return fmt::format("its rehearsal failed: {}", failure.what());
    }
    std::ignore = failureOf([&] {
        if (memo.empty()) return;
        makeFolder(memo.parent_path());
        writeFile(memo, bytesOfText(text + '\n'));
    });
    return text;
}

}  // namespace bda::replay
