// bdareplay --diff, and narrowing a crash to its action.
#include <random>

#include "tests/roundtrip/action_trips.hpp"
#include "tests/roundtrip/screen.hpp"
#include "tests/roundtrip/steady_programs.hpp"

namespace bda::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

class Diff : public ActionTrip {
protected:
    /// The new side has those switches of the fake GPU, and the base has none.
    Json diff(int status, const std::string& switches, const Arguments& options = {},
              const std::string& file = trace) {
        return resultOf(status, fakeGpu(switches, newLavapipe()),
                        Arguments{"--diff", "BDA_FAKE_GPU="} + options, file);
    }

    /// Each of the program's draws and dispatches must change something.
    void expectSpoiledOnesFound(const Arguments& strategies, const std::string& file = trace) {
        const std::vector<std::string> runs = shaderRuns(file);
        ASSERT_THAT(runs, Not(IsEmpty()));
        std::mt19937 random(runs.size());
        for (int round = 0; round < seedCount(static_cast<int>(strategies.size())); ++round) {
            const size_t spoiled = random() % runs.size();
            const std::string& strategy = strategies[round % strategies.size()];
            const Json result = diff(1, fmt::format("spoil={}", spoiled + 1), {"--addresses", strategy}, file);
            EXPECT_EQ(result["first_difference"]["action"], runs[spoiled]) << strategy;
        }
    }

    static std::vector<std::string> idsIn(const Json& findings) {
        std::vector<std::string> ids;
        for (const Json& one : findings) {
            if (ids.empty() || ids.back() != one["action"].get<std::string>()) ids.push_back(one["action"]);
        }
        return ids;
    }
};

class DiffOfSteady : public Diff, public testing::WithParamInterface<std::string> {};

TEST_P(DiffOfSteady, FindsNothingBetweenPinnedAndMovedAddresses) {
    validated = false;
    capture(newLavapipe(), program(GetParam()));
    const bool mayMove = !GetParam().starts_with("sparse");
    const Json result =
        resultOf(0, mayMove ? fakeGpu("", newLavapipe()) : newLavapipe(), {"--diff", "VK_INSTANCE_LAYERS="});
    EXPECT_TRUE(result["first_difference"].is_null());
    EXPECT_THAT(result["varying_actions"], IsEmpty());
    const auto isCompared = [](const Json& action) {
        return action["command"] != "vkCmdPreprocessGeneratedCommandsEXT";
    };
    EXPECT_EQ(result["comparison"]["actions"], std::ranges::count_if(actions(), isCompared));
}

INSTANTIATE_TEST_SUITE_P(, DiffOfSteady, testing::ValuesIn(steadyPrograms),
                         [](const auto& one) { return identifierFrom(one.param); });

TEST_F(Diff, OnAnyGpuFindsNothingAgainstItself) {
    for (const char* name : {"particles", "stripes-subpasses", "stripes-suspended", "graph 1"}) {
        capture(anyGpu(newLavapipe()), program(name));
        EXPECT_EQ(resultOf(0, anyGpu(newLavapipe()), {"--diff", "UNUSED=1"})["verdict"], "same") << name;
    }
}

TEST_F(Diff, NamesASpoiledDispatchWithItsWorstElements) {
    capture(fakeGpu("", newLavapipe()), program("particles"));
    const Json first = diff(1, "spoil=3")["first_difference"];
    EXPECT_EQ(first["action"], shaderRuns()[2]);
    EXPECT_EQ(first["command"], "vkCmdDispatch");
    EXPECT_EQ(first["targets"][0]["name"], "positions");
    EXPECT_THAT(first["labels"], ElementsAre("turn 2"));
    EXPECT_EQ(first["resource"]["name"], "positions");
    EXPECT_EQ(first["object"], first["resource"]["object"]);
    EXPECT_EQ(first["other_resources"][0]["name"], "result");
    EXPECT_EQ(first["count"], 4);
    // Each turn doubles the value and adds a half: 1.5, 3.5, 7.5, 15.5.
    EXPECT_EQ(first["worst"][0], Json({{"offset", 0}, {"base", 15.5}, {"new", 7.5}}));
    EXPECT_EQ(first["largest_absolute_error"], 8);
    EXPECT_DOUBLE_EQ(first["largest_relative_error"].get<double>(), 8 / 15.5);
    expectSpoiledOnesFound({"opaque", "patch", "translate"});
}

