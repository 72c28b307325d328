// A benchmark times the program: its waits, its passes, and nothing that replay adds. No verdict here depends
// on a measured time.
#include "tests/roundtrip/round_trip.hpp"
#include "tests/roundtrip/screen.hpp"

namespace bda::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::EndsWith;
using testing::IsEmpty;
using testing::UnorderedElementsAre;

class ProgramTimes : public RoundTrip {
protected:
    Json bench(const Driver& driver, const Arguments& options = {}, const std::string& file = "run.json") {
        expectResults(driver, Arguments{"--bench", "--runs", "1", "--report", file} + options);
        return Json::parse(contentsOf(folder / file));
    }
};

TEST_F(ProgramTimes, AWaitForOneThingIsNoWaitForAll) {
    validated = false;
    const Driver gpu = fakeGpu("count", swiftShader());
    for (const std::string kind : {"fences", "semaphores", "query"}) {
        const Driver driver = kind == "query" ? gpu : fakeGpu("count");
        const uint64_t own = countIn(capture(driver, program("narrow-waits " + kind)), "waits for all");
        EXPECT_EQ(countIn(replay(driver), "waits for all"), own + 1) << kind << ", with one at the end";
        expectResults(driver);
    }
}

TEST_F(ProgramTimes, AWaitForAPresentIsForThatAlone) {
    validated = false;
    const Screen screen(folder);
    extraEnvironment = screen.environment();
    const uint64_t own =
        countIn(capture(fakeGpu("count,present-wait"), program("swapchain present-wait")), "waits for all");
    const Outcome outcome = replay(fakeGpu("count"));
    EXPECT_EQ(countIn(outcome, "waits for all"), own + 3)
        << "one for each of two swapchains, and one at the end";
    EXPECT_EQ(countIn(outcome, "waits for a fence"), 10);
    validated = true;
    replay(lavapipe(), {"--screenshots", "7"});
    EXPECT_EQ(readPng(folder / "replayed/frame-0007.png").rgb[0], 70);
}

TEST_F(ProgramTimes, ManyTimedSubmitsIdleNothing) {
    validated = false;
    const uint64_t own = countIn(capture(fakeGpu("count"), program("endless 3500")), "waits for all");
    EXPECT_EQ(countIn(replay(fakeGpu("count"), {"--timeline", "run.json"}), "waits for all"), own + 1);
    const Json timeline = Json::parse(contentsOf(folder / "run.json"));
    const auto isOnDevice = [](const Json& event) { return event["ph"] == "X" && event["tid"] > 3; };
    EXPECT_GE(std::ranges::count_if(timeline["traceEvents"], isOnDevice), 3500);
}

TEST_F(ProgramTimes, ADriverUpdateAddsNoWork) {
    for (const char* name : {"structures device", "structures update", "structures copies"}) {
        capture(fakeGpu("", newLavapipe()), program(name));
        const uint64_t before = countIn(replay(fakeGpu("count", newLavapipe())), "allocations");
        const Driver updated = fakeGpu("count,version=1", newLavapipe());
        EXPECT_EQ(countIn(replay(updated), "allocations"), before) << name;
        EXPECT_THAT(bench(updated)["bridged"], IsEmpty()) << name;
    }
}

TEST_F(ProgramTimes, ABuildWhoseQuestionIsTrimmedAwayGetsScratchMemory) {
    const auto bridgedIn = [&](const std::string& file) {
        return Json::parse(replay(fakeGpu("version=1", newLavapipe()), {"--json"}, file).out)["bridged"];
    };
    for (const char* name : {"early-question larger", "early-question smaller"}) {
        capture(fakeGpu("", newLavapipe()), program(name));
        replay(fakeGpu("", newLavapipe()), {"--trim", "later.bda", "--submits", "2-"});
        EXPECT_THAT(bridgedIn(trace), Not(Contains("scratch memory"))) << name;
        EXPECT_THAT(bridgedIn("later.bda"), Contains("scratch memory")) << name;
    }
}

TEST_F(ProgramTimes, WhatReallyDiffersIsBridgedAndNamed) {
    capture(fakeGpu("moving", newLavapipe()), program("structures device"));
    EXPECT_THAT(bench(fakeGpu("moving", newLavapipe()), {}, "base.json")["bridged"], IsEmpty());
    const Json moved = bench(fakeGpu("moving,version=1", newLavapipe()), {"--addresses", "opaque"});
    EXPECT_THAT(moved["bridged"],
                UnorderedElementsAre("structure addresses", "addresses that the driver reads"));
    EXPECT_THAT(replay(fakeGpu("moving,version=1", newLavapipe()), {"--addresses", "opaque"}).err,
                HasSubstr("replay starts again, and looks up the addresses of structures"));
    EXPECT_THAT(succeed({"bdatrace", "compare", "base.json", "run.json"}).out,
                HasSubstr("warning: the two were bridged differently: nothing before"));
    EXPECT_THAT(succeed({"bdatrace", "compare", "run.json", "run.json"}).out, Not(HasSubstr("warning")));
    EXPECT_THAT(bench(fakeGpu("bigger", newLavapipe()), {"--passes"})["bridged"],
                AllOf(Contains("scratch memory"), Contains("structure storage")));
}

