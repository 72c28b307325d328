#include "tests/roundtrip/round_trip.hpp"

#include <iostream>

namespace bda::test {
namespace {

[[noreturn]] void stop(testing::TestPartResult::Type type) {
    throw testing::AssertionException(testing::TestPartResult(type, __FILE__, __LINE__, ""));
}

std::string lastLineOf(const std::string& text) {
    const std::string lines = text.substr(0, text.find_last_not_of('\n') + 1);
    return lines.substr(lines.rfind('\n') + 1);
}

/// The hardware check reads the lines that start with "problem: " and "skipped: ".
void noteProblem(const std::string& text) {
    std::cout << "problem: " << text << '\n' << std::flush;
}

Outcome requireSuccess(const Arguments& arguments, Outcome outcome) {
    if (outcome.status == 0 && (outcome.out + outcome.err).find("Validation Error") == std::string::npos)
        return outcome;
    noteProblem(fmt::format("exit {}: {}", outcome.status, lastLineOf(outcome.err)));
    ADD_FAILURE() << testing::PrintToString(arguments) << ": " << outcome;
    stop(testing::TestPartResult::kFatalFailure);
}

/// Tests change traces, and bring samples. Those must play on a kernel without Landlock too.
Arguments replayOf(const std::string& file, const Driver& driver, const Arguments& options) {
    const bool takesOut = std::ranges::count(options, "--reduce") == 0;
    const bool confined = std::ranges::count(options, "--sandbox") != 0;
    return Arguments{"bdareplay", file} + (takesOut ? Arguments{"--out", "replayed"} : Arguments()) +
           driver.options() + options + (confined ? Arguments() : Arguments{"--no-sandbox"});
}

}  // namespace

void skipPart(const std::string& reason) {
    std::cout << "skipped: " << reason << '\n';
}

void skip(const std::string& reason) {
    if (std::getenv("CI") != nullptr) throw std::runtime_error("CI may skip no test, but " + reason);
    skipPart(reason);
    [&] { GTEST_SKIP() << reason; }();
    stop(testing::TestPartResult::kSkip);
}

bool needsVulkan14(const std::string& name) {
    return std::ranges::any_of(
        std::array{"core14", "shader-objects", "host-copy", "generated", "descriptor-buffers after-sets"},
        [&](const char* newer) { return name.starts_with(newer); });
}

Outcome RoundTrip::run(const Arguments& arguments, const Environment& environment) {
    return Process(folder, arguments, environment).wait();
}

Environment RoundTrip::environmentOf(const Driver& driver) const {
    const testing::TestInfo& test = *testing::UnitTest::GetInstance()->current_test_info();
    if ((std::string(test.test_suite_name()) + test.name()).find("AnyGpu") != std::string::npos
            ? !driver.standsIn
            : driver.standsIn)
        throw std::logic_error(
            "a test has AnyGpu in its name if it runs on anyGpu(), and then on nothing else");
    if (!driver.isHardware() && driver.manifest().empty()) skip(driver.name() + " is not there");
    return driver.environment(validated);
}

Outcome RoundTrip::succeed(const Arguments& arguments, const Environment& environment) {
    return requireSuccess(arguments, run(arguments, environment));
}

void RoundTrip::tryAlone(const Driver& driver, const Arguments& program) {
    const Outcome alone = run(program, environmentOf(driver) + extraEnvironment);
    const std::string said = lastLineOf(alone.err);
    if (alone.status == static_cast<int>(ExitCode::Unsupported)) skip(said.substr(said.find(": ") + 2));
    if (alone.status != 0)
        noteProblem(
            fmt::format("the program fails without bdacap too, with status {}: {}", alone.status, said));
}

Outcome RoundTrip::capture(const Driver& driver, const Arguments& program, const Arguments& options) {
    const Arguments command = Arguments{"bdacap", "-o", trace} + options +
                              (verified ? Arguments{"--checks", "--"} : Arguments{"--"}) + program;
    const Outcome outcome = run(command, environmentOf(driver) + extraEnvironment);
    if (outcome.status != 0 && driver.isHardware()) tryAlone(driver, program);
    return requireSuccess(command, outcome);
}

void RoundTrip::captureFrom(uint64_t submit, const Driver& driver, const Arguments& program,
                            const std::string& file) {
    std::filesystem::remove(folder / file);
    const Arguments command = Arguments{"bdacap", "-o", file, "--submits", fmt::format("{}-", submit)} +
                              (verified ? Arguments{"--checks", "--"} : Arguments{"--"}) + program;
    Outcome outcome = run(command, environmentOf(driver) + extraEnvironment);
    if (exists(folder / file) && info(file)["original_range"]["submits"][0] > submit) {
        EXPECT_EQ(outcome.status, 125) << outcome;
        EXPECT_THAT(outcome.err, HasSubstr("is incomplete: it begins"));
        outcome.status = 0;
    }
    requireSuccess(command, outcome);
}

Outcome RoundTrip::tryReplay(const Driver& driver, const Arguments& options, const std::string& file) {
    return run(replayOf(file, driver, options), environmentOf(driver));
}

Outcome RoundTrip::replay(const Driver& driver, const Arguments& options, const std::string& file) {
    std::filesystem::remove_all(folder / "replayed");
    return succeed(replayOf(file, driver, options) +
                       (validated && !driver.isHardware() ? Arguments{"--validate"} : Arguments()),
                   environmentOf(driver));
}

Outcome RoundTrip::expectResults(const Driver& driver, const Arguments& options, const std::string& file) {
    Outcome outcome = replay(
        driver, options + (verified ? Arguments{"--dump-buffers", "--verify"} : Arguments{"--dump-buffers"}),
        file);
    int compared = 0;
    for (const auto& entry : std::filesystem::directory_iterator(folder / "")) {
        if (entry.path().extension() != ".expected") continue;
        const auto wordsOf = [](const std::string& bytes) {
            std::vector<uint32_t> words(bytes.size() / 4);
            bytes.copy(reinterpret_cast<char*>(words.data()), words.size() * 4);
            return words;
        };
        const std::string replayed = contentsOf(folder / "replayed" / entry.path().stem().concat(".bin"));
        if (replayed != contentsOf(entry))
            noteProblem(fmt::format("a wrong answer with {}", testing::PrintToString(options)));
        EXPECT_EQ(wordsOf(replayed), wordsOf(contentsOf(entry)))
            << entry.path().stem() << " on " << driver.name() << " with " << testing::PrintToString(options)
            << "\n"
            << outcome;
        ++compared;
    }
    EXPECT_GT(compared, 0);
    return outcome;
}

Json RoundTrip::info(const std::string& file) {
    return Json::parse(succeed({"bdatrace", "info", "--json", file}).out);
}

std::vector<Json> RoundTrip::dump(const Arguments& options, const std::string& file) {
    std::istringstream text(succeed(Arguments{"bdatrace", "dump", "--json", file} + options).out);
    std::vector<Json> lines;
    for (std::string line; std::getline(text, line);) lines.push_back(Json::parse(line));
    return lines;
}

Arguments program(const std::string& nameAndArgument) {
    Arguments arguments{"bda-programs"};
    std::istringstream text(nameAndArgument);
    for (std::string word; text >> word;) arguments.push_back(word);
    return arguments;
}

Environment layerAlone() {
    return lavapipe().environment() +
           Environment{{"VK_ADD_LAYER_PATH", buildFolder() / "share/vulkan/explicit_layer.d"},
                       {"VK_INSTANCE_LAYERS", "VK_LAYER_BDA_capture"}};
}

Arguments movingStrategiesFor(const std::string& name) {
    // Their shaders disguise the pointers.
    return name == "hidden" || name == "unseen" ? Arguments{"translate"} : Arguments{"patch", "translate"};
}

Arguments strategiesFor(const Driver& driver, const std::string& name) {
    Arguments keeping;
    if (driver.hasCaptureReplay()) keeping.emplace_back("opaque");
    if (driver.isHardware() && keeping.empty())
        skipPart("opaque: the device lacks bufferDeviceAddressCaptureReplay");
    if (!driver.isHardware() && !driver.fake && !name.starts_with("sparse")) keeping.emplace_back("pin");
    return keeping + movingStrategiesFor(name);
}

int seedCount(int usual) {
    const char* given = std::getenv("BDA_SEEDS");
    return given != nullptr ? std::stoi(given) : usual;
}

uint64_t countIn(const Outcome& outcome, const std::string& what) {
    const size_t lastReport = outcome.err.rfind(" waits for all");
    const size_t end = outcome.err.find(" " + what, lastReport);
    if (end == std::string::npos)
        throw std::runtime_error("the fake GPU counted no " + what + ": " + outcome.err);
    return std::stoull(outcome.err.substr(outcome.err.find_last_not_of("0123456789", end - 1) + 1));
}

void expectRefusal(const Outcome& outcome, int status, const std::string& text) {
    EXPECT_EQ(outcome.status, status) << outcome;
    EXPECT_THAT(outcome.err, HasSubstr(text));
    EXPECT_EQ(std::ranges::count(outcome.err, '\n'), 1) << outcome;
}

}  // namespace bda::test
