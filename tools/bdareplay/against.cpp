#include "tools/bdareplay/against.hpp"

#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <filesystem>
#include <random>

#include "common/base/log.hpp"
#include "replayer/analysis/reports/trace_identity.hpp"
#include "tools/bdareplay/settings_list.hpp"
#include "tools/bdareplay/side_process.hpp"

namespace bda {
namespace {

/// A side's orders are its number of runs. Before each run it sends `isReady` and waits for the echo. At its
/// end it sends its report.
constexpr char isReady = '>';

using Settings = std::vector<std::string>;

/// A process that plays some runs.
class Side : public SideProcess {
public:
    Side(const char* name, char** arguments, const Settings& settings, uint64_t runs)
        : SideProcess(name, arguments, settings, std::to_string(runs), SOCK_STREAM), name_(name) {}

    /// Returns once it is ready for a run, or has ended.
    void await() {
        std::array<char, 1 << 16> bytes{};
        for (ssize_t size = 0; (size = read(socket.get(), bytes.data(), bytes.size())) > 0;) {
            if (report_.empty() && bytes[0] == isReady) return;
            report_.append(bytes.data(), static_cast<size_t>(size));
        }
        const int status = wait();
        if (status == 0 && !report_.empty()) return;
        passOnNotes();
        fail(WIFEXITED(status) && status != 0 ? static_cast<ExitCode>(WEXITSTATUS(status))
                                              : ExitCode::DriverFailed,
             "the {} side could not be timed", name_);
    }

    void run() {
        if (hasEnded()) return;
        send(socket.get(), &isReady, 1, MSG_NOSIGNAL);
        await();
    }

    [[nodiscard]] replay::Report report() const { return replay::reportFrom(report_, name_); }

private:
    const char* name_;
    std::string report_;
};

void playRound(char** arguments, const Settings& ofBase, uint64_t round, uint64_t runs,
               replay::ComparedPair& pair) {
    // A run that directly follows one of the same process is up to a fifth faster, so the sides alternate. The
    // leading side changes each round. They warm up in turn, since the GPU's memory may not hold both.
    const std::array<size_t, 2> order{round % 2, 1 - round % 2};
    std::array<std::optional<Side>, 2> sides;
    for (const size_t i : order) {
        sides[i].emplace(i == 0 ? "base" : "new", arguments, i == 0 ? ofBase : Settings(), runs).await();
    }
    for (uint64_t turn = 0; !sides[0]->hasEnded() || !sides[1]->hasEnded(); ++turn) {
        reportProgress(shareOf(turn, runs));
        for (const size_t i : order) sides[i]->run();
    }
    for (const auto& [side, report] :
         {std::pair(&*sides[0], &pair.before), std::pair(&*sides[1], &pair.after)}) {
        if (round != 0) {
            addRuns(*report, side->report());
            continue;
        }
        side->passOnNotes();
        *report = side->report();
    }
}

replay::ComparedPair playPairs(const Contest& contest, const Settings& ofBase) {
    using namespace std::chrono_literals;
    // The numbers of pairs at which the result is judged. Only quick runs go beyond `mostRuns`.
    std::vector<uint64_t> looks{20, 40, 60, 80, replay::mostRuns, 140, 200, 240, 300, 400, 600, 1000};
    if (contest.pairs != 0) looks = {contest.pairs};
    const auto deadline = std::chrono::steady_clock::now() + 2min;
    const std::string pairing = fmt::format("{:08x}{:08x}", std::random_device()(), std::random_device()());
    replay::ComparedPair all;
    replay::ComparedPair judged;
    Progress progress("benchmarking");
    uint64_t done = 0;
    uint64_t round = 0;
    for (const uint64_t look : looks) {
        for (; done < look; done = all.before.runs()) {
            // The first judgement needs runs from several processes. Later rounds are longer, to save time.
            const uint64_t perRound = done < 20 ? 5 : 10;
            progress.beginPart(done / perRound, (look + perRound - 1) / perRound);
            playRound(contest.arguments, ofBase, round++, std::min(perRound, look - done), all);
        }
        judged = {all.before.traceName, foldedRuns(all.before), foldedRuns(all.after)};
        judged.before.pairing = judged.after.pairing = pairing;
        judged.comparison = compareReports(judged.before, judged.after, contest.wishes.threshold);
        const bool late = done >= replay::mostRuns && std::chrono::steady_clock::now() > deadline;
        // Each judgement is another chance to pass by luck, so early ones need a tighter bound.
        const replay::Comparison& result = judged.comparison;
        const bool sure = result.outcome == replay::Outcome::Regression ||
                          result.metrics[0].shift.high <= contest.wishes.threshold;
        if (sure || late) break;
    }
    note("took {} pairs of runs; the base is the side with {}", done, contest.settings);
    return judged;
}

}  // namespace

int runContest(const replay::Options& options, const Contest& contest) {
    const Settings ofBase = parseSettings("--against", contest.settings);
    std::filesystem::path base = options.report;
    if (!base.empty()) base.replace_extension(".base" + base.extension().string());
    std::error_code ignored;
    for (const std::string& output :
         {options.report, base.string(), contest.wishes.junit, contest.wishes.html}) {
        if (std::filesystem::equivalent(output, options.trace, ignored))
            fail(ExitCode::Usage, "{} is the trace; name another output", output);
        if (!output.empty() && !std::filesystem::is_other(output, ignored)) const NewFile trial(output);
    }
    replay::ComparedPair pair = playPairs(contest, ofBase);
    if (!options.report.empty()) {
        pair.before.traceId = pair.after.traceId = replay::identityOf(options.trace);
        writeFile(base, bytesOfText(reportToJson(pair.before)));
        writeFile(options.report, bytesOfText(reportToJson(pair.after)));
        note("wrote {} and {}", base.string(), options.report);
    }
    return static_cast<int>(deliver({&pair, 1}, contest.wishes));
}

bool becomeSide(replay::Options& options, Supervision& supervision) {
    const auto orders = sideOrders();
    if (!orders) return false;
    supervision.descriptor = orders->first;
    options.runs = std::stoull(orders->second);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    if (options.loop != 0) options.loop = options.runs;
    options.report.clear();
    supervision.json = false;
    const auto socket = std::make_shared<FileDescriptor>(supervision.descriptor);
    options.awaitTurn = [socket] {
        char turn = isReady;
        if (write(socket->get(), &turn, 1) != 1 || read(socket->get(), &turn, 1) != 1)
            fail(ExitCode::Usage, "the other side has gone");
    };
    supervision.takeReport = [socket](const replay::Report& report) {
        writeAll(*socket, bytesOfText(reportToJson(report)));
    };
    return true;
}

}  // namespace bda
