// Mapped memory: that the trace has exactly what the host wrote, under each way of finding the written pages.
#include <unistd.h>

#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class Trackers : public RoundTrip {
protected:
    Outcome captureWith(const std::string& tracker, const Driver& driver, const std::string& name) {
        Outcome outcome = capture(driver, program(name), {"--tracking", tracker});
        if (outcome.err.find("cannot use the alias tracker") != std::string::npos)
            skip("the alias tracker does not work on this kernel");
        return outcome;
    }

    size_t linesWith(const char* key, const std::string& value) {
        return static_cast<size_t>(
            std::ranges::count_if(dump(), [&](const Json& line) { return line.value(key, "") == value; }));
    }
};

class MemoryPrograms : public Trackers,
                       public testing::WithParamInterface<std::tuple<std::string, std::string, Driver>> {};

TEST_P(MemoryPrograms, GiveTheSameResultOnReplay) {
    const auto& [name, tracker, driver] = GetParam();
    // The validation layer takes a wait for an event that the host has yet to set for an error.
    validated = name != "late-write" && name != "child-writes";
    captureWith(tracker, driver, name);
    EXPECT_GT(linesWith("tracker", tracker), 0);
    EXPECT_EQ(info()["bytes"]["unknown_memory"], 0);
    EXPECT_THAT(expectResults(driver).err, Not(HasSubstr("from the trace")));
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

INSTANTIATE_TEST_SUITE_P(Uses, MemoryPrograms,
                         testing::Combine(testing::Values("spin flag", "spin in-long-range", "child-writes",
                                                          "long-quiet", "long-import", "long-import shared",
                                                          "file-cached 4096", "few-looks"),
                                          testing::Values("alias", "compare"), testing::Values(lavapipe())),
                         nameOfMemoryCase);

INSTANTIATE_TEST_SUITE_P(DeviceWrites, MemoryPrograms,
                         testing::Combine(testing::Values("transfer-writes", "shader-writes", "image-writes",
                                                          "after-an-image", "unmapped-after-an-image",
                                                          "overlapping-fills", "edited-times"),
                                          testing::Values("alias"), testing::Values(lavapipe())),
                         nameOfMemoryCase);

INSTANTIATE_TEST_SUITE_P(NewerDeviceWrites, MemoryPrograms,
                         testing::Combine(testing::Values("late-descriptor", "sparse-writes"),
                                          testing::Values("alias"), testing::Values(newLavapipe())),
                         nameOfMemoryCase);

// Memory that is uncached, or not coherent, or full of leftovers, and has opaque addresses.
INSTANTIATE_TEST_SUITE_P(
    OtherTypes, MemoryPrograms,
    testing::Combine(testing::Values("read", "shared-page", "zero-again", "in-flight", "late-write", "flush",
                                     "spin in-long-range", "spin not-coherent", "watched-data coherent",
                                     "watched-data not-coherent", "flag-ahead", "file-cached 4096",
                                     "file-uncached 128", "few-looks", "sparse-writes"),
                     testing::Values("alias", "compare"), testing::Values(anyGpu(fakeGpu("types")))),
    nameOfMemoryCase);

class Turns : public Trackers, public testing::WithParamInterface<Driver> {};

/// BDA_SEEDS=1000 runs more of them.
TEST_P(Turns, ReplayComputesWhatTheCpuDid) {
    // Whatever slows the program down hides races.
    validated = false;
    for (int seed = 1; seed <= seedCount(25); ++seed) {
        SCOPED_TRACE(seed);
        capture(GetParam(), program("turns " + std::to_string(seed)),
                {"--tracking", seed % 4 == 0 ? "compare" : "auto"});
        expectResults(GetParam());
    }
}

INSTANTIATE_TEST_SUITE_P(, Turns, testing::Values(lavapipe(), newLavapipe(), anyGpu(fakeGpu("types,families"))),
                         [](const auto& one) { return one.param.name(); });

TEST_F(Trackers, TraceSizeFollowsTheChangedBytes) {
    validated = false;
    constexpr int rounds = 1000;
    for (const char* tracker : {"alias", "compare"}) {
        captureWith(tracker, lavapipe(), "large-mapping " + std::to_string(rounds));
        EXPECT_LT(info()["bytes"]["host_memory"], rounds * 40);
        EXPECT_LT(info()["bytes"]["file"], 40000 + rounds * 60);
        expectResults(lavapipe());
    }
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
    }
}

TEST_F(Trackers, WhatOnlyTheDeviceWroteStaysOutOfTheTrace) {
    for (const Driver& driver : {lavapipe(), fakeGpu("types")}) {
        capture(driver, program("few-looks"));
        uint64_t recorded = 0;
        for (const Json& line : dump()) recorded += line.contains("origin") ? line["size"].get<uint64_t>() : 0;
        EXPECT_EQ(recorded, 6 * (4 + 12)) << "six words, each with itself and its neighbours as they were";
    }
}

TEST_F(Trackers, UncachedMemoryIsReadOnlyWhereTheProgramLooks) {
    const Driver gpu = fakeGpu("types,count");
    const std::string what = "bytes of uncached memory";
    constexpr uint64_t little = 256 << 10;
    EXPECT_GT(countIn(captureWith("compare", gpu, "few-looks"), what), 24 << 20)
        << "or nothing is being counted";
    for (const bool checks : {false, true}) {
        verified = checks;
        EXPECT_LT(countIn(captureWith("alias", gpu, "few-looks"), what), little);
        // Verifying reads the same, and 7 bytes of each neighbouring page, which counts as a whole one.
        EXPECT_LT(countIn(expectResults(gpu), what), checks ? 2 * little : little);
    }
}

