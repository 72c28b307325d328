#include "tools/bdareplay/reduce/reduce.hpp"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "format/container/own_traces.hpp"
#include "replayer/analysis/rewriter/baked_shaders.hpp"
#include "tools/bdareplay/json_result.hpp"
#include "tools/bdareplay/reduce/reduction.hpp"
#include "tools/bdareplay/side_process.hpp"
#include "tools/command_line.hpp"

namespace bda {
namespace {

namespace fs = std::filesystem;

void reduce(Workbench& bench, const replay::Options& options, const ReduceWishes& wishes,
            const JsonResult& result) try {
    Candidate source = Candidate::given(options.trace);
    if (!options.shaderFolder.empty())
        source = bench.edit(
            source,
            [&](const std::string& trace, TraceWriter& writer) {
                replay::bakeShaders(trace, options.shaderFolder, writer);
            },
            true);
    const auto outline = debug::Outline::from(
        bench.ask(source, [](const std::string& trace) { return debug::Outline::of(trace).toJson(); }));
    Fault fault(bench, options, wishes, source, outline.followsPointers);
    const Sighting& first = fault.first();
    note("the fault: {}{}", first.text, first.action.action != 0 ? ", at " + first.action.text() : "");
    Reduction reduction(bench, fault, source, outline, wishes.file);
    reduction.run();

    const uint64_t size = fs::file_size(wishes.file);
    note("wrote {} ({} with {}, from {} with {}), after {}", wishes.file, byteSize(size),
         counted(reduction.actions(), "action"), byteSize(fs::file_size(options.trace)), outline.actions,
         counted(fault.runs, "run"));
    note("this shows the fault: {}", fault.commandFor(wishes.file));
    if (reduction.hasChecks())
        note("and this, without the other driver: bdareplay --verify {}", shellWord(wishes.file));
    result.tell({{"verdict", "reduced"},
                 {"reduced",
                  {{"file", wishes.file},
                   {"size", size},
                   {"actions", reduction.actions()},
                   {"runs", fault.runs},
                   {"fault", first.text},
                   {"command", fault.commandFor(wishes.file)},
                   {"checks", reduction.hasChecks()}}}});
} catch (const Json::exception&) {
    fail(ExitCode::DriverFailed, "a replay has sent what cannot be read");
}

/// Returns the exit code, which tells of the signal if one has ended it. `signals` are blocked.
int awaitWorker(pid_t worker, const sigset_t& signals) {
    constexpr int bySignal = 128;
    int status = 0;
    while (waitpid(worker, &status, WNOHANG) != worker) {
        const int number = sigwaitinfo(&signals, nullptr);
        if (number == SIGCHLD || number < 0) continue;
        kill(worker, SIGKILL);
        waitpid(worker, nullptr, 0);
        return bySignal + number;
    }
    return WIFSIGNALED(status) ? bySignal + WTERMSIG(status) : WEXITSTATUS(status);
}

}  // namespace

/// The work is done by a child, so that this process can tidy up however that ends.
int runReduce(const replay::Options& options, const Supervision& supervision, const ReduceWishes& wishes) {
    std::error_code ignored;
    if (fs::equivalent(options.trace, wishes.file, ignored))
        fail(ExitCode::Usage, "{} is the input; name another output", wishes.file);
    if (fs::is_other(wishes.file, ignored))
        fail(ExitCode::Usage, "--reduce writes {} again and again, so it must be a plain file", wishes.file);
    static_cast<void>(NewFile(wishes.file));
    const bool own = isOwn(options.trace);
    const bool sandbox =
        supervision.sandbox || (!own && !supervision.noSandbox && !stampOf(options.trace).empty());
    const std::string before = stampOf(wishes.file);
    const JsonResult result(supervision.json);
    const Mapping shared = Mapping::shared(sizeof(pid_t));
    if (!shared) throw std::bad_alloc();
    pid_t& testGroup = *new (shared.data()) pid_t();
    sigset_t signals;
    sigemptyset(&signals);
    for (const int number : {SIGCHLD, SIGINT, SIGTERM, SIGHUP}) sigaddset(&signals, number);
    sigprocmask(SIG_BLOCK, &signals, nullptr);
    static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
    // Candidates may be as large as the trace, which a temporary folder in memory has no room for.
    std::string folder = fs::absolute(wishes.file).parent_path() / ".bdareplay-XXXXXX";
    if (mkdtemp(folder.data()) == nullptr) fail(ExitCode::Usage, "cannot make {}: {}", folder, systemError());

    const pid_t worker = fork();
    if (worker == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        unblockSignals();
        Workbench bench(options, sandbox, folder, testGroup);
        std::exit(exitCodeOf([&] {
            try {
                reduce(bench, options, wishes, result);
                return 0;
            } catch (const std::exception& error) {
                result.tellError(error);
                throw;
            }
        }));
    }
    const int code = worker > 0 ? awaitWorker(worker, signals) : static_cast<int>(ExitCode::Unsupported);
    if (testGroup != 0) kill(-testGroup, SIGKILL);
    fs::remove_all(folder, ignored);
    wipeStatus();
    const bool hasWritten = stampOf(wishes.file) != before;
    if (hasWritten && own) markAsOwn(wishes.file);
    if (hasWritten && code != 0)
        note("stopped; the best so far is in {} ({})", wishes.file, byteSize(fs::file_size(wishes.file)));
    result.tell({{"sandboxed", sandbox}});
    result.print(options.trace, code, "", {}, {});
    return code;
}

}  // namespace bda
