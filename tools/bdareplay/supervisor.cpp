#include "tools/bdareplay/supervisor.hpp"

#include <fcntl.h>
#include <malloc.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/single_threaded.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <filesystem>
#include <optional>

#include "common/base/error.hpp"
#include "common/base/log.hpp"
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "common/base/user_folders.hpp"
#include "format/container/own_traces.hpp"
#include "replayer/analysis/actions/action_search.hpp"
#include "replayer/analysis/spirv/shader_code.hpp"
#include "replayer/debugging/crashing_action.hpp"
#include "replayer/playback/replay.hpp"
#include "tools/bdareplay/backtrace.hpp"
#include "tools/bdareplay/json_result.hpp"
#include "tools/bdareplay/sandbox/confinement.hpp"
#include "tools/bdareplay/sandbox/output_broker.hpp"
#include "tools/command_line.hpp"

namespace bda {
namespace {

/// What the child shares with its supervisor.
struct Watched {
    replay::Position position;
    replay::ProofStage proof{};
    /// Counts progress reports, which show that the child is alive while it is not playing calls.
    std::atomic<uint64_t> reports = 0;
    /// The child has exited because memory inherited from this process occupies addresses that `pin` needs.
    bool needsOtherLayout = false;
    /// If the child exits without this, a driver has called exit().
    bool finished = false;
};

constexpr const char* restartedVariable = "BDAREPLAY_RESTARTED";

/// Re-executes bdareplay, since exec randomises the address space and fork does not. Returns only on
/// failure.
void restartElsewhere(char** arguments) {
    setenv(restartedVariable, "1", 1);
    personality(static_cast<unsigned>(personality(UINT32_MAX)) & ~unsigned{ADDR_NO_RANDOMIZE});
    execv(ownProgram().c_str(), arguments);
}

/// The range of a trim may be a hang's repro, and the user still wants the file.
double timeoutOf(const replay::Options& options, replay::ProofStage proof) {
    constexpr double patienceOfProof = 120;
    return options.timeout == 0 && proof != replay::ProofStage::None ? patienceOfProof : options.timeout;
}

/// The child's wait status, or nothing if it has made no progress for `timeout` seconds.
std::optional<int> await(pid_t child, const volatile Watched& watched, const replay::Options& options,
                         const sigset_t& ended) {
    using Clock = std::chrono::steady_clock;
    std::array<uint64_t, 2> seen{};
    Clock::time_point moved = Clock::now();
    int status = 0;
    while (waitpid(child, &status, options.timeout > 0 || !options.trim.empty() ? WNOHANG : 0) != child) {
        // Reading the trace takes as long as it takes.
        const std::array<uint64_t, 2> now{watched.position.call, watched.reports.load()};
        if (std::exchange(seen, now) != now || now[0] == 0) moved = Clock::now();
        const double timeout = timeoutOf(options, watched.proof);
        if (timeout > 0 && std::chrono::duration<double>(Clock::now() - moved).count() > timeout) return {};
        const timespec tick{0, 20'000'000};
        sigtimedwait(&ended, nullptr, &tick);
    }
    return status;
}

void enterSandbox(const replay::Options& options, OutputBroker& broker, std::vector<int> kept) {
    std::vector<Grant> grants = systemGrants();
    std::error_code ignored;
    if (std::filesystem::is_regular_file(options.trace, ignored)) grants.push_back({options.trace});
    grants.push_back({options.memo});
    if (!options.shaderFolder.empty()) {
        grants.push_back({options.shaderFolder, Grant::Use::List});
        for (const auto& entry : std::filesystem::directory_iterator(options.shaderFolder, ignored)) {
            if (entry.path().extension() == ".spv") grants.push_back({entry.path()});
        }
    }
    for (const std::string& path : broker.scratchPaths()) grants.push_back({path, Grant::Use::ReadAndWrite});
    std::ranges::copy(broker.use(), std::back_inserter(kept));
    confine(grants, std::move(kept));
}

int runJob(replay::Options options, const Supervision& supervision, Watched& watched, const JsonResult& result,
           const Backtrace& backtrace, std::optional<OutputBroker>& broker) try {
    countReportsIn(&watched.reports);
#ifdef M_MXFAST
    // With glibc's fast bins, a driver's small blocks get scattered by chance, in a way that lasts for the
    // process and moves its times by up to a third. Without them it is a little slower, but alike each time.
    if (options.bench) mallopt(M_MXFAST, 0);
#endif
    // Drivers and layers print too.
    if (supervision.isQuiet) dup2(FileDescriptor(open("/dev/null", O_WRONLY | O_CLOEXEC)).get(), STDERR_FILENO);
    if (supervision.json || supervision.isQuiet) dup2(STDERR_FILENO, STDOUT_FILENO);
    if (broker) {
        enterSandbox(options, *broker, {result.descriptor(), backtrace.descriptor(), supervision.descriptor});
        options.showPicture = std::bind_front(&OutputBroker::show, &*broker);
    }
    const auto takeReport = [&](const replay::Report& report) {
        if (supervision.takeReport) return supervision.takeReport(report);
        if (supervision.json) return result.tell({{"benchmark", Json::parse(replay::reportToJson(report))}});
        fmt::print("{}", replay::reportToText(report));
    };
    const auto pagesAreTaken = [&] {
        if (std::getenv(restartedVariable) != nullptr) return;
        watched.needsOtherLayout = true;
        _exit(0);
    };
    return static_cast<int>(
        supervision.job(options, {watched.position, watched.proof, std::bind_front(&JsonResult::tell, &result),
                                  takeReport, pagesAreTaken}));
} catch (const std::exception& error) {
    result.tellError(error);
    throw;
}

struct ReplayEnd {
    int code = 0;
    /// Empty unless the driver has failed.
    std::string crash;
    replay::Position position;
    std::vector<std::string> backtrace;
    replay::ProofStage proof{};
    /// The description of the action in which the driver has failed, if that is known.
    Json action;
};

ReplayEnd runChild(const replay::Options& options, const Supervision& supervision,
                   const JsonResult& result) try {
    const Mapping shared = Mapping::shared(sizeof(Watched));
    if (!shared) throw std::bad_alloc();
    Watched& watched = *new (shared.data()) Watched;
    const Backtrace backtrace;
    std::optional<OutputBroker> broker;
    if (supervision.sandbox) broker.emplace(options);
    static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
    const pid_t child = fork();
    if (child < 0) fail(ExitCode::Unsupported, "cannot start a process: {}", systemError());
    if (child == 0) {
        backtrace.takeOnFatalSignals();
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        const int code =
            exitCodeOf([&] { return runJob(options, supervision, watched, result, backtrace, broker); });
        watched.finished = true;
        std::exit(code);
    }
    sigset_t ended;
    sigemptyset(&ended);
    sigaddset(&ended, SIGCHLD);
    pthread_sigmask(SIG_BLOCK, &ended, nullptr);
    if (broker) broker->serve();

    constexpr auto driverFailed = static_cast<int>(ExitCode::DriverFailed);
    const std::optional<int> status = await(child, watched, options, ended);
    if (watched.needsOtherLayout) {
        broker.reset();
        sigprocmask(SIG_UNBLOCK, &ended, nullptr);
        wipeStatus();
        restartElsewhere(supervision.arguments);
        return runChild(options, supervision, result);
    }
    int code = driverFailed;
    std::string crash;
    if (!status) {
        Backtrace::takeAndKill(child);
        crash = fmt::format("the driver did not answer for {} s", timeoutOf(options, watched.proof));
    } else if (WIFSIGNALED(*status)) {
        const int number = WTERMSIG(*status);
        if (number == SIGINT || number == SIGTERM || number == SIGHUP || number == SIGPIPE)
            return {128 + number, "", watched.position};
        crash = fmt::format("the replay crashed ({})", strsignal(number));
    } else if (!watched.finished) {
        crash = fmt::format("the driver ended the process (exit status {})", WEXITSTATUS(*status));
    } else {
        code = WEXITSTATUS(*status);
        if (code == driverFailed) crash = "the driver failed";
    }
    // A rehearsal never opens the window, and a process that has opened it must not fork another replay.
    if (broker && broker->hasWindow()) watched.position.rehearsing = false;
    return {code, crash, watched.position, backtrace.frames(), watched.proof};
} catch (const std::exception& error) {
    result.tellError(error);
    return {exitCodeOf([]() -> int { std::rethrow_exception(std::current_exception()); }), "", {}};
}

/// For a tool such as RenderDoc, which has been loaded into this process to see its frames. Its threads would
/// not be in a child, and it would not be in a process that starts again.
int replayInPlace(const replay::Options& options, const Supervision& supervision) {
    setenv(restartedVariable, "1", 1);
    Watched watched;
    std::optional<OutputBroker> none;
    return runJob(options, supervision, watched, JsonResult(false), Backtrace(), none);
}

/// A failure in a rehearsal may be the rehearsal's own. If it is not, the user still wants the outputs up to
/// there.
ReplayEnd runPastRehearsal(replay::Options& options, const Supervision& supervision, const JsonResult& result) {
    ReplayEnd end = runChild(options, supervision, result);
    if (end.crash.empty() || !end.position.rehearsing || options.addresses != replay::StrategyKind::Auto)
        return end;
    options.failedRehearsal = fmt::format("{} at call {}", end.crash, end.position.call);
    result.tell({{"error", nullptr}, {"error_details", Json::array()}});
    return runChild(options, supervision, result);
}

/// Plays again in steps: first with the last few submits split into their actions, and then, if an earlier
/// submit turns out to be the one that fails, with that. Null if no action fails.
Json findFailingAction(const ReplayEnd& failed, const replay::Options& given, Supervision supervision) {
    constexpr uint64_t usuallyInFlight = 4;
    replay::Options options{.trace = given.trace,
                            .addresses = given.addresses,
                            .gpu = given.gpu,
                            .timeout = given.timeout,
                            .failedRehearsal = given.failedRehearsal,
                            .inSteps = true,
                            .shaderFolder = given.shaderFolder};
    supervision.isQuiet = true;
    const auto run = [&](Job job) {
        const JsonResult told(true);
        supervision.job = std::move(job);
        const bool hasCrashed = !runPastRehearsal(options, supervision, told).crash.empty();
        return std::pair(hasCrashed, told.told().value("running", Json()));
    };
    const uint64_t last = failed.position.submit;
    for (Range submits{last - std::min(last, usuallyInFlight) + 1, last + 1}; !submits.empty();) {
        const auto [hasCrashed, running] = run([&](const replay::Options& own, const replay::Account& account) {
            return debug::playTellingActions(own, account, submits);
        });
        if (hasCrashed && running.is_object()) return running;
        const uint64_t earlier = hasCrashed && running.is_number_unsigned() ? running.get<uint64_t>() : 0;
        submits = earlier != 0 && earlier < submits.begin && submits.end > last ? Range{earlier, earlier + 1}
                                                                                : Range();
    }
    if (infoOf(failed.position.command).role != Role::Recording) return nullptr;
    return run([&](const replay::Options& own, const replay::Account& account) {
               account.tell({{"running", actionRecordedBy(own.trace, failed.position.call)}});
               return ExitCode::Fine;
           })
        .second;
}

/// The text comes from a child that has run a stranger's trace.
std::string lineFor(const Json& action) try {
    return actionLine(action) +
           (action.contains("together_with")
                ? ", or one from " + printable(action["together_with"].get<std::string>()) + " on"
                : "");
} catch (const Json::exception&) {
    return {};
}

void reportCrash(const ReplayEnd& end, const replay::Options& options) {
    wipeStatus();
    const std::string action = end.position.inSteps ? "" : lineFor(end.action);
    note("{} at {}{}", end.crash, end.position.describe(),
         options.sync || !action.empty() || end.position.inSteps || end.position.submit == 0 ||
                 infoOf(end.position.command).role == Role::Recording ||
                 replay::mayHoldShaders(end.position.command)
             ? ""
             : "; an earlier submit may be the cause, and --sync narrows it down");
    if (!action.empty()) note("the action that fails is {}", action);
    for (size_t i = 0; i < end.backtrace.size(); ++i) note("  #{} {}", i, end.backtrace[i]);
}

bool hasFailed(const ReplayEnd& end) {
    return end.code >= static_cast<int>(ExitCode::Unsupported) && end.code < 128;
}

/// The range or its cut has failed to play, which is often why it is wanted. This writes the cut without
/// checks. It is right if it fails where its source does.
ReplayEnd trimUnproved(const ReplayEnd& failed, replay::Options options, const Supervision& supervision,
                       const JsonResult& result) {
    const bool sourceFails = failed.proof == replay::ProofStage::Range;
    const std::string how = failed.crash.empty() ? "the replay was refused" : failed.crash;
    note("{} in the {}, at {}; trimming again without playing that", how, sourceFails ? "range" : "cut",
         failed.position.describe());
    result.tell({{"error", nullptr}, {"error_details", Json::array()}, {"proved", false}});
    options.proves = false;
    ReplayEnd end = runChild(options, supervision, result);
    if (end.code != 0 || (sourceFails && stampOf(options.trim).empty())) return end;
    const replay::Options playing{.trace = options.trim,
                                  .addresses = options.addresses,
                                  .gpu = options.gpu,
                                  .timeout = timeoutOf(options, failed.proof)};
    const bool agrees = sourceFails && hasFailed(runChild(playing, supervision, JsonResult(false)));
    result.tell({{"proved", agrees}});
    const char* difference =
        sourceFails ? "the cut does not fail as its source does" : "the cut fails, and its source does not";
    note("{}", agrees ? "the cut fails as its source does" : difference);
    end.code = static_cast<int>(agrees ? ExitCode::Fine : ExitCode::CheckFailed);
    return end;
}

/// The file that caches the trace's rehearsal results; empty if there can be none.
std::string memoFor(const std::string& trace) {
    const std::filesystem::path cache = userFolder(UserFolder::Cache);
    const std::string stamp = stampOf(trace);
    return cache.empty() || stamp.empty() ? "" : cache / "rehearsals" / stamp;
}

}  // namespace

Json runAside(const replay::Options& options, Job job, bool sandbox) {
    const JsonResult result(true);
    const ReplayEnd end =
        runChild(options, {.job = std::move(job), .sandbox = sandbox, .isQuiet = true}, result);
    if (!end.crash.empty()) result.tell({{"error", end.crash}});
    result.tell({{"exit_code", end.code}});
    return result.told();
}

int supervise(replay::Options options, Supervision supervision) {
    const bool isTrial = std::getenv(trialVariable) != nullptr;
    const bool hasGuest = __libc_single_threaded == 0;
    const JsonResult result(supervision.json);
    const bool own = isOwn(options.trace);
    // A trace that is not a regular file needs no sandbox: it is refused before it is read.
    const bool confinesUnasked =
        !own && !supervision.sandbox && !supervision.noSandbox && !stampOf(options.trace).empty();
    supervision.sandbox |= confinesUnasked;
    if (supervision.sandbox && options.present) {
        note("the sandbox has no display, so frames go to a headless surface{}",
             std::getenv("DISPLAY") != nullptr ? ", and a copy to a window" : "");
        options.window |= std::getenv("DISPLAY") != nullptr;
    }
    if (!own) setenv(strangersTraceVariable, "1", 1);
    options.memo = isTrial ? "" : memoFor(options.trace);
    options.proves = !isTrial;
    if (hasGuest && options.present && !supervision.sandbox && !supervision.json && options.timeout == 0)
        return replayInPlace(options, supervision);
    const std::string trimmedBefore = stampOf(options.trim);

    ReplayEnd end = runPastRehearsal(options, supervision, result);
    if (end.proof != replay::ProofStage::None && hasFailed(end))
        end = trimUnproved(end, options, supervision, result);
    // A loop or a trim plays a cut, whose submits have other numbers.
    const bool isCut = !options.trim.empty() || (options.loop != 0 && options.range != replay::Options().range);
    if (end.position.action.action != 0) end.action = {{"id", end.position.action.text()}};
    if (!end.crash.empty() && !options.inSteps && !isCut && !isTrial && !end.position.rehearsing &&
        end.position.call != 0)
        end.action = findFailingAction(end, options, supervision);
    if (!end.crash.empty()) reportCrash(end, options);
    if (!end.crash.empty() && end.position.action.action != 0 && supervision.afterCrash) {
        supervision.job = supervision.afterCrash;
        if (!runPastRehearsal(options, supervision, result).crash.empty())
            note("its inputs could not be saved either");
    }
    if (own && stampOf(options.trim) != trimmedBefore) markAsOwn(options.trim);
    if (confinesUnasked && hasFailed(end))
        note(
            "you did not record this trace, so the sandbox was on; if that is in the way and you trust the "
            "sender, add --no-sandbox");
    result.tell({{"sandboxed", supervision.sandbox}});
    result.print(options.trace, end.code, end.crash, end.backtrace, end.position, end.action);
    return end.code;
}

}  // namespace bda
