// A capture that falls short of what was asked for fails, and costs no earlier trace.
#include <csignal>

#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

namespace fs = std::filesystem;

class Shortfall : public RoundTrip {
protected:
    Shortfall() { validated = false; }

    /// Into a.bda. bdacap is not the parent of what the script starts, and so does not learn how that ends.
    Outcome record(const Arguments& options, const std::string& script, const Arguments& front = {}) {
        return run(front + Arguments{"bdacap", "-o", "a.bda"} + options +
                       Arguments{"--", "sh", "-c", script + "; exit $?"},
                   environmentOf(lavapipe()));
    }

    /// bdacap can write no more than that to a file.
    Outcome recordWithRoomFor(int bytes, const Arguments& options) {
        return record(options, "prlimit --fsize=unlimited bda-programs endless 400 >/dev/null",
                      {"prlimit", fmt::format("--fsize={}:unlimited", bytes)});
    }

    static void expectShortfall(const Outcome& outcome, const std::string& text) {
        EXPECT_EQ(outcome.status, 125) << outcome;
        EXPECT_THAT(outcome.err, HasSubstr(text));
    }

    void saveEarlier() { save(folder / "a.bda", "earlier"); }
    [[nodiscard]] bool hasEarlier() const { return contentsOf(folder / "a.bda") == "earlier"; }
    Json submitsIn(const std::string& file) { return info(file)["original_range"]["submits"]; }
};

TEST_F(Shortfall, EachRangeMustBeWhole) {
    const std::string five = "bda-programs endless 5";
    for (const char* whole : {"1-5", "5", "5-", "2,4-"})
        EXPECT_EQ(record({"--submits", whole}, five).status, 0) << whole;
    expectShortfall(record({"--submits", "4-6"}, five),
                    "a.bda is incomplete: the program ended before submit 6");
    EXPECT_EQ(submitsIn("a.bda"), Json::parse("[4, 5]"));
    expectShortfall(record({"--submits", "2,9"}, five), "the range from submit 9 was not recorded");
    expectShortfall(record({"--submits", "2,6-"}, five), "the range from submit 6 was not recorded");
    EXPECT_EQ(submitsIn("a.bda"), Json::parse("[2, 2]"));

    EXPECT_EQ(record({"--frames", "2-3"}, "bdademo --frames 3").status, 0);
    expectShortfall(record({"--frames", "2-4"}, "bdademo --frames 3"), "the program ended before frame 4");
}

TEST_F(Shortfall, RangeThatBeginsLateIsIncomplete) {
    expectShortfall(record({"--submits", "3-"}, "bda-programs submits-ahead"),
                    "a.bda is incomplete: it begins at submit 4, and not at 3");
    EXPECT_EQ(submitsIn("a.bda")[0], 4);
    expectShortfall(record({"--submits", "3"}, "bda-programs submits-ahead"), "no range could begin");
}

TEST_F(Shortfall, StatusOfAFailedProgramStays) {
    EXPECT_EQ(record({"--submits", "4-6"}, "bda-programs endless 5; (exit 3)").status, 3);
    EXPECT_EQ(record({"--submits", "99"}, "exec bda-programs end-by kill").status, 128 + SIGKILL);
}

TEST_F(Shortfall, OnlyATriggerThatWasPulledAsksForSomething) {
    EXPECT_EQ(record({"--trigger"}, "true").status, 0);
    const std::string pull = "kill -USR1 $PPID; ";
    expectShortfall(record({"--trigger"}, pull + "true"), "a.bda was not written");
    EXPECT_EQ(record({"--trigger"}, pull + "bda-programs endless 50").status, 0);
    expectShortfall(record({"--trigger"}, pull + "bda-programs linger ."), "a.bda was not written");
}

TEST_F(Shortfall, OneProcessThatComesToTheRangeIsEnough) {
    saveEarlier();
    const Outcome outcome =
        record({"--submits", "4-5"}, "for last in 2 3 5 3; do bda-programs endless $last; done");
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(submitsIn("a.bda"), Json::parse("[4, 5]"));
    EXPECT_FALSE(exists(folder / "a.2.bda"));
}

TEST_F(Shortfall, ProcessThatIsNotRecordedCountsBesideOneThatIs) {
    // The limit leaves the layer no room for its ring.
    for (const char* other : {"prlimit --fsize=4000000 bda-programs compute", "bda-programs device-in-child"})
        expectShortfall(record({}, std::string("bda-programs compute; ") + other),
                        "recording failed in process");

    fs::remove(folder / "a.2.bda");
    Process running(folder,
                    {"sh", "-c",
                     "bdacap -o a.bda -- sh -c 'bda-programs compute; env -u VK_INSTANCE_LAYERS bda-programs "
                     "linger seen' 2>&1"},
                    environmentOf(lavapipe()));
    waitUntil([&] { return running.output().find("cannot load the layer") != std::string::npos; });
    save(folder / "seen", "");
    const Outcome outcome = running.wait();
    EXPECT_EQ(outcome.status, 125) << outcome;
    EXPECT_THAT(outcome.out, HasSubstr("wrote a.bda"));
}