TEST_F(ProgramTimes, TimeIsNeverLessThanTheDevices) {
    capture(lavapipe(), program("in-flight"));
    const Json submits = bench(lavapipe())["submits"];
    ASSERT_GT(submits["numbers"].size(), 0);
    for (size_t i = 0; i < submits["numbers"].size(); ++i)
        EXPECT_GE(submits["time"][0][i], submits["gpu"][0][i]);
}

TEST_F(ProgramTimes, TimestampsOfTwoSubmitsAreComparedOnlyIfCalibrated) {
    validated = false;
    capture(lavapipe(), program("compute"));
    for (const std::string lacking :
         {"", ",hide-VK_EXT_calibrated_timestamps,hide-VK_KHR_calibrated_timestamps"}) {
        // On that device, each submit takes as long as the others.
        const Json gpu = bench(fakeGpu("restarting-clock" + lacking))["submits"]["gpu"][0];
        EXPECT_THAT(gpu.get<std::vector<double>>(), AllOf(testing::SizeIs(5), testing::Each(1.0))) << lacking;
    }
}

TEST_F(ProgramTimes, NoQueryIsResetBetweenTheTimestampsOfPasses) {
    capture(lavapipe(), program("many-passes"));
    const Outcome outcome = expectResults(fakeGpu("count"), {"--timeline", "run.json", "--passes"});
    // One for each of four submits, and one for each of the two command buffers that have 50 passes.
    EXPECT_EQ(countIn(outcome, "resets of queries"), 4 + 2);
}

TEST_F(ProgramTimes, CutAndCheckedTracesKeepTheirDedicatedImages) {
    const Driver gpu = fakeGpu("types,count");
    const std::string what = "dedicated allocations";
    EXPECT_EQ(countIn(capture(gpu, program("dedicated-image"), {"--submits", "2-"}), what), 1);
    EXPECT_EQ(countIn(expectResults(gpu), what), 1);
    capture(gpu, program("dedicated-image"), {"--checks"});
    EXPECT_EQ(countIn(expectResults(gpu), what), 1);
    replay(gpu, {"--trim", "later.bda", "--submits", "2-"});
    std::filesystem::rename(folder / "later.bda", folder / trace);
    // The range only reads it, so it stays for the second pass.
    EXPECT_EQ(countIn(expectResults(gpu, {"--loop", "2"}), what), 1);
    // The play that is verified needs cleared memory, and is not timed.
    EXPECT_THAT(expectResults(gpu, {"--verify", "--bench", "--runs", "1"}).err,
                testing::ContainsRegex(" 0 " + what + ".* 1 " + what));
}

TEST_F(ProgramTimes, PassesAreNamedWithTheirPipelines) {
    capture(lavapipe(), program("passes"));
    for (const Driver& driver : {lavapipe(), newLavapipe(), swiftShader()}) {
        const Json report = bench(driver, {"--passes", "--range", "2", "--timeline", "timeline.json"});
        std::map<std::string, Json> passes;
        for (const Json& pass : report["passes"]) {
            const std::string name = pass["name"];
            passes[name.substr(0, name.find(" of pipeline"))] = pass;
        }
        EXPECT_THAT(passes,
                    UnorderedElementsAre(testing::Key("scene"), testing::Key("scene / render pass 1"),
                                         testing::Key("scene / ground"), testing::Key("scene / render pass 2"),
                                         testing::Key("scene / sky"), testing::Key("scene / dispatch"),
                                         testing::Key("render pass 1")));
        const auto pipelinesOf = [&](const char* name) {
            return passes[name]["pipelines"].get<std::vector<std::string>>();
        };
        EXPECT_THAT(pipelinesOf("scene / render pass 2"), ElementsAre(EndsWith("\"flat\"")));
        EXPECT_THAT(pipelinesOf("scene"), UnorderedElementsAre(EndsWith("\"flat\""), EndsWith("\"sum\"")));
        EXPECT_GT(passes["scene / ground"]["gpu"][0], 0);
        EXPECT_LE(passes["scene / ground"]["gpu"][0], passes["scene / render pass 1"]["gpu"][0]);
        EXPECT_LT(passes["scene / render pass 1"]["gpu"][0], passes["scene"]["gpu"][0]);
        EXPECT_LE(passes["scene"]["gpu"][0], report["frames"]["gpu"][0][0]);
        EXPECT_THAT(contentsOf(folder / "timeline.json"), HasSubstr("scene / render pass 2"));
    }
    expectRefusal(tryReplay(lavapipe(), {"--passes"}), 2, "needs --bench");
}

