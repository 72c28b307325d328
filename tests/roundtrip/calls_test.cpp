// Calls, threads and processes.
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

using Calls = RoundTrip;

class CallPrograms : public RoundTrip, public testing::WithParamInterface<std::tuple<std::string, Driver>> {};

TEST_P(CallPrograms, GiveTheSameResultAloneAndOnReplay) {
    const auto& [name, driver] = GetParam();
    // The validation layer follows garbage, objects to unknown structs, and may hang when a forked child exits.
    validated = name != "garbage" && name != "unknown-struct" && name != "fork";
    succeed(program(name), environmentOf(driver));
    capture(driver, program(name));
    expectResults(driver);
}

INSTANTIATE_TEST_SUITE_P(, CallPrograms,
                         testing::Combine(testing::Values("garbage", "unknown-struct", "descriptors", "compute",
                                                          "threads", "timeline", "polling", "two-devices",
                                                          "fork"),
                                          testing::Values(lavapipe(), newLavapipe())),
                         [](const auto& one) {
                             return identifierFrom(std::get<0>(one.param)) + "_" +
                                    std::get<1>(one.param).name();
                         });

TEST_F(Calls, UnknownStructIsNotedAndItsNeighboursSurvive) {
    validated = false;
    EXPECT_THAT(capture(lavapipe(), program("unknown-struct")).err, HasSubstr("unknown sType 1999999001"));
    EXPECT_THAT(info()["notes"].dump(),
                HasSubstr("vkCreateSemaphore was given a struct of unknown sType 1999999001"));
    const std::string call = dump({"--command", "vkCreateSemaphore"}).at(0).dump();
    EXPECT_THAT(call, HasSubstr("handleTypes"));
    EXPECT_THAT(call, HasSubstr("\"initialValue\":41"));
}

TEST_F(Calls, AliasesKeepTheNameThatTheProgramUsed) {
    capture(lavapipe(), program("timeline"));
    std::vector<std::string> names;
    for (const Json& call : dump({"--command", "vkSignalSemaphore*,vkWaitSemaphores*"}))
        names.push_back(call["command"]);
    EXPECT_THAT(names, testing::ElementsAre("vkSignalSemaphore", "vkWaitSemaphores", "vkSignalSemaphoreKHR",
                                            "vkWaitSemaphoresKHR"));
}

TEST_F(Calls, EachChildOfALauncherGetsATrace) {
    validated = false;  // the throwaway instance is never destroyed
    const Outcome outcome = capture(lavapipe(), program("launcher"));
    for (const auto& [file, number] : {std::pair(trace, "1"), std::pair("a trâce.2.bda", "2")}) {
        EXPECT_THAT(outcome.err, HasSubstr(file));
        EXPECT_EQ(info(file)["devices"].size(), 2);
        replay(lavapipe(), {"--dump-buffers"}, file);
        for (const std::string& name : {std::string("first") + number, std::string("second") + number}) {
            EXPECT_EQ(contentsOf(folder / "replayed" / (name + ".bin")),
                      contentsOf(folder / (name + ".expected")));
            EXPECT_EQ(contentsOf(folder / (name + ".expected")).size(), 4);
        }
    }
}

TEST_F(Calls, LayerWorksWithoutBdacapAndKeepsEarlierFiles) {
    const Environment layer = layerAlone() + Environment{{"VK_BDA_CAPTURE_OUTPUT", trace}};
    succeed(program("fork"), layer);
    EXPECT_EQ(info()["complete"], true);
    expectResults(lavapipe());
    const std::string first = contentsOf(folder / trace);
    EXPECT_THAT(succeed(program("compute"), layer).err, HasSubstr("a trâce.2.bda"));
    EXPECT_EQ(contentsOf(folder / trace), first);
}

TEST_F(Calls, EqualRunsGiveEqualTracesWithoutTheEnvironmentInThem) {
    // Chunks also end when time passes, so the files are compared once those are the same.
    const auto contents = [&] {
        succeed({"bdatrace", "recompress", "--level", "1", "-o", "plain.bda", trace});
        return contentsOf(folder / "plain.bda");
    };
    capture(lavapipe(), program("compute secret-argument"));
    const std::string first = contents();
    extraEnvironment = {{"SECRET", "variable"}, {"MALLOC_PERTURB_", "165"}};
    capture(lavapipe(), program("compute"));
    EXPECT_TRUE(contents() == first);
}

TEST_F(Calls, UntilStopsAfterThatSubmit) {
    capture(lavapipe(), program("compute"));
    const std::string expected = contentsOf(folder / "result.expected");
    EXPECT_THAT(replay(lavapipe(), {"--until", "3", "--sync", "--dump-buffers"}).err,
                HasSubstr("replayed 3 submits"));
    EXPECT_EQ(contentsOf(folder / "replayed/result.bin"), expected.substr(0, 8) + std::string(4, '\0'));
}

TEST_F(Calls, UntilDoesNotHangOnWorkThatWaitsForTheHost) {
    validated = false;  // newer rules forbid setting an event that a submit already waits for
    capture(lavapipe(), program("late-write"));
    for (const char* submit : {"2", "3"})
        EXPECT_THAT(replay(lavapipe(), {"--until", submit}).err, HasSubstr("still waited for a signal"));
}

}  // namespace
}  // namespace bda::test
