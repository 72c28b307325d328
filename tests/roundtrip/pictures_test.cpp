// Programs that draw, ours and others', judged by their pixels.
#include <csignal>
#include <set>

#include "tests/roundtrip/cuts.hpp"
#include "tests/roundtrip/screen.hpp"

namespace bda::test {
namespace {

bool hasMoreColoursThan(size_t count, const Picture& picture) {
    std::set<uint32_t> colours;
    uint32_t last = ~0U;
    for (const uint8_t *at = picture.rgb.data(), *end = at + picture.rgb.size(); at != end; at += 3) {
        const uint32_t colour = at[0] << 16 | at[1] << 8 | at[2];
        if (colour != last && colours.insert(colour).second && colours.size() > count) return true;
        last = colour;
    }
    return false;
}

std::set<std::string> violationsIn(const Outcome& outcome) {
    std::set<std::string> names;
    const std::string text = outcome.out + outcome.err;
    constexpr std::string_view lead = "Validation Error: [ ";
    for (size_t at = text.find(lead); at != std::string::npos; at = text.find(lead, at)) {
        at += lead.size();
        names.insert(text.substr(at, text.find(' ', at) - at));
    }
    return names;
}

class Pictures : public CutRoundTrip {
protected:
    Picture frame(uint64_t number) {
        return readPng(folder / "replayed" / fmt::format("frame-{:04}.png", number));
    }

