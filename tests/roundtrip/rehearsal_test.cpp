// When auto takes patch, and that it is then right.
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class Rehearsals : public RoundTrip {
protected:
    bool isPatchedRight(const Arguments& options = {}) {
        return expectResults(elsewhere, options).err.find("addresses: patch") != std::string::npos;
    }

    const Driver elsewhere = fakeGpu("no-capture-replay,align=4096", newLavapipe());
};

TEST_F(Rehearsals, RandomProgramsAreRightWholeAndCut) {
    const int seeds = seedCount(8);
    int patched = 0;
    for (int seed = 1; seed <= seeds; ++seed) {
        SCOPED_TRACE(seed);
        validated = seed <= 2;
        // At low addresses, a pointer shares its high word with null and with small numbers.
        capture(fakeGpu(seed % 2 == 0 ? "low" : "", newLavapipe()),
                program(fmt::format("random-pointers {}", seed)));
        patched += isPatchedRight() ? 1 : 0;
        const int first = 2 + seed % (info()["submits"].get<int>() - 2);
        replay(elsewhere, {"--trim", "cut.bda", "--submits", fmt::format("{}-", first)});
        rename(folder / "cut.bda", folder / trace);
        patched += isPatchedRight() ? 1 : 0;
    }
    fmt::print("patch was taken for {} of {} traces\n", patched, 2 * seeds);
    EXPECT_GE(patched, 2 * seeds * 9 / 10);
}

TEST_F(Rehearsals, PlainPointersArePatched) {
    for (const char* name : {"next-entry", "over-a-stored-pointer", "over-a-copied-pointer",
                             "copy-of-a-replaced-pointer", "scattered 20000"}) {
        for (const char* addresses : {"", "low"}) {
            SCOPED_TRACE(fmt::format("{} at {} addresses", name, addresses));
            capture(fakeGpu(addresses, newLavapipe()), program(name));
            EXPECT_TRUE(isPatchedRight());
        }
    }
}

TEST_F(Rehearsals, TheAnalysisGoesOnAfterASparseBind) {
    capture(newLavapipe(), program("after-a-sparse-bind"));
    expectResults(newLavapipe(), {"--addresses", "patch"});
}

TEST_F(Rehearsals, ATracePaysOnceOnEachDriver) {
    validated = false;
    capture(fakeGpu(), program("list"));
    const auto playsOn = [&](const Driver& driver) {
        succeed({"bdacap", "-o", "again.bda", "--", "bdareplay", trace}, environmentOf(driver));
        return dump({"--command", "vkCreateDevice"}, "again.bda").size();
    };
    EXPECT_EQ(playsOn(elsewhere), 2);
    EXPECT_EQ(playsOn(elsewhere), 1);
    EXPECT_EQ(playsOn(fakeGpu("no-capture-replay")), 2);
    capture(fakeGpu(), program("graph 1"));
    EXPECT_EQ(playsOn(elsewhere), 2);
}

TEST_F(Rehearsals, ValidationGoesOnAfterOne) {
    validated = false;
    capture(fakeGpu(), program("list"));
    // Named in this way, the validation layer lies below the fake GPU, and objects to what that does.
    const Outcome outcome = tryReplay(elsewhere, {"--validate"});
    EXPECT_EQ(outcome.status, 1) << outcome;
    EXPECT_THAT(outcome.err, testing::AllOf(HasSubstr("addresses: patch"), HasSubstr("validation found")));
}

TEST_F(Rehearsals, TheSandboxRemembersToo) {
    validated = false;
    capture(fakeGpu(), program("list"));
    const auto devicesMade = [&] {
        const std::string said = replay(fakeGpu("no-capture-replay,count"), {"--sandbox"}).err;
        return said.find("resets of queries") != said.rfind("resets of queries") ? 2 : 1;
    };
    EXPECT_EQ(devicesMade(), 2);
    EXPECT_EQ(devicesMade(), 1);
}

TEST_F(Rehearsals, ManyStoredPointersTakeLittleMemory) {
    validated = false;
    capture(fakeGpu(), program("scattered 60000"));
    succeed({"prlimit", "--data=300000000", "bdatrace", "addresses", trace});
}

TEST_F(Rehearsals, ASlowAnalysisGivesWayToTranslate) {
    validated = false;
    capture(fakeGpu(), program("scattered 60000"));
    // The limit is also for each call, so what follows the choice may well be given up.
    EXPECT_THAT(tryReplay(elsewhere, {"--timeout", "0.001"}).err,
                testing::AllOf(HasSubstr("addresses: translate"),
                               HasSubstr("the search for pointers took over 0.001 s")));
}

}  // namespace
}  // namespace bda::test