TEST_F(ProgramTimes, CompareNamesThePassThatChanged) {
    capture(lavapipe(), program("passes"));
    replay(lavapipe(), {"--bench", "--runs", "6", "--passes", "--report", "base.json"});
    Json report = Json::parse(contentsOf(folder / "base.json"));
    for (Json& pass : report["passes"]) pass["gpu"] = std::vector(6, 1.0);
    save(folder / "base.json", report.dump());
    for (Json& pass : report["passes"]) pass["gpu"] = std::vector(6, pass["name"] == "scene / sky" ? 1.5 : 1.0);
    save(folder / "new.json", report.dump());
    EXPECT_THAT(
        succeed({"bdatrace", "compare", "base.json", "new.json", "--html", "page.html"}).out,
        AllOf(HasSubstr("scene / sky: 1.000 ms to 1.500 ms, +50.0%, with pipeline"), Not(HasSubstr("ground"))));
    EXPECT_THAT(contentsOf(folder / "page.html"), AllOf(HasSubstr("scene / sky"), HasSubstr("flat")));
    report["passes"][0]["gpu"] = {1.0};
    save(folder / "new.json", report.dump());
    expectRefusal(run({"bdatrace", "compare", "base.json", "new.json"}), 3, "do not fit together");
}

TEST_F(ProgramTimes, AgainstGivesTheReportsAndTheVerdictOfCompare) {
    validated = false;
    capture(lavapipe(), {"bdademo", "--frames", "2"});
    const std::string base = "BDA_FAKE_GPU=align=512 UNUSED='two words'";
    for (const Arguments& how :
         {Arguments{"--runs", "7"}, Arguments{"--loop", "7", "--range", "2", "--sandbox"}}) {
        const Outcome outcome =
            tryReplay(fakeGpu(), how + Arguments{"--bench", "--against", base, "--report", "run.json", "--json",
                                                 "--junit", "run.xml"});
        const Outcome compared = run({"bdatrace", "compare", "--json", "run.base.json", "run.json"});
        EXPECT_EQ(outcome.out, compared.out) << outcome;
        EXPECT_EQ(outcome.status, compared.status);
        EXPECT_EQ(Json::parse(outcome.out)["comparisons"][0]["paired"], true);
        const Json report = Json::parse(contentsOf(folder / "run.base.json"));
        EXPECT_EQ(report["runs"], 7);
        EXPECT_EQ(report["device"], "fake GPU align=512");
        EXPECT_EQ(Json::parse(contentsOf(folder / "run.json"))["device"], "fake GPU");
        EXPECT_THAT(contentsOf(folder / "run.xml"), HasSubstr("<testcase"));
    }
}

TEST_F(ProgramTimes, AgainstSaysWhichSideFails) {
    validated = false;
    capture(lavapipe(), program("compute"));
    const Outcome crashed =
        tryReplay(fakeGpu(), {"--bench", "--against", "BDA_FAKE_GPU=abort=12", "--report", "run.json"});
    EXPECT_EQ(crashed.status, 5);
    EXPECT_THAT(crashed.err,
                AllOf(HasSubstr("base: the replay crashed"), HasSubstr("the base side could not be timed")));
    EXPECT_FALSE(exists(folder / "run.json"));
    expectRefusal(tryReplay(lavapipe(), {"--against", "A=1"}), 2, "needs --bench");
    expectRefusal(tryReplay(lavapipe(), {"--bench", "--against", "A=two words"}), 2, "is not NAME=VALUE");
    expectRefusal(tryReplay(lavapipe(), {"--bench", "--against", "A='open"}), 2, "not closed");
    expectRefusal(tryReplay(lavapipe(), {"--bench", "--against", "A=1", "--report", trace}), 2, "is the trace");
    expectRefusal(tryReplay(lavapipe(), {"--bench", "--threshold", "3"}), 2, "need --against");
}

TEST_F(ProgramTimes, PatchFollowsALongArrayAsItChanges) {
    capture(fakeGpu("", newLavapipe()), program("bindless"));
    EXPECT_THAT(expectResults(newLavapipe(), {"--addresses", "patch"}).err, HasSubstr("and 0 on a guess"));
}

}  // namespace
}  // namespace bda::test