TEST_F(Diff, NamesASpoiledDrawInPassesAndSecondaries) {
    for (const char* name : {"stripes-subpasses", "stripes-suspended"}) {
        capture(fakeGpu("", newLavapipe()), program(name));
        expectSpoiledOnesFound({"opaque", "patch", "translate"});
        const Json first = diff(1, "spoil=5")["first_difference"];
        EXPECT_EQ(first["worst"],
                  Json::parse(R"([{"x": 4, "y": 0, "base": [105, 0, 0, 0], "new": [0, 0, 0, 0]}])"));
        EXPECT_EQ(readPng(folder / "replayed/base.png").rgb.at(3UL * 4), 105);
        EXPECT_EQ(readPng(folder / "replayed/new.png").rgb.at(3UL * 4), 0);
        EXPECT_EQ(diff(0, "spoil=5", {"--tolerance", "105"})["comparison"]["within_tolerance"], 1);
        diff(1, "spoil=5", {"--tolerance", "104"});
    }
}

TEST_F(Diff, WorksOnOutsideProgramsOnCutsAndInTheSandbox) {
    const Screen screen(folder);
    extraEnvironment = screen.environment();
    capture(newLavapipe(), {"vkcube", "--c", "8"});
    expectSpoiledOnesFound({"auto", "auto"});
    capture(newLavapipe(), {"bdademo", "--frames", "5"});
    trim(newLavapipe(), trace, {"--range", "3-4"}, "cut.bda");
    expectSpoiledOnesFound({"auto"}, "cut.bda");
    const Json confined = diff(1, "spoil=2", {"--sandbox"}, "cut.bda");
    EXPECT_EQ(confined["first_difference"]["action"], shaderRuns("cut.bda")[1]);
    EXPECT_EQ(confined["comparison"]["base"]["sandboxed"], true);
    EXPECT_EQ(confined["comparison"]["new"]["sandboxed"], true);
}

TEST_F(Diff, FindsWhereSwiftShaderDrawsOtherwiseThanLavapipe) {
    const Screen screen(folder);
    extraEnvironment = screen.environment();
    capture(lavapipe(), {"vkcube", "--c", "2"});
    environmentOf(swiftShader());
    const Arguments options{"--diff", "VK_DRIVER_FILES=" + swiftShader().manifest().string()};
    EXPECT_EQ(resultOf(1, lavapipe(), options)["first_difference"]["action"], shaderRuns()[0]);
    EXPECT_EQ(
        resultOf(0, lavapipe(), options + Arguments{"--tolerance", "255"})["comparison"]["within_tolerance"],
        2);
}

TEST_F(Diff, JudgesEachActionOnTheSameInputs) {
    capture(newLavapipe(), program("particles"));
    // The factor 2 is then larger by 2^-23 of itself, and twelve turns would add that up.
    EXPECT_EQ(diff(1, "nudge=1")["first_difference"]["action"], shaderRuns()[0]);
    EXPECT_EQ(diff(0, "nudge=1", {"--float-tolerance", "2e-7"})["comparison"]["within_tolerance"], 12);
    diff(1, "nudge=8", {"--float-tolerance", "2e-7"});
    // Integers get no tolerance.
    const Json counts = diff(1, "spoil=4", {"--float-tolerance", "1000", "--keep-going"});
    EXPECT_EQ(counts["first_difference"]["resource"]["name"], "result");
    EXPECT_THAT(idsIn(counts["differing_actions"]), ElementsAre(shaderRuns()[3]));
    EXPECT_EQ(diff(1, "nans", {"--float-tolerance", "1000"})["first_difference"]["new_nans"], 4);
}

TEST_F(Diff, KnowsWhichStoresThroughPointersAreFloats) {
    capture(newLavapipe(), program("mixed-stores"));
    const Arguments tolerant{"--float-tolerance", "1e-5"};
    EXPECT_EQ(diff(0, "nudge=3", tolerant)["comparison"]["within_tolerance"], 2);
    const Json first = diff(1, "nudge=3,spoil=2", tolerant)["first_difference"];
    EXPECT_EQ(first["action"], shaderRuns()[1]);
    EXPECT_EQ(first["count"], 4);
    EXPECT_EQ(first["worst"][0], Json({{"offset", 20}, {"base", 50'000'000}, {"new", 0}}));
}

TEST_F(Diff, TellsApartActionsThatRunTogetherAfterADiscard) {
    capture(newLavapipe(), program("stripes-in-one-query"));
    diff(0, "");
    for (size_t i = 0; const std::string& draw : shaderRuns())
        EXPECT_EQ(diff(1, fmt::format("spoil={}", ++i))["first_difference"]["action"], draw);
}