    /// Runs a command until its window has changed that often, and returns its last picture and its outcome.
    std::pair<Picture, Outcome> watch(const Screen& screen, const Arguments& command,
                                      const Environment& environment, int changes) {
        Process process(folder, command, environment + screen.environment());
        Picture last;
        waitUntil([&] {
            const Picture now = screen.window();
            if (hasMoreColoursThan(8, now) && std::exchange(last, now) != now) --changes;
            return changes <= 0;
        });
        // It stands still for the last picture, which is so among its last frames however busy the machine is.
        kill(-process.id(), SIGSTOP);
        last = screen.window();
        kill(process.id(), SIGTERM);
        kill(-process.id(), SIGCONT);
        return {last, process.wait()};
    }
};

struct OutsideProgram {
    std::string name;
    Arguments command;
    Environment environment;
};

class OutsidePrograms : public Pictures,
                        public testing::WithParamInterface<std::tuple<OutsideProgram, Driver>> {};

TEST_P(OutsidePrograms, ReplayWhatTheirWindowShowed) {
    const auto& [outside, driver] = GetParam();
    const Screen screen(folder);
    const Environment environment = environmentOf(driver) + outside.environment;
    const std::set<std::string> own =
        violationsIn(watch(screen, Arguments{"stdbuf", "-oL"} + outside.command, environment, 4).second);
    const auto [shown, captured] = watch(
        screen, Arguments{"bdacap", "-o", trace, "--", "stdbuf", "-oL"} + outside.command, environment, 4);
    EXPECT_EQ(captured.status, 128 + SIGTERM) << captured;
    EXPECT_THAT(violationsIn(captured), testing::IsSubsetOf(own));

    const uint64_t frames = info()["frames"];
    const uint64_t first = frames > 150 ? frames - 150 : 1;
    const Outcome replayed = tryReplay(driver, {"--validate", "--screenshots", fmt::format("{}-", first)});
    EXPECT_EQ(replayed.status, violationsIn(replayed).empty() ? 0 : 1) << replayed;
    EXPECT_THAT(violationsIn(replayed), testing::IsSubsetOf(own));
    uint64_t number = frames;
    while (number >= first && frame(number) != shown) --number;
    EXPECT_GE(number, first) << "none of the last frames of " << frames << " is what the window showed";
}

TEST_P(OutsidePrograms, CanBeCutAtEachOfTheirFirstFrames) {
    const auto& outside = std::get<OutsideProgram>(GetParam());
    const auto& driver = std::get<Driver>(GetParam());
    const Screen screen(folder);
    validated = false;
    cutAtEachFrame(driver, 10, [&](const Arguments& options) {
        watch(screen, Arguments{"bdacap"} + options + Arguments{"--"} + outside.command,
              environmentOf(driver) + outside.environment, 14);
    });
}

INSTANTIATE_TEST_SUITE_P(
    , OutsidePrograms,
    testing::Combine(testing::Values(OutsideProgram{"vkcube", {"vkcube"}},
                                     OutsideProgram{"vkcubepp", {"vkcubepp"}},
                                     OutsideProgram{"vkd3d", {"vkd3d-gears"}},
                                     OutsideProgram{"zink",
                                                    {"glxgears"},
                                                    {{"LIBGL_ALWAYS_SOFTWARE", "1"},
                                                     {"MESA_LOADER_DRIVER_OVERRIDE", "zink"},
                                                     {"GALLIUM_DRIVER", "zink"}}}),
                     testing::Values(lavapipe(), newLavapipe())),
    [](const auto& one) { return std::get<0>(one.param).name + "_" + std::get<1>(one.param).name(); });

class Ffmpeg : public RoundTrip, public testing::WithParamInterface<Driver> {};

TEST_P(Ffmpeg, ReplayComputesItsFrames) {
    const Arguments ffmpeg{"ffmpeg",
                           "-v",
                           "error",
                           "-y",
                           "-init_hw_device",
                           "vulkan=v",
                           "-filter_hw_device",
                           "v",
                           "-f",
                           "lavfi",
                           "-i",
                           "testsrc=d=1",
                           "-vf",
                           "format=rgba,hwupload,gblur_vulkan,hwdownload,format=rgba",
                           "-f",
                           "rawvideo",
                           "frames"};
    Driver driver = GetParam();
    driver.optimises = true;
    // The layer hides these, and ffmpeg 7 then draws other complaints from the validation layer.
    const Driver hiding = fakeGpu("hide-VK_EXT_external_memory_dma_buf,hide-VK_KHR_external_memory_fd", driver);
    auto usual = violationsIn(run(ffmpeg, environmentOf(hiding)));
    std::filesystem::remove(folder / "frames");
    const Outcome alone = run(ffmpeg, environmentOf(driver));
    usual.merge(violationsIn(alone));
    const std::string frames = contentsOf(folder / "frames");
    constexpr size_t frameSize = 320UL * 240 * 4;
    ASSERT_EQ(frames.size(), 25 * frameSize) << alone;
    std::filesystem::remove(folder / "frames");
    const Outcome captured = run(Arguments{"bdacap", "-o", trace, "--"} + ffmpeg, environmentOf(driver));
    EXPECT_TRUE(contentsOf(folder / "frames") == frames) << captured;
    const Outcome replayed = tryReplay(driver, {"--validate", "--dump-buffers"});
    EXPECT_THAT(violationsIn(captured), testing::IsSubsetOf(usual));
    EXPECT_THAT(violationsIn(replayed), testing::IsSubsetOf(usual));

    // Newer versions read their frames with host image copies, which leave no buffer to compare.
    if (dump({"--command", "vkCopyImageToMemory*"}).size() == 25) {
        run(Arguments{"bdacap", "--checks", "-o", trace, "--"} + ffmpeg, environmentOf(driver));
        const Outcome checked = tryReplay(driver, {"--verify"});
        EXPECT_THAT(checked.err, testing::ContainsRegex("verified: [0-9]{2,} checks agree")) << checked;
        return;
    }
    size_t number = 0;
    for (const Json& copy : dump({"--command", "vkCmdCopyImageToBuffer"})) {
        const std::string buffer = contentsOf(
            folder / "replayed" / fmt::format("buffer-{}.bin", copy["args"]["dstBuffer"].get<int>()));
        EXPECT_TRUE(buffer.substr(copy["args"]["pRegions"][0]["bufferOffset"], frameSize) ==
                    frames.substr(number * frameSize, frameSize))
            << "frame " << number;
        ++number;
    }
    EXPECT_EQ(number, 25);
    // The frames were computed again, not copied from the trace.
    const size_t taken = replayed.err.find("took ");
    EXPECT_LT(taken == std::string::npos ? 0 : std::stoul(replayed.err.substr(taken + 5)), frameSize / 4)
        << replayed;

    // It imports its frames together with the heap around them.
    validated = false;
    capture(driver, ffmpeg, {"--checks"});
    EXPECT_THAT(replay(driver, {"--verify"}).err, HasSubstr("checks agree"));
}

INSTANTIATE_TEST_SUITE_P(, Ffmpeg, testing::Values(lavapipe(), newLavapipe()),
                         [](const auto& one) { return one.param.name(); });

TEST_F(Pictures, SwapchainsOfEachKindReplayWithoutADisplay) {
    const Screen screen(folder);
    extraEnvironment = screen.environment();
    for (const auto& [kind, driver] :
         {std::pair("xcb", lavapipe()), std::pair("xlib", lavapipe()), std::pair("headless", newLavapipe()),
          std::pair("maintenance", newLavapipe())}) {
        validated = kind != std::string_view("maintenance");  // which the validation layer may not know
        capture(driver, program(std::string("swapchain ") + kind));
        for (const Driver& target : {driver, fakeGpu("hide-VK_KHR_swapchain,families")}) {
            replay(target, {"--screenshots", "2,5-6,10-"});
            EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder / "replayed"), {}), 4);
            for (const uint8_t number : {2, 5, 6, 10}) {
                Picture expected{number <= 5 ? 40U : 64U, number <= 5 ? 30U : 48U};
                while (expected.rgb.size() < 3UL * expected.width * expected.height)
                    expected.rgb.insert(expected.rgb.end(), {static_cast<uint8_t>(10 * number), 20, 30});
                EXPECT_TRUE(frame(number) == expected) << kind << " frame " << int{number};
            }
        }
    }
}

