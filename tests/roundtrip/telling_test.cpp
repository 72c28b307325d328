// What the tools tell: progress, bdareplay --json, the text of a dump, and saved images.
#include "common/base/picture.hpp"
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;

class Telling : public RoundTrip {
protected:
    Json resultOf(const Driver& driver, const Arguments& options = {}, const std::string& file = trace) {
        const Outcome outcome = tryReplay(driver, options + Arguments{"--json"}, file);
        const Json result = Json::parse(outcome.out);
        EXPECT_EQ(result["exit_code"], outcome.status);
        return result;
    }
};

TEST_F(Telling, ProgressShowsOnATerminalAlone) {
    capture(lavapipe(), program("endless 12"));
    // The device takes that long for each submit, so this is no race.
    const Environment slow = fakeGpu("slow=0,pace=100").environment();
    const std::string command = fmt::format("bdareplay '{}'", trace);
    const std::string shown = succeed({"script", "-qec", command, "/dev/null"}, slow).out;
    EXPECT_THAT(shown, ContainsRegex("\rbdareplay: replaying: [0-9]+%, [0-9]+ s left"));
    EXPECT_THAT(shown, ContainsRegex("\r +\rbdareplay: replayed [0-9]+ submits"));
    EXPECT_THAT(succeed({"bdareplay", trace}, slow).err, AllOf(Not(HasSubstr("\r")), Not(HasSubstr("%"))));
}

TEST_F(Telling, JsonHasTheStrategyTheCountsAndTheVerdict) {
    capture(lavapipe(), {"bdademo", "--frames", "2"}, {"--checks"});
    const Json result = resultOf(lavapipe(), {"--verify"});
    EXPECT_EQ(result["verdict"], "verified");
    EXPECT_EQ(result["strategy"], "pin");
    EXPECT_THAT(result["why"], HasSubstr("not opaque"));
    EXPECT_EQ(result["frames"], 2);
    EXPECT_EQ(result["submits"], info()["submits"]);
    EXPECT_EQ(result["in_trace"]["calls"], info()["calls"]);
    EXPECT_GT(result["verification"]["checks"], 0);
    EXPECT_TRUE(result["crash"].is_null());
    const Json timed = resultOf(lavapipe(), {"--bench", "--runs", "1", "--sandbox"});
    EXPECT_EQ(timed["verdict"], "replayed");
    EXPECT_EQ(timed["benchmark"]["runs"], 1);
    const Json elsewhere = resultOf(swiftShader(), {"--verify"});
    EXPECT_EQ(elsewhere["verdict"], "different");
    EXPECT_THAT(elsewhere["differences"].at(0), HasSubstr("frame 1"));
}

TEST_F(Telling, JsonSaysWhereACrashHappenedAndWhatFailed) {
    validated = false;
    capture(fakeGpu(), program("list"));
    const Json crashed = resultOf(fakeGpu("abort=2"));
    EXPECT_EQ(crashed["verdict"], "crashed");
    EXPECT_EQ(crashed["strategy"], "opaque");
    EXPECT_EQ(crashed["crash"]["command"], "vkQueueSubmit");
    EXPECT_EQ(crashed["crash"]["submit"], 2);
    EXPECT_THAT(resultOf(fakeGpu("hang=1"), {"--timeout", "1"})["crash"]["what"], HasSubstr("did not answer"));
    const Json missing = resultOf(lavapipe(), {}, "missing.bda");
    EXPECT_EQ(missing["verdict"], "failed");
    EXPECT_THAT(missing["error"], HasSubstr("cannot open missing.bda"));
}

TEST_F(Telling, JsonComesAlsoIfTheSandboxCannotMakeItsFolder) {
    save(folder / "replayed", "a file");
    const Json result = resultOf(lavapipe(), {"--sandbox", "--dump-buffers"});
    EXPECT_EQ(result["exit_code"], 2);
    EXPECT_EQ(result["verdict"], "failed");
    EXPECT_THAT(result["error"], HasSubstr("cannot make the folder"));
}

TEST_F(Telling, TheTextOfADumpIsShortAndHasNames) {
    capture(lavapipe(), program("passes"));
    const std::string text = succeed({"bdatrace", "dump", "--command", "*", trace}).out;
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);) EXPECT_LT(line.size(), 700) << line;
    EXPECT_THAT(
        text,
        ContainsRegex(
            "vkCmdBindPipeline.commandBuffer=[0-9]+, pipelineBindPoint=GRAPHICS, pipeline=[0-9]+ \"flat\""));
    EXPECT_THAT(text, AllOf(HasSubstr("usage=TRANSFER_SRC|TRANSFER_DST|STORAGE_BUFFER"),
                            HasSubstr("vertexCount=3, instanceCount=1)"), Not(HasSubstr("=0,")),
                            Not(HasSubstr("=null"))));
}

TEST_F(Telling, ImagesAreSavedAsTheyEnd) {
    capture(lavapipe(), program("passes"));
    replay(lavapipe(), {"--dump-images"});
    const Picture picture = readPng(folder / "replayed/picture.png");
    EXPECT_THAT(std::vector(picture.rgb.end() - 3, picture.rgb.end()), testing::ElementsAre(0x10, 0x20, 0x30));
    EXPECT_EQ(contentsOf(folder / "replayed/picture.raw").substr(0, 4), "\x10\x20\x30\xff");

    capture(lavapipe(), program("levels-and-layers"));
    replay(lavapipe(), {"--dump-images"});
    std::map<std::string, uint32_t> firstTexels;
    for (const auto& entry : std::filesystem::directory_iterator(folder / "replayed")) {
        const std::string name = entry.path().filename();
        if (name.ends_with(".raw"))
            firstTexels[name.substr(name.find('+'))] = load<uint32_t>(contentsOf(entry).c_str());
    }
    EXPECT_EQ(firstTexels.size(), 6) << "the others never had a layout";
    EXPECT_EQ(firstTexels["+level1+layer2.raw"], 1);
    EXPECT_EQ(firstTexels["+level2+layer2.raw"], 2);
}

}  // namespace
}  // namespace bda::test
