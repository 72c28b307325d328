// bdareplay: replays a trace.
#include <array>
#include <charconv>
#include <filesystem>

#include "common/base/number_ranges.hpp"
#include "common/base/text.hpp"
#include "replayer/analysis/reports/report.hpp"
#include "replayer/debugging/inspect/inspect.hpp"
#include "replayer/debugging/pixel_history.hpp"
#include "replayer/playback/replay.hpp"
#include "tools/bdareplay/against.hpp"
#include "tools/bdareplay/diff.hpp"
#include "tools/bdareplay/reduce/reduce.hpp"
#include "tools/bdareplay/settings_list.hpp"
#include "tools/command_line.hpp"

namespace bda {
namespace {

using replay::StrategyKind;

struct Arguments {
    replay::Options options;
    std::string addresses = "auto";
    std::string screenshots;
    std::string range;
    std::string submits;
    std::string until;
    std::string tolerance;
    double floatTolerance = -1;
    std::string inspect;
    std::string pixel;
    std::string diff;
    std::string out;
    uint64_t runs = 0;
    bool listGpus = false;
    double threshold = -1;
    Supervision supervision;
    Contest contest;
    ReduceWishes reduce;
};

constexpr std::array strategies{StrategyKind::Auto, StrategyKind::Opaque, StrategyKind::Pin,
                                StrategyKind::Patch, StrategyKind::Translate};

int toleranceFrom(const std::string& text) {
    uint8_t levels = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), levels);
    if (error != std::errc() || *end != '\0')
        fail(ExitCode::Usage, "--tolerance: \"{}\" is not a whole number from 0 to 255; see bdareplay --help",
             text);
    return levels;
}

void refuse(bool wrong, const char* what) {
    if (wrong) fail(ExitCode::Usage, "{}; see bdareplay --help", what);
}

bool hasOutputs(const replay::Options& options) {
    return options.verify || options.window || options.present || options.dumpBuffers || options.dumpImages ||
           !options.screenshots.empty() || !options.timeline.empty();
}

int runAgainst(Arguments& arguments) {
    replay::Options& options = arguments.options;
    Contest& contest = arguments.contest;
    refuse(!options.bench, "--against needs --bench");
    refuse(hasOutputs(options), "--against only compares times, so run the other outputs by themselves");
    contest.wishes.html = std::exchange(options.html, {});
    if (becomeSide(options, arguments.supervision)) return supervise(options, arguments.supervision);
    contest.pairs = options.loop != 0 ? options.loop : arguments.runs;
    contest.wishes.json = arguments.supervision.json;
    if (arguments.threshold >= 0) contest.wishes.threshold = arguments.threshold;
    return runContest(options, contest);
}

void readRange(Arguments& arguments) {
    replay::Options& options = arguments.options;
    const bool trims = !options.trim.empty();
    const bool cuts = trims || options.loop != 0;
    options.bySubmits = !arguments.submits.empty();
    const std::string& range = options.bySubmits ? arguments.submits : arguments.range;
    refuse(options.bySubmits && !arguments.range.empty(), "give either --range or --submits");
    refuse(options.bySubmits && !cuts, "--submits needs --trim or --loop");
    refuse(!range.empty() && !cuts && !options.bench, "--range needs --bench, --trim, --loop or --pixel");
    refuse(options.touched && !trims, "--touched needs --trim");
    refuse(trims && range.empty(), "--trim needs --range or --submits");
    refuse(trims && (options.loop != 0 || options.bench || hasOutputs(options) || options.until.submit != 0),
           "--trim only writes a trace, so give that to the other options");
    if (!range.empty()) options.range = parseNumberRanges(range);
    if (options.loop == 0 || !options.bench) return;
    refuse(arguments.runs != 0, "with --loop each pass is a run, so there is no --runs");
    if (options.loop > replay::mostRuns)
        fail(ExitCode::Usage, "--bench times at most {} passes", replay::mostRuns);
    options.runs = options.loop;
}

