// bdareplay --inspect and --pixel.
#include "tests/roundtrip/action_trips.hpp"

namespace bda::test {
namespace {

using testing::Each;
using testing::ElementsAre;
using testing::Key;
using testing::SizeIs;

class Inspect : public ActionTrip {
protected:
    /// Its resources by name.
    std::map<std::string, Json> inspect(const Driver& driver, const std::string& action,
                                        const Arguments& options = {}, const std::string& file = trace,
                                        int status = 0) {
        state = resultOf(status, driver, Arguments{"--inspect", action} + options, file)["inspection"];
        std::map<std::string, Json> named;
        for (const Json& resource : state["resources"]) named[resource.value("name", "")] = resource;
        return named;
    }

    /// Of the third dispatch of "particles".
    void expectThirdTurn(std::map<std::string, Json> resources) {
        EXPECT_THAT(resources, ElementsAre(Key("meshlets"), Key("positions"), Key("result"), Key("scene")));
        EXPECT_THAT(valuesIn<float>(resources["positions"]["before"]), testing::AllOf(SizeIs(4), Each(7.5)));
        EXPECT_THAT(valuesIn<float>(resources["positions"]["after"]), testing::AllOf(SizeIs(4), Each(15.5)));
        EXPECT_EQ(valuesIn(resources["result"]["after"]).at(0), 3 * (108 * 3 + 4) + 1 + 2);
        EXPECT_EQ(valuesIn(resources["meshlets"]["before"])
                      .at(16 - resources["meshlets"]["offset"].get<size_t>() / 4),
                  108);
        EXPECT_TRUE(resources["meshlets"]["after"].is_null());
        EXPECT_TRUE(resources["scene"]["after"].is_null());
    }

    /// Each is an id, and the red before and after.
    std::vector<std::string> history(const Driver& driver, const std::string& pixel, int frame,
                                     const Arguments& options = {}, const std::string& file = trace) {
        state = resultOf(0, driver, Arguments{"--pixel", pixel, "--range", std::to_string(frame)} + options,
                         file)["pixel"];
        std::vector<std::string> lines;
        for (const Json& change : state["history"])
            lines.push_back(fmt::format("{} {} {}", change["command"].get<std::string>(),
                                        change["before"].is_null() ? "?" : change["before"][0].dump(),
                                        change["after"][0].dump()));
        return lines;
    }

