// The one harness for capturing a program and judging its replay.
#pragma once

#include <gmock/gmock.h>

#include "format/calls/call_json.hpp"
#include "tests/support/drivers.hpp"

namespace bda::test {

using testing::HasSubstr;
using testing::Not;

/// Ends the test. It is skipped, or under CI it fails.
[[noreturn]] void skip(const std::string& reason);

/// For the hardware check to list: the test goes on without that part.
void skipPart(const std::string& reason);

/// Whether that test program needs Vulkan 1.4, which the validation layer may not know.
bool needsVulkan14(const std::string& name);

class RoundTrip : public testing::Test {
protected:
    static constexpr const char* trace = "a trâce.bda";

    Outcome run(const Arguments& arguments, const Environment& environment = {});
    Environment environmentOf(const Driver& driver) const;

    /// These fail the test at once unless the program succeeds without a validation error.
    Outcome succeed(const Arguments& arguments, const Environment& environment = {});
    Outcome capture(const Driver& driver, const Arguments& program, const Arguments& options = {});
    /// Records from that submit on. Work that waits for the host, or another thread, may delay the start, which
    /// the exit status must then tell.
    void captureFrom(uint64_t submit, const Driver& driver, const Arguments& program,
                     const std::string& file = trace);
    Outcome replay(const Driver& driver, const Arguments& options = {}, const std::string& file = trace);

    /// Replays, and compares each buffer for which the program left NAME.expected.
    Outcome expectResults(const Driver& driver, const Arguments& options = {}, const std::string& file = trace);
    Outcome tryReplay(const Driver& driver, const Arguments& options = {}, const std::string& file = trace);

    Json info(const std::string& file = trace);
    std::vector<Json> dump(const Arguments& options = {}, const std::string& file = trace);

    Folder folder;
    /// False for programs that the validation layer cannot take, or that are too new for it. The hardware check
    /// has no such layer.
    bool validated = true;
    Environment extraEnvironment;
    /// Whether captures take checks, and expectResults() verifies them.
    bool verified = false;

private:
    /// Skips the test if the hardware cannot run the program, and otherwise says whose fault the failure is.
    void tryAlone(const Driver& driver, const Arguments& program);
};

/// The arguments that run a test program, from a text such as "graph 7".
Arguments program(const std::string& nameAndArgument);

/// For lavapipe with the capture layer, and without bdacap.
Environment layerAlone();

/// The strategies that must replay a test program right: on any device, and on the one that recorded it.
Arguments movingStrategiesFor(const std::string& name);
Arguments strategiesFor(const Driver& driver, const std::string& name);

/// How many rounds a seeded test plays: BDA_SEEDS, or else `usual`.
int seedCount(int usual);

/// The number before that text, among what the fake GPU has counted up to the last device.
uint64_t countIn(const Outcome& outcome, const std::string& what);

/// One line on standard error with that text in it, and that exit code.
void expectRefusal(const Outcome& outcome, int status, const std::string& text);

}  // namespace bda::test
