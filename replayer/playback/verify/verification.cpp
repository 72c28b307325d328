#include "replayer/playback/verify/verification.hpp"

#include "common/base/file.hpp"
#include "common/base/log.hpp"
#include "replayer/analysis/actions/action_search.hpp"
#include "replayer/playback/verify/suspects.hpp"

namespace bda::replay {
namespace {

void playUntilEnough(const VerifiedPlay& play, const VerifyingRules& rules, ReplayVerdict& verdict) {
    try {
        play(rules, verdict);
    } catch (const SeenEnough&) {  // NOLINT(bugprone-empty-catch): the verdict has it all
    }
}

BlockSet undefinedAmong(const ReplayVerdict& first, const Options& options, const VerifiedPlay& again) {
    try {
        return findUndefined(first.held, !options.shaderFolder.empty(), [&](const VerifyingRules& rules) {
            ReplayVerdict other;
            playUntilEnough(again, rules, other);
            return std::move(other.held);
        });
    } catch (const Failure& failure) {
        note("cannot tell which bytes are undefined, so each difference counts: {}", failure.what());
        return {};
    }
}

std::string secondOpinionOn(const ReplayVerdict& first, const BlockSet& undefined, const VerifiedPlay& again) {
    ReplayVerdict second{.tolerance = first.tolerance};
    playUntilEnough(again, {.mostSaid = 0, .stopsAtFailure = false, .lastCheck = first.digests.rbegin()->first},
                    second);
    settleHeld(second, undefined, 0);
    if (second.digests != first.digests) {
        return "a second replay differs from the first: the results vary from run to run, as they do where the "
               "order of atomics or a race decides them";
    }
    std::string agrees = "a second replay agrees with the first";
    if (first.capturedOn == first.replayedOn || first.tolerance) return agrees;
    return agrees +
           "; another device or driver may round differently, which --tolerance allows for in pictures";
}

}  // namespace

ExitCode verifyReplay(const Options& options, const Account& account, const VerifiedPlay& first,
                      const VerifiedPlay& again) {
    std::optional<NewFile> page;
    if (!options.html.empty()) page.emplace(options.html);
    ReplayVerdict verdict{.tolerance = options.tolerance};
    // The page shows all frames.
    const VerifyingRules rules{.mostSaid = options.keepGoing ? UINT64_MAX : 1,
                               .stopsAtFailure = !options.keepGoing && !page,
                               .wholeFrames = options.screenshots};
    playUntilEnough(first, rules, verdict);
    const Position reached = account.position;
    const BlockSet undefined = undefinedAmong(verdict, options, again);
    account.position = reached;
    settleHeld(verdict, undefined, rules.mostSaid);
    const bool anyCompared = std::ranges::count(verdict.bytes, 0) != std::ssize(verdict.bytes);
    if (verdict.passes() && !anyCompared && verdict.unsupportedPatterns.empty())
        fail(ExitCode::Usage, "nothing was verified: the replayed part of the trace has no checks");
    if (verdict.passes() && verdict.differing != 0 && verdict.picturesJudged == 0) {
        note("--tolerance judges pictures, and this trace has none");
        verdict.failures = verdict.differing;
    }
    if (!verdict.passes() && !verdict.digests.empty())
        verdict.secondOpinion = secondOpinionOn(verdict, undefined, again);
    if (verdict.firstFailure && !options.onlyReplayedChecks) {
        const auto& [location, bytes] = *verdict.firstFailure;
        const CheckSubject subject = location.subjectAt(bytes.begin);
        verdict.lastWriter =
            lastWriterOf(location.traceIndex->path, subject.id,
                         bytes.clippedTo(subject.bytes).shifted(-subject.bytes.begin), location.call);
    }
    for (const std::string& line : verdict.lines()) logLine(line);
    account.tell(verdict.toJson());
    if (page) {
        const std::string text = pageOf(verdict, options.trace);
        page->write(bytesOfText(text));
    }
    return verdict.passes() ? ExitCode::Fine : ExitCode::CheckFailed;
}

}  // namespace bda::replay