TEST_F(Diff, GoesOnAfterOutputThatVaries) {
    capture(newLavapipe(), program("particles"));
    const std::vector<std::string> runs = shaderRuns();
    const Arguments unrehearsed{"--addresses", "patch"};
    const Json result = diff(1, "vary=2,spoil=7", unrehearsed);
    ASSERT_THAT(idsIn(result["varying_actions"]), ElementsAre(runs[1]));
    EXPECT_EQ(result["varying_actions"][0]["side"], "new");
    EXPECT_EQ(result["first_difference"]["action"], runs[6]);
    std::filesystem::remove(folder / "fake-gpu-turns");
    EXPECT_THAT(idsIn(diff(0, "vary=2", unrehearsed)["varying_actions"]), ElementsAre(runs[1]));
}

TEST_F(Diff, TakesACrashOfOneSideAsTheAnswer) {
    capture(newLavapipe(), program("stripes-subpasses"));
    validated = false;
    for (const char* death : {"crash-at=4", "lose-at=4"}) {
        const Json first = diff(1, death)["first_difference"];
        EXPECT_EQ(first["action"], shaderRuns()[3]) << death;
        EXPECT_EQ(first["side"], "new");
        EXPECT_THAT(first["labels"], ElementsAre("scene", "stripe 3"));
    }
    EXPECT_EQ(resultOf(1, fakeGpu("", newLavapipe()),
                       {"--diff", "BDA_FAKE_GPU=crash-at=2"})["first_difference"]["side"],
              "base");
}

TEST_F(Diff, RanksAllDifferencesOnAPage) {
    capture(newLavapipe(), program("particles <img/src=x>"));
    const std::vector<std::string> runs = shaderRuns();
    const Json ranked =
        diff(1, "nudge=1,spoil=9", {"--keep-going", "--html", "diff.html"})["differing_actions"];
    EXPECT_EQ(ranked[0]["action"], runs[8]);
    EXPECT_EQ(ranked.size(), runs.size());
    EXPECT_THAT(idsIn(ranked), testing::UnorderedElementsAreArray(runs));
    EXPECT_TRUE(std::ranges::is_sorted(ranked, std::greater(),
                                       [](const Json& one) { return one["error"].get<double>(); }));
    const Json seen = inChromium("diff.html", R"(return {images: page.images.length, text: page.body.innerText,
        headings: [...page.querySelectorAll("h3")].map(one => one.innerText)})");
    EXPECT_EQ(seen["images"], 0);
    EXPECT_THAT(seen["text"].get<std::string>(), HasSubstr("turn 8<img/src=x>"));
    EXPECT_EQ(seen["headings"].size(), ranked.size() + 1);
    EXPECT_EQ(seen["headings"][1], "Action " + runs[8] + ": vkCmdDispatch");
}

TEST_F(Diff, RefusesWhatMakesNoSense) {
    capture(lavapipe(), program("compute"));
    expectRefusal(tryReplay(lavapipe(), {"--diff", "nonsense"}), 2, "--diff");
    expectRefusal(tryReplay(lavapipe(), {"--float-tolerance", "1"}), 2, "needs --diff");
    expectRefusal(tryReplay(lavapipe(), {"--diff", "A=1", "--bench"}), 2, "by themselves");
    expectRefusal(tryReplay(lavapipe(), {"--diff", "A=1", "--until", "99"}), 2, "there is no submit 99");
    expectRefusal(tryReplay(lavapipe(), {"--diff", "A=1"}, "missing.bda"), 3, "missing.bda");
    const Outcome noDriver = tryReplay(lavapipe(), {"--diff", "VK_DRIVER_FILES=/nowhere.json"});
    EXPECT_EQ(noDriver.status, 4);
    EXPECT_THAT(noDriver.err, HasSubstr("the base side could not play the trace"));
}

TEST_F(Diff, ACrashIsNarrowedToItsActionWithoutFlags) {
    capture(newLavapipe(), program("stripes-subpasses"));
    validated = false;
    for (const char* death : {"crash-at=5", "lose-at=5"}) {
        const Driver dying = fakeGpu(death, newLavapipe());
        EXPECT_THAT(tryReplay(dying).err, HasSubstr("the action that fails is " + shaderRuns()[4] +
                                                    R"( vkCmdDraw "scene/stripe 4")"));
        EXPECT_EQ(resultOf(5, dying, {"--sandbox"})["crash"]["action"]["id"], shaderRuns()[4]);
    }
}

TEST_F(Diff, VerifyNamesTheLastWriterInTheSameWay) {
    capture(newLavapipe(), program("stripes-presented"), {"--checks"});
    const Json writer =
        resultOf(1, fakeGpu("spoil=1", newLavapipe()), {"--verify"})["verification"]["last_writer"];
    EXPECT_EQ(writer["targets"][0]["name"], "picture");
    EXPECT_THAT(actions(), testing::Contains(testing::Truly([&](const Json& one) {
                    return one["id"] == writer["id"] && one["command"] == writer["command"];
                })));
}

}  // namespace
}  // namespace bda::test