debug::PixelWish pixelFrom(const Arguments& arguments) {
    debug::PixelWish wish{.prints = !arguments.supervision.json};
    const char* const end = arguments.pixel.data() + arguments.pixel.size();
    const auto x = std::from_chars(arguments.pixel.data(), end, wish.x);
    const auto y = *x.ptr == ',' ? std::from_chars(x.ptr + 1, end, wish.y) : std::from_chars_result{};
    if (x.ec != std::errc() || y.ec != std::errc() || y.ptr != end)
        fail(ExitCode::Usage, "--pixel: \"{}\" is not a pixel such as 120,45; see bdareplay --help",
             arguments.pixel);
    const RangeSet frames = arguments.range.empty() ? RangeSet() : parseNumberRanges(arguments.range);
    refuse(frames.valueCount() != 1, "--pixel needs --range with one frame");
    wish.frame = frames.hull().begin;
    return wish;
}

/// --inspect, --pixel or --diff.
int runInSteps(Arguments& arguments) {
    replay::Options& options = arguments.options;
    Supervision& supervision = arguments.supervision;
    const std::array given{arguments.inspect, arguments.pixel, arguments.diff};
    refuse(std::ranges::count(given, "") != 2, "give only one of --inspect, --pixel and --diff");
    refuse(hasOutputs(options) || options.bench || options.loop != 0 || !options.trim.empty() ||
               options.touched || !arguments.submits.empty() || !arguments.contest.settings.empty(),
           "--inspect, --pixel and --diff play the trace in steps, so run the other outputs by themselves");
    refuse(arguments.pixel.empty() && !arguments.range.empty(),
           "--range needs --bench, --trim, --loop or --pixel");
    options.inSteps = true;
    if (!arguments.diff.empty())
        return runDiff(options, supervision,
                       {arguments.diff,
                        {options.tolerance.value_or(0), std::max(arguments.floatTolerance, 0.0)},
                        !arguments.out.empty()});
    refuse(options.until.submit != 0, "--inspect and --pixel stop by themselves, so there is no --until");
    if (!arguments.pixel.empty()) {
        supervision.job = [wish = pixelFrom(arguments)](const replay::Options& own,
                                                        const replay::Account& account) {
            return debug::showPixelHistory(own, account, wish);
        };
        return supervise(options, supervision);
    }
    const ActionId action = ActionId::parse("--inspect", arguments.inspect);
    refuse(action.action == 0, "--inspect takes an action such as 12:3, as bdatrace actions lists them");
    refuse(arguments.out.empty(), "--inspect needs --out");
    options.inspects = true;
    const auto inspecting = [action](debug::Inspected what) -> Job {
        return [=](const replay::Options& own, const replay::Account& account) {
            return debug::inspect(own, account, action, what);
        };
    };
    supervision.job = inspecting(debug::Inspected::Whole);
    supervision.afterCrash = inspecting(debug::Inspected::OnlyInputs);
    return supervise(options, supervision);
}

int reduceTrace(Arguments& arguments) {
    const replay::Options& options = arguments.options;
    ReduceWishes& wishes = arguments.reduce;
    const std::array others{arguments.inspect, arguments.pixel,   arguments.until,
                            arguments.range,   arguments.submits, arguments.out,
                            options.html,      options.trim,      arguments.contest.settings};
    refuse(hasOutputs(options) || options.bench || options.loop != 0 || options.touched || options.keepGoing ||
               std::ranges::count(others, "") != std::ssize(others),
           "--reduce finds its fault by itself, or with --diff, --validate or --test; give its result to the "
           "other options");
    refuse(std::ranges::count(std::array{!arguments.diff.empty(), options.validate, !wishes.test.empty()},
                              true) > 1,
           "give --reduce only one of --diff, --validate and --test");
    refuse(arguments.diff.empty() && (!arguments.tolerance.empty() || arguments.floatTolerance >= 0),
           "with --reduce, --tolerance and --float-tolerance need --diff");
    wishes.diff = arguments.diff;
    if (!wishes.diff.empty()) parseSettings("--diff", wishes.diff);
    if (!arguments.tolerance.empty())
        wishes.tolerances = {"--tolerance", std::to_string(toleranceFrom(arguments.tolerance))};
    if (arguments.floatTolerance >= 0)
        wishes.tolerances.insert(wishes.tolerances.end(),
                                 {"--float-tolerance", fmt::format("{}", arguments.floatTolerance)});
    return runReduce(options, arguments.supervision, wishes);
}