TEST_F(Shortfall, FileThatTheLayerWroteByItselfIsJudgedToo) {
    const std::string unheard =
        R"(set -- $VK_BDA_CAPTURE_SOCKET; VK_BDA_CAPTURE_SOCKET="$1 1 $3 $4" bda-programs endless 5)";
    EXPECT_EQ(record({}, unheard).status, 0);
    expectShortfall(record({}, unheard), "a.bda is still the earlier file");
    for (const char* file : {"a.bda", "a.2.bda"}) fs::remove(folder / file);
    EXPECT_EQ(record({"--submits", "4-5"}, unheard).status, 0);
    fs::remove(folder / "a.bda");
    expectShortfall(record({"--submits", "4-6"}, unheard), "the program ended before submit 6");
}

TEST_F(Shortfall, RangeThatNeverBeginsKeepsTheEarlierFile) {
    saveEarlier();
    expectShortfall(record({"--submits", "6-"}, "bda-programs endless 5"), "a.bda was not written");
    EXPECT_TRUE(hasEarlier());
    EXPECT_FALSE(exists(folder / "a.bda.part"));
    // It has submits, but no frame.
    expectShortfall(record({"--frames", "1-"}, "bda-programs endless 5"), "the program ended before frame 1");
    EXPECT_TRUE(hasEarlier());
}

TEST_F(Shortfall, FullDiskKeepsTheEarlierFile) {
    saveEarlier();
    for (const Arguments& options : {Arguments(), Arguments{"--submits", "3-"}}) {
        expectShortfall(recordWithRoomFor(1000, options), "a.bda was not written");
        EXPECT_TRUE(hasEarlier());
        EXPECT_FALSE(exists(folder / "a.bda.part"));
    }
    const Outcome outcome = record({}, "prlimit --fsize=unlimited bda-programs endless 1500 >/dev/null",
                                   {"prlimit", "--fsize=3000000:unlimited"});
    expectShortfall(outcome, "a.bda.part is incomplete");
    EXPECT_TRUE(hasEarlier());
    replay(lavapipe(), {}, "a.bda.part");
}

TEST_F(Shortfall, FileBehindALinkIsKeptAndReplacedLikeAnother) {
    save(folder / "target.bda", "earlier");
    fs::create_symlink("target.bda", folder / "a.bda");
    expectShortfall(recordWithRoomFor(1000, {"--submits", "3-"}), "a.bda was not written");
    EXPECT_TRUE(hasEarlier());
    EXPECT_EQ(record({"--submits", "3-"}, "bda-programs endless 5").status, 0);
    EXPECT_TRUE(is_symlink(folder / "a.bda"));
    EXPECT_EQ(submitsIn("target.bda"), Json::parse("[3, 5]"));
}

TEST_F(Shortfall, FileThatIsAMountIsOverwrittenOnlyByAGoodTrace) {
    save(folder / "outside.bda", "earlier");
    save(folder / "a.bda", "");
    const Arguments mounted{"bwrap",         "--dev-bind", "/", "/", "--bind", folder / "outside.bda",
                            folder / "a.bda"};
    expectShortfall(record({"--submits", "6-"}, "bda-programs endless 5", mounted), "a.bda was not written");
    EXPECT_EQ(contentsOf(folder / "outside.bda"), "earlier");
    EXPECT_EQ(record({}, "bda-programs endless 5", mounted).status, 0);
    EXPECT_EQ(info("outside.bda")["submits"], 5);
    EXPECT_FALSE(exists(folder / "a.bda.part"));
}

TEST_F(Shortfall, LayerAloneKeepsTheEarlierFile) {
    saveEarlier();
    const Outcome outcome = succeed(
        program("endless 5"),
        layerAlone() + Environment{{"VK_BDA_CAPTURE_OUTPUT", "a.bda"}, {"VK_BDA_CAPTURE_SUBMITS", "6-"}});
    EXPECT_THAT(outcome.err, HasSubstr("a.2.bda was not written"));
    EXPECT_TRUE(hasEarlier());
    EXPECT_FALSE(exists(folder / "a.2.bda"));
}

}  // namespace
}  // namespace bda::test
