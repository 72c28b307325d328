// Mapped memory, under each tracker.
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class Trackers : public RoundTrip {
protected:
    void captureWith(const std::string& tracker, const Driver& driver, const std::string& name) {
        if (capture(driver, program(name), {"--tracking", tracker}).err.find("cannot use the alias tracker") !=
            std::string::npos) {
            skip("the alias tracker does not work on this kernel");
        }
    }

    size_t allocationsUnder(const std::string& tracker) {
        return static_cast<size_t>(std::ranges::count_if(
            dump(), [&](const Json& line) { return line.value("tracker", "") == tracker; }));
    }
};

class MemoryPrograms : public Trackers,
                       public testing::WithParamInterface<std::tuple<std::string, std::string, Driver>> {};

TEST_P(MemoryPrograms, GiveTheSameResultOnReplay) {
    const auto& [name, tracker, driver] = GetParam();
    // The validation layer takes a wait for an event that the host has yet to set for an error.
    validated = name != "late-write";
    captureWith(tracker, driver, name);
    EXPECT_GT(allocationsUnder(tracker), 0);
    expectResults(driver);
}

std::string nameOfMemoryCase(const testing::TestParamInfo<MemoryPrograms::ParamType>& one) {
    return identifierFrom(std::get<0>(one.param)) + "_" + std::get<1>(one.param) + "_" +
           std::get<2>(one.param).name();
}

INSTANTIATE_TEST_SUITE_P(, MemoryPrograms,
                         testing::Combine(testing::Values("read", "signals", "shared-page", "zero-again",
                                                          "in-flight", "late-write", "flush", "imported",
                                                          "linear-image", "polling", "map-each-time",
                                                          "only-events", "cleared-times", "long-mapping"),
                                          testing::Values("alias", "compare"),
                                          testing::Values(lavapipe(), newLavapipe())),
                         nameOfMemoryCase);

// Memory that is uncached, or not coherent, or full of leftovers.
INSTANTIATE_TEST_SUITE_P(OtherTypes, MemoryPrograms,
                         testing::Combine(testing::Values("read", "shared-page", "zero-again", "in-flight",
                                                          "late-write", "flush"),
                                          testing::Values("compare"), testing::Values(fakeGpu("types"))),
                         nameOfMemoryCase);

TEST_F(Trackers, TraceSizeFollowsTheChangedBytes) {
    validated = false;
    // Each unmap under compare reads all 256 MiB.
    for (const auto& [tracker, rounds] : {std::pair("alias", 1000), std::pair("compare", 50)}) {
        captureWith(tracker, lavapipe(), "large-mapping " + std::to_string(rounds));
        EXPECT_LT(info()["bytes"]["host_memory"], rounds * 40);
        EXPECT_LT(info()["bytes"]["file"], 40000 + rounds * 60);
        expectResults(lavapipe());
    }
}

TEST_F(Trackers, WhatTheDeviceComputesDifferentlyIsSaid) {
    captureWith("compare", lavapipe(), "cleared-times");
    EXPECT_THAT(expectResults(lavapipe()).err, HasSubstr("as the device computed them now"));
    captureWith("compare", lavapipe(), "in-flight");
    EXPECT_THAT(expectResults(lavapipe()).err, Not(HasSubstr("computed them now")));
}

TEST_F(Trackers, DeviceWritesNeverPassForTheHosts) {
    for (const char* tracker : {"alias", "compare"}) {
        captureWith(tracker, lavapipe(), "shared-page");
        size_t hostRuns = 0;
        for (const Json& line : dump({"--data"})) {
            if (line.value("origin", "") != "host") continue;
            // The host writes the second word alone.
            for (const Json& written : line["runs"]) EXPECT_EQ(written["offset"], 4) << tracker << line;
            hostRuns += line["runs"].size();
        }
        EXPECT_EQ(hostRuns, 6);
        EXPECT_THAT(expectResults(lavapipe()).err, Not(HasSubstr("from the trace")));
    }
}

}  // namespace
}  // namespace bda::test
