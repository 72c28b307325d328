// That each cut can be verified, that --trim proves its work, and what restoring a cut costs.
#include "tests/roundtrip/cuts.hpp"
#include "tests/roundtrip/mutation.hpp"

namespace bda::test {
namespace {

using testing::ContainsRegex;

class CutProof : public CutRoundTrip {
protected:
    Outcome tryTrim(const Driver& driver, const Arguments& range) {
        return tryReplay(driver, Arguments{"--trim", "cut.bda", "--json"} + range);
    }

    /// Whether --verify finds that the first such command is missing.
    void expectToMiss(Command command, const Driver& driver, const std::string& file) {
        EXPECT_THAT(replay(driver, {"--verify"}, file).err, HasSubstr("bdareplay: verified: "));
        copyWithout(folder / file, folder / "dropped.bda", command, 1);
        const Outcome outcome = tryReplay(driver, {"--verify"}, "dropped.bda");
        EXPECT_EQ(outcome.status, 1) << outcome;
    }
};

TEST_F(CutProof, TrimAddsChecksAndTheLastFrame) {
    capture(lavapipe(), {"bdademo", "--frames", "4"});
    const Outcome outcome = tryTrim(lavapipe(), {"--range", "2-3"});
    EXPECT_EQ(Json::parse(outcome.out)["proved"], true) << outcome;
    EXPECT_THAT(info("cut.bda")["checks_taken_on"].dump(), HasSubstr("llvmpipe"));
    EXPECT_EQ(dump({}, "cut.bda").back()["event"], "LastFrame");
    expectToMiss(Command::vkCmdDispatch, lavapipe(), "cut.bda");
    EXPECT_THAT(replay(swiftShader(), {"--verify", "--tolerance", "60"}, "cut.bda").err,
                HasSubstr("only pictures were judged"));
}

TEST_F(CutProof, ARangeEndsWithChecksOfTheImagesThatItWrote) {
    const Driver driver = fakeGpu("types");
    const Arguments range{"--submits", "3"};
    cutLive(driver, program("textures 8"), range + Arguments{"--checks"}, "live.bda");
    capture(driver, program("textures 8"));
    trim(driver, trace, range, "cut.bda");
    for (const char* file : {"live.bda", "cut.bda"}) expectToMiss(Command::vkCmdClearColorImage, driver, file);
}

/// The first dispatch of the source is before the range, and that of the cut within.
TEST_F(CutProof, ACutThatDiffersIsWrittenAndSaidToDiffer) {
    capture(lavapipe(), {"bdademo", "--frames", "3"});
    const Outcome outcome = tryTrim(fakeGpu("wrong-first"), {"--range", "3"});
    EXPECT_EQ(outcome.status, 1) << outcome;
    EXPECT_THAT(outcome.err, ContainsRegex("differs in frame 1.*the cut differs from the range of its source"));
    EXPECT_EQ(Json::parse(outcome.out)["proved"], false);
    succeed({"bdatrace", "check", "cut.bda"});
}

TEST_F(CutProof, ASourceThatVariesIsNoFaultOfTheCut) {
    capture(lavapipe(), program("compute"));
    const Outcome outcome = tryTrim(fakeGpu("wrong-once"), {"--submits", "2-"});
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_THAT(outcome.err, HasSubstr("the source differs from one play to the next"));
}

TEST_F(CutProof, ARangeThatCrashesIsCutAllTheSame) {
    capture(lavapipe(), program("textures 8"));
    const Outcome outcome = tryTrim(fakeGpu("die-in-vkCmdClearColorImage"), {"--submits", "3-", "--sandbox"});
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_THAT(outcome.err, HasSubstr("the cut fails as its source does"));
    expectResults(lavapipe(), {}, "cut.bda");
}

TEST_F(CutProof, TouchedIsOfferedAndListsWhatItDrops) {
    capture(newLavapipe(), program("cut-unused-by-pointer"));
    EXPECT_THAT(tryTrim(newLavapipe(), {"--range", "2-"}).err, HasSubstr("--touched would keep only"));
    trim(newLavapipe(), trace, {"--range", "2-", "--touched"}, "cut.bda");
    EXPECT_THAT(succeed({"bdatrace", "dump", "cut.bda"}).out, HasSubstr("event=Dropped"));
    expectResults(newLavapipe(), {"--addresses", "translate"}, "cut.bda");
    expectRefusal(run({"bdareplay", "--touched", trace}), 2, "--touched needs --trim");
}

TEST_F(CutProof, TranslateReportsAReadOfWhatWasDropped) {
    capture(newLavapipe(), program("repointed"));
    trim(newLavapipe(), trace,
         {"--submits", std::to_string(info()["submits"].get<int>() - 1) + "-", "--touched"}, "cut.bda");
    expectResults(newLavapipe(), {"--addresses", "translate"}, "cut.bda");
    copyWithout(folder / "cut.bda", folder / "dropped.bda", Command::vkCmdUpdateBuffer, 1);
    const Outcome outcome = tryReplay(newLavapipe(), {"--addresses", "translate"}, "dropped.bda");
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.err, HasSubstr("--touched has left out what lies there"));
}

TEST_F(CutProof, TexturesAreRestoredTogetherAndOnce) {
    const Driver gpu = fakeGpu("types,count");
    const auto waitsIn = [](const Outcome& outcome) { return countIn(outcome, "waits for all"); };
    EXPECT_LT(waitsIn(capture(gpu, program("textures 300"), {"--submits", "3-"})), 20);
    const Outcome once = expectResults(gpu);
    const Outcome often = expectResults(gpu, {"--loop", "5"});
    EXPECT_LT(waitsIn(once), 20);
    EXPECT_LT(countIn(often, "allocations;"), countIn(once, "allocations;") + 50);
}

}  // namespace
}  // namespace bda::test