    Json state;
};

TEST_F(Inspect, OnAnyGpuSavesWhatADispatchSawAndDid) {
    const Driver driver = anyGpu(fakeGpu("", newLavapipe()));
    capture(driver, program("particles"));
    for (const std::string& strategy : strategiesFor(driver, "particles")) {
        SCOPED_TRACE(strategy);
        expectThirdTurn(inspect(driver, shaderRuns()[2], {"--addresses", strategy}));
    }
    EXPECT_EQ(Json::parse(contentsOf(folder / "replayed/state.json")), state);
    EXPECT_EQ(state["action"]["pipeline"]["name"], "move");
    EXPECT_EQ(state["arguments"]["groupCountX"], 4);
    EXPECT_EQ(state["push_constants"]["values"]["turn"], 2);
    EXPECT_EQ(state["shaders"][0]["specialization"][0]["name"], "stride");
    EXPECT_EQ(state["shaders"][0]["specialization"][0]["value"], 3);
    ASSERT_THAT(state["descriptors"], SizeIs(3));
    EXPECT_EQ(state["descriptors"][1]["resource"]["name"], "positions");
    EXPECT_THAT(contentsOf(folder / "replayed" / state["shaders"][0]["glsl"]), HasSubstr("positions"));
}

TEST_F(Inspect, WorksOnCutsInTheSandboxAndOnACrash) {
    capture(newLavapipe(), program("particles"));
    const std::string third = shaderRuns()[2];
    expectThirdTurn(inspect(newLavapipe(), third, {"--sandbox", "--addresses", "pin"}));
    trim(newLavapipe(), trace, {"--submits", third.substr(0, third.find(':'))}, "cut.bda");
    expectThirdTurn(inspect(newLavapipe(), "1:3", {}, "cut.bda"));
    validated = false;
    auto inputs = inspect(fakeGpu("crash-at=3", newLavapipe()), third, {}, trace, 5);
    EXPECT_THAT(valuesIn<float>(inputs["positions"]["before"]), testing::AllOf(SizeIs(4), Each(7.5)));
    EXPECT_TRUE(inputs["positions"]["after"].is_null());
}

TEST_F(Inspect, ItsShadersCanBeEditedAndPutBack) {
    capture(newLavapipe(), program("particles"));
    inspect(newLavapipe(), shaderRuns()[0]);
    std::filesystem::rename(folder / "replayed", folder / "edited");
    std::string text = contentsOf(folder / "edited" / state["shaders"][0]["spvasm"]);
    text.replace(text.find("OpFMul"), 6, "OpFSub");
    save(folder / "edited.spvasm", text);
    succeed({"spirv-as", "--target-env", "vulkan1.2", "edited.spvasm", "-o",
             folder / "edited" / state["shaders"][0]["spirv"]});
    auto resources = inspect(newLavapipe(), shaderRuns()[0], {"--replace-shaders", "edited"});
    EXPECT_THAT(valuesIn<float>(resources["positions"]["after"]), ElementsAre(0, 0, 0, 0));
}

TEST_F(Inspect, SavesEachDrawInPassesAndSecondaries) {
    for (const char* name : {"stripes-subpasses", "stripes-suspended"}) {
        capture(newLavapipe(), program(name));
        const Arguments strategies = strategiesFor(newLavapipe(), name);
        std::vector<uint32_t> stripes(8);
        for (uint32_t number = 0; const std::string& draw : shaderRuns()) {
            SCOPED_TRACE(name + (" " + draw));
            auto resources =
                inspect(newLavapipe(), draw, {"--addresses", strategies[number % strategies.size()]});
            EXPECT_THAT(resources, SizeIs(2));
            EXPECT_EQ(valuesIn(resources["picture"]["before"]), stripes);
            stripes[number] = 101 + number;
            EXPECT_EQ(valuesIn(resources["picture"]["after"]), stripes);
            EXPECT_EQ(state["dynamic_state"][0]["arguments"]["pScissors"][0]["offset"]["x"], number++);
        }
    }
}

TEST_F(Inspect, ItsPageDecodesBuffersAndKeepsNamesAsText) {
    const std::string suffix = "/../<img/src=x>";
    capture(newLavapipe(), program("particles " + suffix));
    for (const auto& [name, resource] : inspect(fakeGpu("", newLavapipe()), shaderRuns()[2])) {
        EXPECT_THAT(resource["before"].get<std::string>(), Not(HasSubstr("/")));
        EXPECT_EQ(contentsOf(folder / "replayed" / resource["before"]).size(), resource["size"]);
    }
    const Json seen = inChromium("replayed/index.html", R"(
        const link = page.querySelector("td a");
        return {link: link.innerText, target: page.querySelector(link.hash).nextElementSibling.innerText,
                images: page.images.length, changed: page.querySelector(".changed").innerText})");
    EXPECT_EQ(seen["link"], "meshlets" + suffix + " + 0x40");
    EXPECT_THAT(seen["target"].get<std::string>(), HasSubstr("0x40\tall[0].first\t108"));
    EXPECT_EQ(seen["changed"], "0x0\tpositions[0]\t7.5\t15.5");
    EXPECT_EQ(seen["images"], 0);
}

TEST_F(Inspect, ItsPageDecodesMatricesByTheirStride) {
    capture(newLavapipe(), program("mixed-stores"));
    inspect(newLavapipe(), shaderRuns()[0]);
    EXPECT_THAT(contentsOf(folder / "replayed/index.html"),
                HasSubstr("<td>0x40<td>transforms[1][1]<td>0, 0, 0<td>4.5, 5.5, 6.5"));
}

TEST_F(Inspect, ItsPageZoomsAndFlipsPictures) {
    capture(newLavapipe(), program("stripes-subpasses"));
    inspect(newLavapipe(), shaderRuns()[1]);
    const Json seen = inChromium("replayed/index.html", R"(
        const press = text => {
            [...page.querySelectorAll("label")].find(one => one.innerText == text).click();
            return [...page.images].filter(one => one.offsetWidth > 0).map(one => {
                const canvas = new OffscreenCanvas(8, 1).getContext("2d");
                canvas.drawImage(one, 0, 0);
                return one.offsetWidth + " wide, red " + canvas.getImageData(1, 0, 1, 1).data[0];
            }).join();
        };
        return ["4x", "Before", "16x"].map(press))");
    EXPECT_THAT(seen, ElementsAre("32 wide, red 102", "32 wide, red 0", "128 wide, red 0"));
}

TEST_F(Inspect, OnAnyGpuAPixelHasItsHistory) {
    const Driver driver = anyGpu(fakeGpu("", newLavapipe()));
    capture(driver, program("stripes-presented"));
    for (const std::string& strategy : strategiesFor(driver, "stripes-presented")) {
        EXPECT_THAT(history(driver, "1,0", 1, {"--addresses", strategy}),
                    ElementsAre("vkCmdBeginRenderingKHR ? 0", "vkCmdDraw 0 102", "vkCmdDraw 102 104"));
    }
    EXPECT_EQ(state["history"][1]["id"], shaderRuns()[1]);
    EXPECT_EQ(state["history"][2]["id"], shaderRuns()[3]);
    EXPECT_THAT(history(driver, "7,0", 1), ElementsAre("vkCmdBeginRenderingKHR ? 0"));
    EXPECT_THAT(history(driver, "2,0", 2), ElementsAre("vkCmdCopyImage ? 103"));
    EXPECT_EQ(state["history"][0]["reads"][0]["name"], "picture");
}

TEST_F(Inspect, APixelOfACutHasItsHistoryInTheSandbox) {
    capture(newLavapipe(), program("stripes-presented"));
    trim(newLavapipe(), trace, {"--range", "2"}, "cut.bda");
    EXPECT_THAT(history(newLavapipe(), "1,0", 1, {"--sandbox"}, "cut.bda"),
                ElementsAre("vkCmdCopyImage ? 104"));
    EXPECT_THAT(replay(newLavapipe(), {"--pixel", "1,0", "--range", "2"}).out,
                testing::ContainsRegex(R"(undefined -> \[104,0,0,0\]\s+reads image [0-9]+ "picture")"));
}

TEST_F(Inspect, WhatDoesNotExistGetsTheValidRange) {
    capture(newLavapipe(), program("stripes-presented"));
    const auto refuses = [&](const Arguments& options, const std::string& text) {
        expectRefusal(tryReplay(newLavapipe(), options), 2, text);
    };
    const std::string last = actions().back()["id"];
    const std::string submit = last.substr(0, last.find(':'));
    refuses({"--inspect", submit + ":2"}, "has 1 action");
    refuses({"--inspect", "99:1"}, "the trace has " + submit + " submits");
    refuses({"--inspect", submit}, "takes an action such as");
    refuses({"--pixel", "8,0", "--range", "1"}, "frame 1 has 0,0 to 7,0");
    refuses({"--pixel", "0,0", "--range", "3"}, "the trace has 2 frames");
    refuses({"--pixel", "0,0", "--range", "1-2"}, "one frame");
    refuses({"--pixel", "0;0", "--range", "1"}, "is not a pixel");
    EXPECT_FALSE(exists(folder / "replayed/index.html"));
}

}  // namespace
}  // namespace bda::test
