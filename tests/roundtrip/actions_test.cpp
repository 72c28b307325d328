// bdatrace actions, and stopping after each of them.
#include <filesystem>

#include "tests/roundtrip/action_trips.hpp"

namespace bda::test {
namespace {

using testing::ElementsAre;

class Actions : public ActionTrip {
protected:
    /// The actions of the submits that paint the stripes.
    Json stripes(const Arguments& options = {}) {
        const uint64_t last = info()["submits"].get<uint64_t>() - 1;
        return actions(Arguments{"--submits", fmt::format("{}-{}", last - 1, last)} + options);
    }

    /// `count` words from `first` on, and zeroes.
    void expectCounting(const std::string& file, uint32_t first, uint32_t count) {
        std::vector<uint32_t> expected(8);
        std::iota(expected.begin(), expected.begin() + count, first);
        EXPECT_EQ(valuesIn(file), expected) << file;
    }

    void expectEachStop(const Driver& driver, const Arguments& strategies) {
        uint32_t draws = 0;
        uint32_t fills = 0;
        const Json all = stripes();
        for (size_t i = 0; i < all.size(); ++i) {
            SCOPED_TRACE(all[i].dump());
            draws += all[i]["command"] == "vkCmdDraw" ? 1 : 0;
            fills += all[i]["command"] == "vkCmdFillBuffer" ? 1 : 0;
            replay(driver, {"--until", all[i]["id"], "--addresses", strategies[i % strategies.size()],
                            "--dump-buffers", "--dump-images"});
            expectCounting("result.bin", 1, fills);
            // The last end of the pass discards the picture.
            if (!all[i]["pass"].is_null() && !all[i + 1]["pass"].is_null())
                expectCounting("picture.raw", 101, draws);
        }
        EXPECT_EQ(draws, 6);
    }
};

TEST_F(Actions, AreListedAsTheyRunWithWhatTheyUse) {
    capture(newLavapipe(), program("stripes-subpasses"));
    const Json all = stripes({"--accesses"});
    std::vector<std::string> lines;
    for (const Json& action : all)
        lines.push_back(action["command"].get<std::string>() + " " + action["labels"].dump());
    EXPECT_THAT(lines, ElementsAre("vkCmdFillBuffer []", R"(vkCmdBeginRenderPass ["scene"])",
                                   R"(vkCmdDraw ["scene","stripe 0"])", R"(vkCmdDraw ["scene","stripe 1"])",
                                   R"(vkCmdDraw ["scene","stripe 2"])", R"(vkCmdDraw ["scene","stripe 3"])",
                                   R"(vkCmdDraw ["scene","stripe 4"])", R"(vkCmdDraw ["scene","stripe 5"])",
                                   R"(vkCmdEndRenderPass ["scene"])", "vkCmdFillBuffer []",
                                   "vkCmdFillBuffer []", "vkCmdFillBuffer []", "vkCmdFillBuffer []"));
    ASSERT_EQ(all.size(), 13);
    EXPECT_THAT(all[11]["id"].get<std::string>(), testing::EndsWith(":12"));
    EXPECT_THAT(all[12]["id"].get<std::string>(), testing::EndsWith(":1"));
    const Json& draw = all[5];
    EXPECT_EQ(draw["frame"], 1);
    EXPECT_EQ(draw["pass"], all[1]["id"]);
    EXPECT_EQ(draw["pipeline"]["name"], "paint");
    EXPECT_EQ(draw["shaders"][1]["stage"], "fragment");
    EXPECT_EQ(draw["targets"][0]["name"], "picture");
    EXPECT_EQ(draw["reads"][0]["type"], "any buffer with an address");
    const Json& written = all[9]["writes"][0];
    EXPECT_EQ(std::tuple(written["name"], written["offset"], written["size"]), std::tuple("result", 4, 4));
    EXPECT_THAT(
        succeed({"bdatrace", "actions", trace}).out,
        testing::ContainsRegex(R"(:6  vkCmdDraw "scene/stripe 3", in pass [0-9]+:2, pipeline [0-9]+ "paint", )"
                               R"(vertex [0-9]+, fragment [0-9]+ -> image [0-9]+ "picture")"));
}

TEST_F(Actions, ReadWhatTheirShadersUseOfTheDescriptors) {
    capture(lavapipe(), program("passes"));
    const Json second = actions({"--frames", "2", "--accesses"});
    const auto sum = std::ranges::find(second, "vkCmdDispatch", [](const Json& one) { return one["command"]; });
    ASSERT_NE(sum, second.end());
    EXPECT_EQ((*sum)["frame"], 2);
    EXPECT_EQ((*sum)["reads"].size(), 2);
    ASSERT_EQ((*sum)["writes"].size(), 1);
    EXPECT_EQ((*sum)["writes"][0]["name"], "result");
    EXPECT_EQ(actions({"--submits", "999"}), Json::array());
}

TEST_F(Actions, AnyGpuStopsInSubpassesAndSecondaries) {
    capture(anyGpu(newLavapipe()), program("stripes-subpasses"));
    expectEachStop(anyGpu(newLavapipe()), {"auto", "patch", "translate"});
}

TEST_F(Actions, StopInASuspendedPass) {
    capture(newLavapipe(), program("stripes-suspended"), {"--checks"});
    expectEachStop(fakeGpu("out-of-order", newLavapipe()), {"patch", "auto", "translate"});
    replay(newLavapipe(), {"--until", stripes()[2]["id"], "--verify", "--sandbox"});
}

TEST_F(Actions, ACopyEndsAtOne) {
    capture(newLavapipe(), program("stripes-subpasses"));
    const std::string id = stripes()[6]["id"];
    succeed({"bdatrace", "cut", "--until", id, "-o", "cut.bda", trace});
    succeed({"bdatrace", "check", "cut.bda"});
    replay(newLavapipe(), {"--dump-images"}, "cut.bda");
    expectCounting("picture.raw", 101, 5);
    const Json left = actions({}, "cut.bda");
    EXPECT_EQ(left[left.size() - 2]["id"], id);
    EXPECT_EQ(left.back()["command"], "vkCmdEndRenderPass");
}

TEST_F(Actions, KeepTheirNumbersInALoop) {
    capture(newLavapipe(), program("stripes-subpasses"));
    const std::string id = stripes()[3]["id"];
    const Arguments loop{"--loop", "2", "--submits", id.substr(0, id.find(':')) + "-"};
    replay(newLavapipe(), loop + Arguments{"--until", id, "--dump-images"});
    expectCounting("picture.raw", 101, 2);
    EXPECT_THAT(tryReplay(newLavapipe(), loop + Arguments{"--until", "1"}).err,
                HasSubstr("--until is before the range"));
}

TEST_F(Actions, ShowTheSwapchainImageThatIsBeingDrawn) {
    capture(newLavapipe(), program("cut-present-keep"));
    const Json frame = actions({"--frames", "2"});
    const auto drawn =
        std::ranges::find_if(frame, [](const Json& one) { return one["command"] == "vkCmdCopyBufferToImage"; });
    ASSERT_NE(drawn, frame.end()) << frame;
    replay(newLavapipe(), {"--until", (*drawn)["id"], "--dump-images"});
    EXPECT_TRUE(std::filesystem::exists(
        folder / "replayed" / fmt::format("swapchain@{}.png", (*drawn)["targets"][0]["object"].dump())));
}

TEST_F(Actions, ThatDoNotExistAreRefused) {
    capture(lavapipe(), program("compute"));
    for (const char* text : {"1:", ":1", "1:0", "0:1", "1:2:3", "1:x", "1:99999999999999999999"})
        expectRefusal(run({"bdareplay", "--until", text, trace}), 2, "nor an action such as 12:3");
    expectRefusal(run({"bdareplay", "--until", "1:2", trace}), 2,
                  "there is no action 1:2: submit 1 has 1 action");
    expectRefusal(run({"bdatrace", "cut", "--until", "99:1", "-o", "cut.bda", trace}), 2,
                  "the trace has 5 submits");
    EXPECT_FALSE(std::filesystem::exists(folder / "cut.bda"));
}

class StopsIn : public Actions, public testing::WithParamInterface<const char*> {};

TEST_P(StopsIn, AreValidAndEndThere) {
    capture(fakeGpu("out-of-order,types", newLavapipe()), program(GetParam()));
    const Json all = actions();
    ASSERT_FALSE(all.empty());
    for (size_t i = 0; i < all.size(); i += all.size() / 8 + 1) {
        SCOPED_TRACE(all[i].dump());
        succeed({"bdatrace", "cut", "--until", all[i]["id"], "-o", "cut.bda", trace});
        EXPECT_THAT(replay(newLavapipe(), {"--timeout", "20"}, "cut.bda").err, Not(HasSubstr("still waited")));
        Json left = actions({}, "cut.bda");
        while (left.size() > i + 1 && !left.back()["pass"].is_null()) left.erase(left.size() - 1);
        ASSERT_EQ(left.size(), i + 1);
        EXPECT_EQ(left.back()["id"], all[i]["id"]);
    }
}

INSTANTIATE_TEST_SUITE_P(, StopsIn,
                         testing::Values("passes", "descriptors", "timeline", "order-chain", "order-batches",
                                         "order-sparse binary", "rays plain"),
                         [](const auto& one) { return identifierFrom(one.param); });

}  // namespace
}  // namespace bda::test