int run(Arguments& arguments) {
    if (arguments.listGpus) {
        for (const std::string& line : replay::listGpus()) fmt::print("{}\n", printable(line));
        return 0;
    }
    replay::Options& options = arguments.options;
    if (options.trace.empty()) fail(ExitCode::Usage, "a trace is required; see bdareplay --help");
    for (const StrategyKind kind : strategies) {
        if (arguments.addresses == replay::nameOf(kind)) options.addresses = kind;
    }
    if (!arguments.until.empty()) options.until = ActionId::parse("--until", arguments.until);
    if (!arguments.screenshots.empty()) options.screenshots = parseNumberRanges(arguments.screenshots);
    refuse(!options.bench && (arguments.runs != 0 || !options.report.empty()),
           "--runs and --report need --bench");
    refuse(options.passes && !options.bench && options.timeline.empty(),
           "--passes needs --bench or --timeline");
    refuse(arguments.supervision.sandbox && arguments.supervision.noSandbox,
           "give either --sandbox or --no-sandbox");
    if (!arguments.reduce.file.empty()) return reduceTrace(arguments);
    refuse(!arguments.reduce.test.empty(), "--test needs --reduce");
    const bool isContest = !arguments.contest.settings.empty();
    const bool isInSteps = !arguments.inspect.empty() || !arguments.pixel.empty() || !arguments.diff.empty();
    if (!isInSteps) readRange(arguments);
    refuse(!options.verify && arguments.diff.empty() &&
               (options.keepGoing || !arguments.tolerance.empty() || (!options.html.empty() && !isContest)),
           "--keep-going, --tolerance and --html need --verify or --diff");
    refuse(arguments.floatTolerance >= 0 && arguments.diff.empty(), "--float-tolerance needs --diff");
    if (!arguments.out.empty()) options.out = arguments.out;
    if (isContest && !isInSteps) return runAgainst(arguments);
    refuse(arguments.threshold >= 0 || !arguments.contest.wishes.junit.empty(),
           "--threshold and --junit need --against");
    std::error_code ignored;
    if (std::filesystem::equivalent(options.html, options.trace, ignored))
        fail(ExitCode::Usage, "{} is the trace; name another output", options.html);
    if (!arguments.tolerance.empty()) options.tolerance = toleranceFrom(arguments.tolerance);
    if (isInSteps) return runInSteps(arguments);
    if (arguments.runs != 0) options.runs = arguments.runs;
    return supervise(options, arguments.supervision);
}

