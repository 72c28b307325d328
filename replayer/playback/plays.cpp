#include "replayer/playback/plays.hpp"

#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "replayer/playback/observers/presentation/outputs.hpp"
#include "replayer/playback/verify/verification.hpp"

namespace bda::replay {
namespace {

/// Holds back each run of one side of --against until it is that side's turn.
class TurnTaker : public Observer {
public:
    explicit TurnTaker(Plays& plays) : plays_(plays) {}
    void passBegins() override {
        if (std::exchange(plays_.isWarm, true)) plays_.clock->standStillFor(plays_.options.awaitTurn);
    }

private:
    Plays& plays_;
};

/// `times` is empty if the play is not timed. Returns the FirstRelease object, if the play needed one.
std::unique_ptr<FirstRelease> playOnce(Plays& plays, Observers& observers, uint64_t passes, bool verifies,
                                       std::span<RunTimes> times, const RecordTap& tap = {}) {
    Clock& clock = plays.clock.emplace();
    if (!times.empty()) {
        if (plays.options.awaitTurn) observers.add(std::make_unique<TurnTaker>(plays));
        observers.add(stopwatch(clock, plays.options, times));
        clock.start(!plays.options.timeline.empty());
    }
    Position& position = plays.account.position = {.hasFrames = plays.traceIndex.totals.frames != 0,
                                                   .inSteps = plays.options.inSteps};
    Playback playback{plays.options,         plays.traceIndex, plays.uses, plays.instance,
                      plays.factory,         position,         observers,  clock,
                      plays.imageNames = {}, plays.bridging,   verifies};
    play(playback, passes, tap);
    return std::move(playback.firstRelease);
}

/// The play that has the outputs and is verified. False if it differs from the capture.
bool playFirst(Plays& plays, uint64_t passes, std::span<RunTimes> times) {
    const Options& options = plays.options;
    Observers observers;
    if (options.present) observers.add(presenter(plays.instance));
    if (options.window) observers.add(windowViewer(options));
    if (options.dumpBuffers) observers.add(bufferDumper(options, plays.traceIndex));
    if (options.dumpImages) observers.add(imageDumper(options, plays.traceIndex));
    if (!options.screenshots.empty()) observers.add(screenshotWriter(options));
    const VerifiedPlay first = [&](const VerifyingRules& rules, ReplayVerdict& verdict) {
        observers.add(verifier(plays.traceIndex, plays.imageNames, rules, verdict));
        plays.firstRelease = playOnce(plays, observers, passes, true, times);
    };
    const VerifiedPlay again = [&](const VerifyingRules& rules, ReplayVerdict& verdict) {
        Observers alone;
        alone.add(verifier(plays.traceIndex, plays.imageNames, rules, verdict));
        const Progress progress("replaying again");
        playOnce(plays, alone, passes, true, {});
    };
    if (!options.verify) plays.firstRelease = playOnce(plays, observers, passes, false, times);
    if (options.verify && verifyReplay(options, plays.account, first, again) != ExitCode::Fine) return false;
    observers.replayEnds(plays.account.position);
    return true;
}

/// False if the replay differs from the capture.
bool playRuns(Plays& plays, const Benchmark& benchmark, std::span<RunTimes> runs) {
    Progress progress(plays.options.bench ? "benchmarking" : "replaying");
    const size_t inFirstPlay = plays.options.loop != 0 ? runs.size() : 1;
    const size_t count = runs.size() - inFirstPlay + 1;
    progress.beginPart(0, count);
    if (!playFirst(plays, benchmark.passes(), runs.first(benchmark.isTimed() ? inFirstPlay : 0))) return false;
    for (size_t run = inFirstPlay; run < runs.size(); ++run) {
        progress.beginPart(run, count);
        Observers observers;
        playOnce(plays, observers, benchmark.passes(), false, runs.subspan(run, benchmark.isTimed() ? 1 : 0));
        observers.replayEnds(plays.account.position);
    }
    return true;
}

void tellOf(const Plays& plays) {
    plays.account.tell(
        {{"bridged", plays.bridging.kinds}, {"validation_errors", plays.instance.validationErrors()}});
}

ExitCode unlessInvalid(const Instance& instance, ExitCode code) {
    if (instance.validationErrors() == 0) return code;
    note("validation found {}", counted(instance.validationErrors(), "error"));
    return ExitCode::CheckFailed;
}

}  // namespace

ExitCode Plays::playTapped(Observers& observers, const RecordTap& tap) {
    playOnce(*this, observers, 1, false, {}, tap);
    observers.replayEnds(account.position);
    tellOf(*this);
    return unlessInvalid(instance, ExitCode::Fine);
}

bool Plays::verifyOnce() {
    const Progress progress("proving");
    return playFirst(*this, 1, {});
}

ExitCode Plays::playAll(Benchmark& benchmark) {
    std::vector<RunTimes> runs(benchmark.plays());
    const bool agrees = playRuns(*this, benchmark, runs);
    tellOf(*this);
    if (!agrees) return ExitCode::CheckFailed;
    if (benchmark.isTimed() && !traceIndex.devices.empty()) {
        const Gpu& gpu = instance.choose(options.gpu, traceIndex.devices.begin()->second.gpu());
        if (const auto report = benchmark.finish(runs, gpu, strategy, bridging)) account.takeReport(*report);
    }
    const ExitCode verdict = factory.report();
    if (firstRelease) firstRelease->warnOfGuesses();
    note("replayed {} and {}{}", counted(account.position.submit, "submit"),
         counted(account.position.frame, "frame"),
         options.loop != 0 ? ", " + counted(benchmark.passes(), "time") : "");
    return unlessInvalid(instance, verdict);
}

}  // namespace bda::replay
