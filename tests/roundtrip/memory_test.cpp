// Mapped memory: that the trace has exactly what the host wrote, under each way of finding the written pages.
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

INSTANTIATE_TEST_SUITE_P(
    Uses, MemoryPrograms,
    testing::Combine(testing::Values("spin flag", "spin in-long-range", "child-writes", "long-quiet",
                                     "long-import", "long-import shared", "file-cached 4096", "few-looks",
                                     "upload-ring", "direct-read", "direct-read import", "pointed-flag 64",
                                     "pointed-flag 4096", "updates-in-turn"),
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
                                     "file-uncached 4096", "few-looks", "sparse-writes", "upload-ring",
                                     "upload-ring event", "brief-mappings", "pointed-flag 8",
                                     "pointed-flag 4096"),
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

TEST_F(Trackers, UncachedMemoryIsReadOnlyWhereItHasChanged) {
    const Driver gpu = fakeGpu("types,count", newLavapipe());
    const std::string what = "bytes of uncached memory";
    constexpr uint64_t little = 512 << 10;
    const uint64_t filled = countIn(capture(gpu, program("few-looks old-kernel")), what);
    EXPECT_THAT(filled, testing::AllOf(testing::Ge(24 << 20), testing::Lt((24 << 20) + little)));
    expectResults(gpu);
    for (const char* name : {"upload-ring one-frame", "brief-mappings", "written-once"}) {
        for (const char* tracker : {"alias", "compare"})
            EXPECT_LT(countIn(captureWith(tracker, gpu, name), what), little) << name << ' ' << tracker;
    }
}

TEST_F(Trackers, AStoreThroughADescriptorBufferGoesOnlyWhereADescriptorLeads) {
    // The layer adds a hash pass, and allocates for it, only if many bytes may be written.
    const Driver gpu = fakeGpu("types,count", newLavapipe());
    const Outcome alone = succeed(program("described-store"), environmentOf(gpu));
    const Outcome captured = capture(gpu, program("described-store"));
    EXPECT_EQ(countIn(captured, "allocations;"), countIn(alone, "allocations;"));
    EXPECT_LT(countIn(captured, "bytes of uncached memory"), 64 << 10);
    expectResults(gpu);
}

TEST_F(Trackers, TheCpuComparesIfAHashPassFails) {
    // The second command pool is the layer's.
    validated = false;
    capture(fakeGpu("types,fail-pool=2"), program("upload-ring"));
    expectResults(fakeGpu("types"));
}

TEST_F(Trackers, BytesThatAreWrittenOnceAreKeptOnce) {
    validated = false;
    for (const Driver& driver : {lavapipe(), fakeGpu("types")}) {
        succeed(program("written-once"), environmentOf(driver));  // fills the shader cache
        const uint64_t alone = std::stoull(succeed(program("written-once"), environmentOf(driver)).out);
        EXPECT_LT(std::stoull(captureWith("alias", driver, "written-once").out), alone + (64 + 24) * 1024);
        expectResults(driver);
    }
}

TEST_F(Trackers, AnAssetThatComesAgainIsStoredOnce) {
    validated = false;
    for (const Driver& driver : {lavapipe(), fakeGpu("types")}) {
        capture(driver, program("assets-again 60"));
        EXPECT_LT(info()["bytes"]["file"], 8 << 20);
        EXPECT_GT(info()["bytes"]["host_memory"], 55 << 20);
        expectResults(driver);
    }
    succeed({"bdatrace", "check", trace});
    replay(lavapipe(), {"--trim", "later.bda", "--submits", "20-"});
    expectResults(lavapipe(), {"--loop", "2"}, "later.bda");
}

TEST_F(Trackers, ReplayNamesAWordThatTheHostMayHaveWrittenAgain) {
    const auto withLanes = [&](int count) {
        return environmentOf(newLavapipe()) +
               Environment{{"LP_NATIVE_VECTOR_WIDTH", std::to_string(32 * count)}};
    };
    for (const auto& [tracker, name, place] :
         {std::tuple("alias", "same-value", "offset 12"), std::tuple("compare", "same-value", "offset 12"),
          std::tuple("alias", "same-value busy", "offset 400000"),
          std::tuple("compare", "same-value busy", "offset 400000")}) {
        SCOPED_TRACE(fmt::format("{} {}", tracker, name));
        succeed(Arguments{"bdacap", "-o", trace, "--tracking", tracker, "--"} + program(name), withLanes(8));
        succeed({"bdareplay", trace, "--trim", "later.bda", "--submits", "3-"}, withLanes(8));
        for (const char* file : {trace, "later.bda"}) {
            EXPECT_THAT(succeed({"bdareplay", file}, withLanes(8)).err, Not(HasSubstr("warning")));
            EXPECT_THAT(
                succeed({"bdareplay", "--json", file}, withLanes(4)).out,
                testing::ContainsRegex(fmt::format("has left 0x1 at {} of buffer [0-9]+ ..counters", place)));
        }
    }
}

TEST_F(Trackers, EqualValuesOnAnotherDeviceGiveNoWarning) {
    for (const char* name : {"same-value busy", "shared-page", "cleared-times", "device-made", "upload-ring"}) {
        capture(newLavapipe(), program(name));
        EXPECT_THAT(expectResults(fakeGpu("no-capture-replay,version=1", newLavapipe())).err,
                    Not(HasSubstr("has left")))
            << name;
    }
}

using Harness = RoundTrip;

TEST_F(Harness, RunsAsAnOrdinaryUser) {
    const std::string status = succeed({"cat", "/proc/self/status"}).out;
    if (status.find("CapEff:\t0000000000000000") == std::string::npos)
        skip("root cannot make a user namespace here");
    EXPECT_NE(succeed({"id", "-u"}).out, "0\n");
}

class InAContainer : public Trackers, public testing::WithParamInterface<std::tuple<std::string, Driver>> {};

TEST_P(InAContainer, ProgramsBehaveAsTheyDoAlone) {
    const auto& [name, driver] = GetParam();
    folder.rights = Rights::Container;
    capture(driver, program(name));
    EXPECT_EQ(linesWith("tracker", "alias"), 0);
    expectResults(driver);
}

INSTANTIATE_TEST_SUITE_P(, InAContainer,
                         testing::Combine(testing::Values("upload-ring", "file-uncached 4096", "spin flag",
                                                          "pointed-flag 64", "in-flight", "written-once",
                                                          "turns 3"),
                                          testing::Values(lavapipe(), fakeGpu("types"))),
                         [](const auto& one) {
                             return identifierFrom(std::get<0>(one.param)) + "_" +
                                    std::get<1>(one.param).name();
                         });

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