TEST_F(Trackers, AKernelThatCannotNameWrittenPagesStillSparesTheReads) {
    const Driver gpu = fakeGpu("types,count");
    EXPECT_LT(countIn(capture(gpu, program("few-looks old-kernel")), "bytes of uncached memory"), 256 << 10);
    EXPECT_GT(linesWith("tracker", "compare"), 0);
    expectResults(gpu);
}

TEST_F(Trackers, SystemCallsReachWhatWasLeftOnTheDevice) {
    // Only a privileged process can have them wait for a page.
    captureWith(geteuid() == 0 ? "alias" : "compare", fakeGpu("types"), "file-privileged 4096");
    expectResults(fakeGpu("types"));
    captureWith("compare", fakeGpu("types"), "file-uncached 4096");
    expectResults(fakeGpu("types"));
}

TEST_F(Trackers, ReplayWaitsOnlyWhereTheProgramDid) {
    const Driver gpu = fakeGpu("count");
    for (const char* name : {"in-flight", "only-events"}) {
        const uint64_t own = countIn(capture(gpu, program(name)), "waits for all");
        EXPECT_EQ(countIn(replay(gpu), "waits for all"), own + 1)
            << "those of " << name << ", and one at the end";
    }
}

TEST_F(Trackers, AWriteReachesRunningWorkWithoutACall) {
    capture(lavapipe(), program("unannounced-write"));
    const std::vector<Json> lines = dump();
    const auto written =
        std::ranges::find_if(lines, [](const Json& line) { return line.value("origin", "") == "host"; });
    EXPECT_TRUE(std::any_of(written, lines.end(), [](const Json& line) {
        return line.dump().find("after the write") != std::string::npos;
    }));
    expectResults(lavapipe());
}

TEST_F(Trackers, APolledFlagIsAwaitedInATraceWithChecks) {
    capture(lavapipe(), program("spin flag"), {"--checks"});
    expectResults(fakeGpu("out-of-order"));
}

TEST_F(Trackers, ReplayWaitsForTheWordThatTheProgramSpunOn) {
    capture(lavapipe(), program("spin flag"));
    std::vector<int> seen;
    for (const Json& line : dump()) {
        if (line.value("event", "") == "SeenWord") seen.push_back(line["value"]);
    }
    EXPECT_THAT(seen, testing::ElementsAre(1, 2, 3));
}

TEST_F(Trackers, MappingsAndDescriptorsDoNotGrowWithAllocations) {
    validated = false;
    const auto countsOf = [](const Outcome& outcome) {
        std::pair<int, int> counts;
        std::istringstream(outcome.out) >> counts.first >> counts.second;
        return counts;
    };
    const auto [mappings, descriptors] =
        countsOf(succeed(program("many-mappings 30000"), environmentOf(lavapipe())));
    const auto [moreMappings, moreDescriptors] = countsOf(capture(lavapipe(), program("many-mappings 30000")));
    EXPECT_GT(mappings, 0);
    EXPECT_LT(moreMappings, mappings + 100);
    EXPECT_LT(moreDescriptors, descriptors + 20);
    expectResults(lavapipe());
}

TEST_F(Trackers, UntouchedPagesAreNotCommitted) {
    validated = false;
    for (const Driver& driver : {lavapipe(), fakeGpu("types")}) {
        const uint64_t alone = std::stoull(succeed(program("barely-used"), environmentOf(driver)).out);
        for (const char* tracker : {"alias", "compare"})
            EXPECT_LT(std::stoull(captureWith(tracker, driver, "barely-used").out), alone + (64 << 10))
                << tracker;
    }
}

TEST_F(Trackers, AnImportKeepsItsOpaqueAddress) {
    for (const char* name : {"imported", "imported mapped", "long-import", "long-import shared"}) {
        capture(fakeGpu("imports"), program(name));
        expectResults(fakeGpu(), {"--addresses", "opaque", "--bench", "--runs", "1"});
    }
}

/// Format 1 as first released had records of unknown origin.
class OldTraces : public RoundTrip {
protected:
    Outcome replayOld(const std::string& name) {
        succeed(program(name), environmentOf(lavapipe()));  // for what it expects
        std::filesystem::copy(BDA_TEST_DATA "/unknown-origin/" + name + ".bda", folder / trace,
                              std::filesystem::copy_options::overwrite_existing);
        EXPECT_GT(info()["bytes"]["unknown_memory"], 0);
        return expectResults(lavapipe());
    }
};

TEST_F(OldTraces, WhatTheDeviceLeftAloneIsTakenFromTheTrace) {
    EXPECT_THAT(replayOld("long-quiet").err, HasSubstr("from the trace"));
}

TEST_F(OldTraces, WhatTheDeviceComputesDifferentlyIsSaid) {
    EXPECT_THAT(replayOld("cleared-times").err, HasSubstr("as the device computed them now"));
    EXPECT_THAT(replayOld("in-flight").err, Not(HasSubstr("computed them now")));
}

}  // namespace
}  // namespace bda::test