TEST_F(Pictures, WaylandAndOtherDriversGiveTheSameCube) {
    const Screen screen(folder);
    extraEnvironment = screen.environment();
    capture(lavapipe(), {"vkcube", "--c", "5"});
    replay(lavapipe(), {"--screenshots", "5"});
    const Picture cube = frame(5);
    ASSERT_TRUE(hasMoreColoursThan(1000, cube));
    const auto distanceFromCube = [&] {
        const Picture other = frame(5);
        double sum = other.rgb.size() == cube.rgb.size() ? 0 : 1e9;
        for (size_t i = 0; i < std::min(cube.rgb.size(), other.rgb.size()); ++i)
            sum += std::abs(cube.rgb[i] - other.rgb[i]);
        return sum / static_cast<double>(cube.rgb.size());
    };
    // Drivers round and filter differently; frame 6 lies at a distance above 2.
    replay(swiftShader(), {"--screenshots", "5"});
    EXPECT_LT(distanceFromCube(), 0.5);
    capture(swiftShader(), {"vkcube", "--c", "5"});
    replay(lavapipe(), {"--screenshots", "5"});
    EXPECT_LT(distanceFromCube(), 0.5);

    const Process compositor(folder,
                             {"weston", "--backend=headless-backend.so", "--use-pixman", "--socket=wayland"});
    waitUntil([&] { return exists(folder / "wayland"); });
    extraEnvironment = {{"WAYLAND_DISPLAY", "wayland"}};
    const bool separate = std::filesystem::exists("/usr/bin/vkcube-wayland");
    capture(lavapipe(), (separate ? Arguments{"vkcube-wayland"} : Arguments{"vkcube", "--wsi", "wayland"}) +
                            Arguments{"--c", "5"});
    EXPECT_EQ(dump({"--command", "vkCreateWaylandSurfaceKHR"}).size(), 1);
    replay(lavapipe(), {"--screenshots", "5"});
    EXPECT_LT(distanceFromCube(), 0.5);
}

TEST_F(Pictures, WindowShowsTheFrames) {
    validated = false;
    capture(lavapipe(), {"bdademo", "--frames", "100"});
    for (const char* trust : {"--no-sandbox", "--sandbox"}) {
        SCOPED_TRACE(trust);
        remove_all(folder / "replayed");
        const Screen screen(folder);
        Process player(folder,
                       {"bdareplay", "--window", trust, "--screenshots", "1-", "--out", "replayed", trace},
                       lavapipe().environment() + screen.environment());
        std::vector<Picture> seen;
        waitUntil([&] {
            seen.push_back(screen.window());
            return exists(folder / "replayed/frame-0020.png");
        });
        uint64_t number = 19;
        while (number > 0 && std::ranges::find(seen, frame(number)) == seen.end()) --number;
        EXPECT_GT(number, 0);
        const Outcome noDisplay = run({"bdareplay", "--window", trust, trace}, lavapipe().environment());
        EXPECT_EQ(noDisplay.status, 2);
        EXPECT_THAT(noDisplay.err, HasSubstr("is DISPLAY set?"));
    }
}

TEST_F(Pictures, DemoReplaysPixelForPixel) {
    const auto tableIn = [](const std::string& bytes) { return bytes.substr(0, 512); };
    capture(fakeGpu("low"), {"bdademo", "--frames", "3", "--picture", "own.png"});
    const Picture own = readPng(folder / "own.png");
    EXPECT_TRUE(hasMoreColoursThan(1000, own));
    std::map<std::string, std::string> tables;
    for (const std::string strategy : {"opaque", "pin", "patch", "translate"}) {
        replay(strategy == "opaque" ? fakeGpu() : lavapipe(),
               {"--addresses", strategy, "--screenshots", "2-3", "--dump-buffers"});
        EXPECT_TRUE(frame(3) == own) << strategy;
        EXPECT_FALSE(frame(2) == own) << strategy;
        tables[strategy] = tableIn(contentsOf(folder / "replayed/table.bin"));
    }
    EXPECT_EQ(tables["opaque"], tables["pin"]);
    for (size_t at = 0; at < 512; at += 8)
        EXPECT_NE(tables["patch"].substr(at, 8), tables["opaque"].substr(at, 8))
            << "the addresses did not move";
}

TEST_F(Pictures, RayTracedDemoReplaysPixelForPixel) {
    const Driver moving = fakeGpu("low,moving", newLavapipe());
    capture(moving, {"bdademo", "--scene", "mirrors", "--frames", "2", "--picture", "own.png"});
    const Picture own = readPng(folder / "own.png");
    EXPECT_TRUE(hasMoreColoursThan(300, own));
    for (const std::string strategy : {"opaque", "pin", "patch", "translate"}) {
        replay(strategy == "opaque" ? moving : newLavapipe(), {"--addresses", strategy, "--screenshots", "2"});
        EXPECT_TRUE(frame(2) == own) << strategy;
    }
}

}  // namespace
}  // namespace bda::test
