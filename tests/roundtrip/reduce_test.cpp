// bdareplay --reduce.
#include <csignal>

#include "tests/roundtrip/action_trips.hpp"
#include "tests/roundtrip/screen.hpp"

namespace bda::test {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::IsEmpty;

class Reduce : public ActionTrip {
protected:
    static constexpr const char* small = "small.bda";

    Reduce() { validated = false; }

    Json reduce(const Driver& driver, const Arguments& options = {}) {
        return resultOf(0, driver, Arguments{"--reduce", small} + options)["reduced"];
    }

    /// Those of the result, without the begins and ends of render passes.
    std::vector<std::string> work() {
        std::vector<std::string> all;
        for (const Json& action : actions({}, small)) {
            const std::string command = action["command"];
            if (!command.ends_with("RenderPass")) all.push_back(command);
        }
        return all;
    }

    std::vector<Json> callsOf(const std::string& command) {
        std::vector<Json> all = dump({}, small);
        std::erase_if(all, [&](const Json& one) { return one.value("command", "") != command; });
        return all;
    }

    void expectValid() { replay(newLavapipe(), {"--validate"}, small); }

    bool hasLeftovers() {
        return std::ranges::any_of(fs::directory_iterator(folder / ""), [](const auto& entry) {
            return entry.path().filename().string().starts_with(".bdareplay");
        });
    }
};

TEST_F(Reduce, CrashAmong1500ActionsComesOutAsItsDrawAlone) {
    capture(newLavapipe(), program("crowd"));
    const Driver crashing = fakeGpu("crash-count=9", newLavapipe());
    const Json reduced = reduce(crashing, {"--sandbox"});
    EXPECT_THAT(work(), ElementsAre("vkCmdDraw"));
    EXPECT_LT(fs::file_size(folder / small), 100'000);
    EXPECT_LT(reduced["runs"], 30);
    EXPECT_EQ(reduced["command"], "bdareplay small.bda");
    EXPECT_EQ(tryReplay(crashing, {}, small).status, 5);
    EXPECT_THAT(callsOf("vkCreateComputePipelines"), IsEmpty());
    EXPECT_EQ(callsOf("vkCreateBuffer").size(), 1);
    EXPECT_FALSE(hasLeftovers());
    expectValid();
}

TEST_F(Reduce, FaultOfTwoSubmitsKeepsAnActionOfEach) {
    capture(newLavapipe(), program("few"));
    const Driver losing = fakeGpu("lose-count=9,after-count=7", newLavapipe());
    EXPECT_EQ(reduce(losing)["fault"], "VK_ERROR_DEVICE_LOST");
    EXPECT_THAT(work(), ElementsAre("vkCmdDispatch", "vkCmdDraw"));
    EXPECT_EQ(tryReplay(losing, {}, small).status, 5);
    expectValid();
}

TEST_F(Reduce, CrashInACompileKeepsThatCallAndNoWork) {
    capture(newLavapipe(), program("few"));
    reduce(fakeGpu("die-in-vkCreateGraphicsPipelines", newLavapipe()));
    EXPECT_THAT(work(), IsEmpty());
    EXPECT_EQ(callsOf("vkCreateGraphicsPipelines").size(), 1);
    EXPECT_THAT(callsOf("vkCreateBuffer"), IsEmpty());
    expectValid();
}

TEST_F(Reduce, DifferenceCarriesTheChecksOfTheGoodSide) {
    capture(newLavapipe(), program("few"));
    const Json reduced = reduce(fakeGpu("spoil-count=7", newLavapipe()), {"--diff", "BDA_FAKE_GPU="});
    EXPECT_EQ(reduced["checks"], true);
    EXPECT_THAT(work(), ElementsAre("vkCmdDispatch"));
    EXPECT_EQ(tryReplay(newLavapipe(), {"--verify", "--validate"}, small).status, 0);
    EXPECT_EQ(tryReplay(fakeGpu("spoil-count=7", newLavapipe()), {"--verify"}, small).status, 1);
}

TEST_F(Reduce, DrawIntoASwapchainIsCheckedWithoutItsPresent) {
    const Screen screen(folder);
    extraEnvironment = screen.environment();
    capture(newLavapipe(), {"vkcube", "--c", "2", "--width", "64", "--height", "64"});
    reduce(fakeGpu("spoil-count=36", newLavapipe()), {"--diff", "BDA_FAKE_GPU="});
    EXPECT_THAT(work(), ElementsAre("vkCmdDraw"));
    EXPECT_EQ(tryReplay(newLavapipe(), {"--verify"}, small).status, 0);
    EXPECT_EQ(tryReplay(fakeGpu("spoil-count=36", newLavapipe()), {"--verify"}, small).status, 1);
}

/// The fault strikes before the shader runs, so no run can tell that a candidate has lost a pointer.
TEST_F(Reduce, CrashKeepsWhatItsShaderNeedsOnAGoodDriver) {
    for (const char* name : {"hidden", "list"}) {
        capture(newLavapipe(), program(name));
        reduce(fakeGpu("crash-count=1", newLavapipe()));
        EXPECT_THAT(replay(newLavapipe(), {"--addresses", "translate"}, small).err,
                    HasSubstr("addresses: translate"));
    }
}

TEST_F(Reduce, ValidationErrorStaysTheSame) {
    for (const auto& [fault, vuid, actionsLeft] :
         {std::tuple("invalid", "VUID-vkCmdFillBuffer-dstOffset-00025", 1),
          {"sampler", "VUID-VkSamplerCreateInfo-maxLod-01973", 0}}) {
        capture(newLavapipe(), program("few") + Arguments{fault});
        const Outcome outcome = tryReplay(newLavapipe(), {"--validate", "--reduce", small});
        ASSERT_EQ(outcome.status, 0) << outcome;
        EXPECT_EQ(work().size(), actionsLeft);
        const Json again = Json::parse(tryReplay(newLavapipe(), {"--validate", "--json"}, small).out);
        EXPECT_EQ(again["first_validation_error"]["vuid"], vuid);
    }
}

TEST_F(Reduce, DanglingPointerIsFoundWithoutBeingAskedFor) {
    capture(newLavapipe(), program("few dangling"));
    EXPECT_EQ(reduce(newLavapipe())["command"], "bdareplay --addresses translate small.bda");
    EXPECT_THAT(work(), ElementsAre("vkCmdDraw"));
    EXPECT_THAT(tryReplay(newLavapipe(), {"--addresses", "translate"}, small).err,
                HasSubstr("used the pointer"));
}

/// Each candidate that draws a validation error or crashes is noted.
TEST_F(Reduce, TestCommandGetsOnlyValidCandidates) {
    for (const char* name : {"hidden", "descriptors"}) {
        capture(newLavapipe(), program(name));
        const std::string test = fmt::format(
            R"(bdareplay --validate "$1" >>'{0}.log' 2>&1 || touch '{0}'; bdatrace actions "$1" | grep -q Dispatch)",
            (folder / "invalid").string());
        reduce(newLavapipe(), {"--test", test});
        EXPECT_THAT(work(), ElementsAre("vkCmdDispatch")) << name;
        EXPECT_FALSE(fs::exists(folder / "invalid")) << name << contentsOf(folder / "invalid.log");
    }
}

TEST_F(Reduce, FaultThatShowsEveryThirdTimeIsNotLost) {
    capture(newLavapipe(), program("shader-writes"));
    const std::string test = fmt::format(
        R"sh(echo >>'{0}'; [ $(($(wc -l <'{0}') % 3)) = 0 ] && bdatrace actions "$1" | grep -q Dispatch)sh",
        (folder / "runs").string());
    EXPECT_THAT(replay(newLavapipe(), {"--reduce", small, "--test", test}).err,
                HasSubstr("each candidate gets up to"));
    EXPECT_THAT(work(), ElementsAre("vkCmdDispatch"));
}

TEST_F(Reduce, TraceThatDoesNotFailGetsNoFile) {
    capture(lavapipe(), program("only-events"));
    expectRefusal(tryReplay(lavapipe(), {"--reduce", small}), 2, "there is nothing to reduce");
    EXPECT_FALSE(fs::exists(folder / small));
    EXPECT_FALSE(hasLeftovers());
    expectRefusal(tryReplay(lavapipe(), {"--reduce", trace}), 2, "is the input");
}

TEST_F(Reduce, InterruptLeavesTheBestSoFar) {
    capture(newLavapipe(), program("few"));
    const std::string test = fmt::format(
        R"([ $(stat -Lc %s '{0}' || echo 0) -lt {1} -a -f '{0}' ] && echo >'{0}.waits' && sleep 100;)"
        R"(bdatrace dump "$1" | grep -q vertexCount=9)",
        (folder / small).string(), fs::file_size(folder / trace));
    Process reducing(folder, {"bdareplay", "--reduce", small, "--test", test, trace},
                     environmentOf(newLavapipe()));
    waitUntil([&] { return fs::exists(folder / "small.bda.waits"); });
    kill(reducing.id(), SIGINT);
    const Outcome outcome = reducing.wait();
    EXPECT_EQ(outcome.status, 128 + SIGINT);
    EXPECT_THAT(outcome.err, HasSubstr("the best so far is in small.bda"));
    EXPECT_LT(fs::file_size(folder / small), fs::file_size(folder / trace));
    EXPECT_THAT(succeed({"bdatrace", "dump", small}).out, HasSubstr("vertexCount=9"));
    EXPECT_FALSE(hasLeftovers());
}

TEST_F(Reduce, ReplacedShadersAreBakedInAsTheyAreByTrim) {
    capture(newLavapipe(), program("few"));
    const std::string listed = succeed({"bdatrace", "extract", trace, "--out", "edited"}).out;
    const std::string name = fs::path(listed.substr(0, listed.find('\n'))).filename();
    std::string code = contentsOf(folder / "edited" / name);
    // The third word of SPIR-V names the tool that made it.
    code[8] ^= 1;
    save(folder / "edited" / name, code);
    reduce(fakeGpu("crash-count=9", newLavapipe()), {"--replace-shaders", "edited"});
    trim(newLavapipe(), trace, {"--range", "2", "--replace-shaders", "edited"}, "cut.bda");
    for (const std::string file : {small, "cut.bda"}) {
        succeed({"bdatrace", "extract", file, "--out", file + ".d"});
        EXPECT_EQ(contentsOf(folder / (file + ".d") / name), code) << file;
    }
}

}  // namespace
}  // namespace bda::test
