// bdareplay --present, as a layer above the driver sees it.
#include "tests/roundtrip/action_trips.hpp"
#include "tests/roundtrip/screen.hpp"

namespace bda::test {
namespace {

class Present : public ActionTrip {
protected:
    void SetUp() override {
        validated = false;
        capture(newLavapipe(), {"bdademo", "--frames", "3", "--picture", "own.png"});
        validated = true;
    }

    /// Records the replay itself, which must have presented the demo's frames on that kind of surface.
    void expectPresented(const Environment& display, const std::string& surfaceCommand) {
        succeed({"bdacap", "-o", "seen.bda", "--", "bdareplay", "--present", "--no-sandbox", "--addresses",
                 "translate", trace},
                environmentOf(newLavapipe()) + display);
        EXPECT_THAT(dump({"--command", surfaceCommand}, "seen.bda"), testing::SizeIs(1));
        EXPECT_THAT(dump({"--command", "vkQueuePresentKHR"}, "seen.bda"), testing::SizeIs(3));
        const auto isOwn = [](const Json& action) { return action["labels"] == Json::array({"bdareplay"}); };
        for (const Json& action : actions({}, "seen.bda"))
            EXPECT_TRUE(action["command"] != "vkCmdBlitImage" || isOwn(action)) << action;
        replay(newLavapipe(), {"--screenshots", "1-"}, "seen.bda");
        const std::string last = fmt::format("frame-{:04}.png", info("seen.bda")["frames"].get<int>());
        EXPECT_TRUE(readPng(folder / "replayed" / last) == readPng(folder / "own.png"));
    }
};

TEST_F(Present, OnAHeadlessSurface) {
    expectPresented({}, "vkCreateHeadlessSurfaceEXT");
    replay(newLavapipe(), {"--present", "--sandbox"});
}

TEST_F(Present, OnX11) {
    const Screen screen(folder);
    expectPresented(screen.environment(), "vkCreateXcbSurfaceKHR");
    const Picture own = readPng(folder / "own.png");
    for (const char* trust : {"--no-sandbox", "--sandbox"}) {
        {
            const Process player(folder,
                                 {"bdareplay", "--present", trust, "--loop", "100000", "--range", "3", trace},
                                 newLavapipe().environment() + screen.environment());
            waitUntil([&] { return screen.window() == own; });
        }
        waitUntil([&] { return screen.window().rgb.empty(); });
    }
}

TEST_F(Present, RenderDocCapturesAFrame) {
    if (run({"sh", "-c", "command -v renderdoccmd"}).status != 0)
        return skipPart("this system has no RenderDoc");
    const Screen screen(folder);
    // RenderDoc hides buffer device addresses where the driver lacks capture-replay.
    extraEnvironment = screen.environment();
    capture(newLavapipe(), {"vkcube", "--c", "4"});
    const Process player(
        folder,
        {"renderdoccmd", "capture", "-w", "-d", ".", "-c", "caught", buildFolder() / "bin/bdareplay",
         "--present", "--no-sandbox", "--loop", "100000", "--range", "3", trace},
        newLavapipe().environment() + screen.environment());
    const auto isReadable = [&](const std::filesystem::path& file) {
        return file.extension() == ".rdc" &&
               run({"renderdoccmd", "convert", "-f", file.filename(), "-o", "calls.xml", "-c", "xml"}).status ==
                   0;
    };
    waitUntil([&] {
        succeed({"xdotool", "keydown", "F12", "sleep", "0.2", "keyup", "F12", "sleep", "0.3"},
                screen.environment());
        return std::ranges::any_of(std::filesystem::directory_iterator(folder / ""), isReadable);
    });
    EXPECT_THAT(contentsOf(folder / "calls.xml"), HasSubstr(R"(name="vkCmdDraw)"));
}

TEST_F(Present, OnWayland) {
    const Process weston(folder, {"weston", "--backend=headless-backend.so", "--socket=w", "--no-config"});
    waitUntil([&] { return exists(folder / "w"); });
    expectPresented({{"WAYLAND_DISPLAY", "w"}}, "vkCreateWaylandSurfaceKHR");
}

TEST_F(Present, FramesAreMarkedWhereTheDriverOffersThat) {
    validated = false;  // it may not know the extension
    for (const Arguments& options : {Arguments(), Arguments{"--present"}}) {
        std::istringstream said(replay(fakeGpu("frames", newLavapipe()), options).err);
        std::vector<std::string> marks;
        for (std::string line; std::getline(said, line);) {
            if (line.starts_with("fake GPU: ")) marks.push_back(line.substr(10));
        }
        EXPECT_THAT(marks, testing::ElementsAre("frame 1 ends", "frame 2 ends", "frame 3 ends"));
    }
}

}  // namespace
}  // namespace bda::test
