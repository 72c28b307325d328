// Traces that start in the middle give the results of the whole run, which the checks hold.
#include <csignal>
#include <random>
#include <set>

#include "format/schema/enum_names.hpp"
#include "tests/roundtrip/screen.hpp"
#include "tests/roundtrip/steady_programs.hpp"

namespace bda::test {
namespace {

class Trimmed : public RoundTrip {
protected:
    Trimmed() { verified = true; }

    void expectVerified(const Driver& driver, const std::string& file, const Arguments& options = {}) {
        const Outcome outcome = tryReplay(driver,
                                          options + Arguments{"--verify", "--timeout", "30"} +
                                              (validated ? Arguments{"--validate"} : Arguments()),
                                          file);
        EXPECT_EQ(outcome.status, 0) << file << outcome;
        EXPECT_THAT(outcome.err, testing::AllOf(HasSubstr("verified: "), Not(HasSubstr("not verified"))))
            << file;
    }

    /// Makes live.bda and later.bda, which start at that submit.
    void cutBothWays(const Driver& driver, const Arguments& command, uint64_t submit,
                     const std::string& strategy = "auto") {
        const std::string range = fmt::format("{}-", submit);
        replay(driver, {"--trim", "later.bda", "--submits", range, "--addresses", strategy});
        captureFrom(submit, driver, command, "live.bda");
    }
};

/// They use structs that Debian 12's validation layer does not know. All others must pass it, whole and cut.
const std::set<std::string> tooNewToValidate{"core14", "shader-objects", "host-copy", "generated-dispatches",
                                             "generated-draws device"};

class TrimmedPrograms : public Trimmed, public testing::WithParamInterface<std::string> {
protected:
    void cutAtRandom(const Driver& driver, int seeds) {
        validated = false;
        capture(driver, program(GetParam()));
        const bool validates = !driver.isHardware() && !tooNewToValidate.contains(GetParam());
        const Arguments strategies = strategiesFor(driver, GetParam());
        for (const std::string& strategy : strategies) {
            validated = validates && strategy == strategies.front();
            expectVerified(driver, trace, {"--addresses", strategy});
        }
        const uint64_t submits = info()["submits"];
        for (int seed = 1; seed <= seeds; ++seed) {
            std::mt19937 random(seed + std::hash<std::string>()(GetParam() + driver.name()));
            const uint64_t submit = submits < 2 ? 1 : 2 + random() % (submits - 1);
            const std::string& cutter = strategies[random() % strategies.size()];
            SCOPED_TRACE(fmt::format("at submit {} of {}, under {}", submit, submits, cutter));
            validated = false;
            cutBothWays(driver, program(GetParam()), submit, cutter);
            for (const char* file : {"later.bda", "live.bda"}) {
                for (const std::string& strategy : strategies) {
                    SCOPED_TRACE(strategy);
                    validated = validates && strategy == cutter;
                    expectVerified(driver, file,
                                   {"--addresses", strategy, "--loop", strategy == cutter ? "2" : "1"});
                }
            }
        }
    }
};

class TrimmedOnAnyGpu : public TrimmedPrograms {};

TEST_P(TrimmedOnAnyGpu, GiveTheResultsOfTheWholeRun) {
    cutAtRandom(anyGpu(newLavapipe()), seedCount(1));
}

std::vector<std::string> definedPrograms() {
    std::vector<std::string> names = steadyPrograms;
    // It adds to what an image has left in its memory, which is undefined and so in no snapshot.
    std::erase(names, "heir");
    return names;
}

INSTANTIATE_TEST_SUITE_P(, TrimmedOnAnyGpu, testing::ValuesIn(definedPrograms()),
                         [](const auto& one) { return identifierFrom(one.param); });

/// Its memory is out of the host's sight, and it has opaque addresses.
class TrimmedOnTheFakeGpu : public TrimmedPrograms {};

TEST_P(TrimmedOnTheFakeGpu, GiveTheResultsOfTheWholeRun) {
    cutAtRandom(fakeGpu("types,families", newLavapipe()), seedCount(1));
}

INSTANTIATE_TEST_SUITE_P(, TrimmedOnTheFakeGpu,
                         testing::Values("compute", "in-flight", "families", "dedicated", "one-block", "list",
                                         "transfers", "device-made", "graph 1", "turns 1", "linear-image",
                                         "structures update", "rays plain", "descriptor-buffers",
                                         "dedicated-image"),
                         [](const auto& one) { return identifierFrom(one.param); });

/// A format, and "x" if the image is multisampled.
class ImagesOnAnyGpu : public Trimmed, public testing::WithParamInterface<std::pair<VkFormat, std::string>> {};

TEST_P(ImagesOnAnyGpu, KeepTheirTexelsInACut) {
    const Driver gpu = anyGpu(newLavapipe());
    const Arguments command =
        program(fmt::format("image-kind {}c{}", static_cast<int>(GetParam().first), GetParam().second));
    capture(gpu, command);
    cutBothWays(gpu, command, 3);
    for (const char* file : {"later.bda", "live.bda"})
        EXPECT_THAT(replay(gpu, {"--verify"}, file).err, testing::ContainsRegex("verified: .* and 2 images"))
            << file;
}

INSTANTIATE_TEST_SUITE_P(
    , ImagesOnAnyGpu,
    testing::Values(std::pair(VK_FORMAT_D16_UNORM, ""), std::pair(VK_FORMAT_D32_SFLOAT_S8_UINT, ""),
                    std::pair(VK_FORMAT_D24_UNORM_S8_UINT, "x"), std::pair(VK_FORMAT_D32_SFLOAT, "x"),
                    std::pair(VK_FORMAT_R8G8B8A8_SRGB, "x"), std::pair(VK_FORMAT_R32_SINT, "x"),
                    std::pair(VK_FORMAT_BC1_RGB_UNORM_BLOCK, ""),
                    std::pair(VK_FORMAT_G8_B8_R8_3PLANE_420_UNORM, "")),
    [](const auto& one) { return enumName("VkFormat", one.param.first) + one.param.second; });

TEST_F(Trimmed, StateThatOneSubmitLeavesForTheNextIsRestored) {
    verified = false;
    for (const std::string name : {"carried-alias", "carried-small-things", "carried-pass"}) {
        SCOPED_TRACE(name);
        capture(newLavapipe(), program(name), {"--submits", "3-"});
        EXPECT_EQ(expectResults(newLavapipe()).err.find("is transient") != std::string::npos,
                  name == "carried-pass");
    }
}

TEST_F(Trimmed, StructuresWithALongHistoryAreBuiltAgain) {
    verified = validated = false;
    for (const std::string name : {"structures rerun", "structures refits", "structures top-update"}) {
        SCOPED_TRACE(name);
        capture(newLavapipe(), program(name));
        capture(newLavapipe(), program(name),
                {"--submits", fmt::format("{}-", info()["submits"].get<int>() - 1)});
        expectResults(newLavapipe());
        EXPECT_LT(dump({"--command", "vkQueueSubmit"}).size(), 20);
    }
    // No update may make an instance active, so all four of the restored top level must have a reference.
    constexpr size_t digits = 2 * sizeof(VkAccelerationStructureInstanceKHR);
    int tables = 0;
    for (const Json& line : dump({"--data"})) {
        const std::string bytes = line["type"] == "memory" ? line["runs"][0].value("data", "") : "";
        if (bytes.size() != 4 * digits) continue;
        ++tables;
        for (size_t end = digits; end <= bytes.size(); end += digits)
            EXPECT_NE(bytes.substr(end - 16, 16), std::string(16, '0'));
    }
    EXPECT_GT(tables, 0);
}

TEST_F(Trimmed, AStaleTopLevelNamesNoSuccessorOfItsStructures) {
    validated = false;
    capture(newLavapipe(), program("structures reborn"));
    captureFrom(info()["submits"].get<uint64_t>() - 1, newLavapipe(), program("structures reborn"));
    for (const char* strategy : {"patch", "translate"}) expectResults(newLavapipe(), {"--addresses", strategy});
}

TEST_F(Trimmed, TheSampleStillVerifies) {
    EXPECT_THAT(replay(lavapipe(), {"--verify"}, BDA_TEST_DATA "/trimmed/depth-and-stencil.bda").err,
                testing::ContainsRegex("verified: .* and 2 images"));
}

TEST_F(Trimmed, TheSamplesWithRepeatsAndRewrittenWordsStillVerify) {
    for (const char* sample : {BDA_TEST_DATA "/trimmed/rewritten.bda", BDA_TEST_DATA "/repeats/game.bda"})
        EXPECT_THAT(replay(newLavapipe(), {"--verify"}, sample).err, HasSubstr("bdareplay: verified: "))
            << sample;
}

TEST_F(Trimmed, FramesCountFromOneAndCrossToAnotherDevice) {
    capture(fakeGpu("types"), {"bdademo", "--frames", "12"});
    replay(lavapipe(), {"--screenshots", "8"});
    const std::string eighth = contentsOf(folder / "replayed/frame-0008.png");
    replay(lavapipe(), {"--trim", "once.bda", "--range", "5-10", "--addresses", "patch"});
    replay(fakeGpu("types"), {"--trim", "twice.bda", "--range", "3-4"}, "once.bda");
    EXPECT_EQ(info("twice.bda")["frames"], 2);
    EXPECT_EQ(info("twice.bda")["original_range"]["frames"], Json::parse("[7, 8]"));
    EXPECT_EQ(info()["original_range"], nullptr);
    for (const char* strategy : {"opaque", "patch", "translate"}) {
        replay(fakeGpu("types"), {"--verify", "--screenshots", "2", "--addresses", strategy}, "twice.bda");
        EXPECT_TRUE(contentsOf(folder / "replayed/frame-0002.png") == eighth) << strategy;
    }
    for (const Arguments& command : {Arguments{"check"},
                                     {"addresses"},
                                     {"extract"},
                                     {"dump", "--frames", "2"},
                                     {"recompress", "-o", "small.bda"},
                                     {"cut", "--until", "1", "-o", "cut.bda"}})
        succeed(Arguments{"bdatrace"} + command + Arguments{"twice.bda"});
    EXPECT_EQ(info("cut.bda")["submits"], 1);
    expectVerified(lavapipe(), "cut.bda");
}

TEST_F(Trimmed, WhatTheRangeCannotSeeIsLeftOut) {
    capture(lavapipe(), program("much-unused"));
    cutBothWays(lavapipe(), program("much-unused"), 2);
    for (const char* file : {"later.bda", "live.bda"}) {
        EXPECT_LT(file_size(folder / file), 2'000'000);
        expectVerified(lavapipe(), file);
    }
    // Each frame clears its image.
    capture(lavapipe(), program("names-in-turn"));
    replay(lavapipe(), {"--trim", "later.bda", "--range", "3"});
    for (const Json& line : dump({}, "later.bda")) EXPECT_NE(line.value("event", ""), "Texels");
    expectVerified(lavapipe(), "later.bda");
}

class TrimmedOutsiders : public Trimmed, public testing::WithParamInterface<Arguments> {};

TEST_P(TrimmedOutsiders, GiveTheResultsOfTheWholeRun) {
    const Screen screen(folder);
    validated = false;
    // Newer versions of ffmpeg would read their frames with host image copies, which leave a range without
    // checks.
    const Driver recording = GetParam()[0] == "ffmpeg" ? fakeGpu("hide-VK_EXT_host_image_copy") : lavapipe();
    const Environment environment = environmentOf(recording) + screen.environment() +
                                    Environment{{"LIBGL_ALWAYS_SOFTWARE", "1"},
                                                {"MESA_LOADER_DRIVER_OVERRIDE", "zink"},
                                                {"GALLIUM_DRIVER", "zink"}};
    for (int seed = 1; seed <= seedCount(1); ++seed) {
        std::mt19937 random(seed);
        const uint64_t first = 5 + random() % 15;
        SCOPED_TRACE(first);
        std::filesystem::remove(folder / "live.2.bda");
        // The second file shows that the first is done.
        Process process(folder,
                        Arguments{"bdacap", "--checks", "-o", "live.bda", "--submits",
                                  fmt::format("{}-{},{}", first, first + 20, first + 22), "--"} +
                            GetParam(),
                        environment);
        waitUntil([&] { return exists(folder / "live.2.bda"); });
        kill(process.id(), SIGTERM);
        process.wait();
        replay(lavapipe(), {"--trim", "later.bda", "--submits", fmt::format("{}-", 2 + random() % 10)},
               "live.bda");
        for (const char* file : {"live.bda", "later.bda"}) expectVerified(lavapipe(), file, {"--loop", "2"});
    }
}

INSTANTIATE_TEST_SUITE_P(
    , TrimmedOutsiders,
    testing::Values(Arguments{"vkcube"}, Arguments{"vkcubepp"}, Arguments{"vkd3d-gears"}, Arguments{"glxgears"},
                    Arguments{"ffmpeg", "-nostdin", "-init_hw_device", "vulkan=v", "-filter_hw_device", "v",
                              "-f", "lavfi", "-i", "testsrc", "-vf",
                              "format=rgba,hwupload,gblur_vulkan,hwdownload,format=rgba", "-f", "null", "-"}),
    [](const auto& one) { return identifierFrom(one.param[0]); });

}  // namespace
}  // namespace bda::test