void declare(CommandLine& line, Arguments& arguments) {
    replay::Options& options = arguments.options;
    std::vector<std::string> names;
    std::ranges::transform(strategies, std::back_inserter(names), replay::nameOf);
    line.optionalArgument("TRACE", options.trace, "The trace to replay");
    line.choice("--addresses", arguments.addresses, names, "How pointers are kept valid (default: auto)");
    line.text("--gpu", "N|NAME", options.gpu, "The GPU, by its number or a part of its name");
    line.flag("--list-gpus", arguments.listGpus, "List the GPUs and exit");
    line.flag(
        "--sandbox", arguments.supervision.sandbox,
        "Keep the replay from your files, the network and other processes (default for a stranger's trace)");
    line.flag("--no-sandbox", arguments.supervision.noSandbox,
              "Let a trace that you did not record run with all your rights");
    line.flag("--json", arguments.supervision.json, "Print the result as one JSON object");
    line.flag("--verify", options.verify,
              "Compare with the checks of bdacap --checks; exit 1 at the first difference");
    line.flag("--keep-going", options.keepGoing, "With --verify or --diff, report every difference");
    line.text("--tolerance", "N", arguments.tolerance,
              "With --verify or --diff, accept channels that differ by N of 255");
    line.text("--html", "FILE", options.html,
              "With --verify, --diff or --against, write the verdict as one page");
    line.flag("--validate", options.validate, "Run the validation layer; exit 1 if it finds errors");
    line.flag("--sync", options.sync, "Wait for the device after each submit");
    line.number("--timeout", "SECONDS", options.timeout,
                "Give up, with exit 5, on a call that takes this long");
    line.text("--replace-shaders", "DIR", options.shaderFolder,
              "Use the shaders in a folder from bdatrace extract");
    line.text("--until", "SUBMIT[:N]", arguments.until, "Stop after this submit, or after its Nth action");
    line.text(
        "--diff", "'VAR=VALUE ...'", arguments.diff,
        "Name the first action whose output differs from that of a base with this environment; exit 1 then");
    line.number("--float-tolerance", "X", arguments.floatTolerance,
                "With --diff, accept floats in buffers whose absolute or relative error is at most X");
    line.text("--inspect", "SUBMIT:N", arguments.inspect,
              "Save the state, shaders, inputs and outputs of this action in --out");
    line.text("--pixel", "X,Y", arguments.pixel,
              "List the actions that changed this pixel in the frame of --range");
    line.text(
        "--reduce", "FILE", arguments.reduce.file,
        "Write the smallest trace that still crashes, or fails --diff, --validate or --test, in the same way");
    line.text("--test", "COMMAND", arguments.reduce.test,
              "With --reduce, a shell command that exits 0 if the trace in $1 has the fault");
    line.flag("--present", options.present, "Present the frames through a real swapchain");
    line.flag("--window", options.window, "Show the frames in a window");
    line.text("--screenshots", "RANGES", arguments.screenshots,
              "Save these frames as PNG files, such as 3,10-20,50-");
    line.flag("--dump-buffers", options.dumpBuffers, "Save the final contents of each buffer");
    line.flag("--dump-images", options.dumpImages, "Save the final contents of each image");
    line.text("--out", "DIR", arguments.out,
              "The folder for screenshots, dumps and inspections (default: this one)");
    line.flag("--bench", options.bench, "Time the trace, after one run to warm up");
    line.count("--runs", "N", arguments.runs, replay::mostRuns, "How many runs to time (default: 10)");
    line.flag("--passes", options.passes, "Also time each render pass, debug label and dispatch");
    line.text("--against", "'VAR=VALUE ...'", arguments.contest.settings,
              "Take turns with a base that has this environment; exit 1 if the present one is slower");
    line.number("--threshold", "PERCENT", arguments.threshold,
                "With --against, the smallest change that matters (default: 5)");
    line.text("--junit", "FILE", arguments.contest.wishes.junit,
              "With --against, write the result as JUnit XML");
    line.text("--range", "RANGE", arguments.range,
              "The frames to time, trim or loop, or the submits if there are no frames");
    line.text("--submits", "RANGE", arguments.submits, "The submits to trim or loop");
    line.text("--trim", "FILE", options.trim, "Write a trace that starts at the range");
    line.flag("--touched", options.touched,
              "With --trim, keep only the pages that pointers reach in the range");
    line.count("--loop", "N", options.loop, UINT64_MAX,
               "Play the range, or the whole trace, N times on one device");
    line.text("--report", "FILE.json", options.report, "Save the times, for bdatrace compare");
    line.text("--timeline", "FILE.json", options.timeline, "Save the last run as trace events, for Perfetto");
}

}  // namespace
}  // namespace bda

int main(int argc, char** argv) {
    using namespace bda;
    Arguments arguments;
    arguments.contest.arguments = arguments.supervision.arguments = argv;
    const ToolDescription tool{"bdareplay", "Replays a trace from bdacap, keeping its GPU pointers valid.",
                               "bdareplay --screenshots 30 --out pictures cube.bda"};
    return runTool(tool, argc, argv, [&](CommandLine& line) {
        declare(line, arguments);
        return [&] { return run(arguments); };
    });
}
