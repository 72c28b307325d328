// The subcommands of bdatrace that read and copy traces.
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class Bdatrace : public RoundTrip {
protected:
    Bdatrace() { validated = false; }

    std::set<std::string> files() {
        std::set<std::string> names;
        for (const auto& entry : std::filesystem::directory_iterator(folder / "")) {
            const std::string name = entry.path().filename();
            if (!name.starts_with("out.") && !name.starts_with("err.") && !name.starts_with("command."))
                names.insert(name);
        }
        return names;
    }
};

TEST_F(Bdatrace, InfoSaysWhatTheTraceHolds) {
    capture(fakeGpu(), {"bdademo", "--frames", "3"});
    const Json summary = info();
    EXPECT_EQ(summary["program"], "bdademo");
    EXPECT_EQ(summary["frames"], 3);
    EXPECT_EQ(summary["submits"], 3);
    EXPECT_EQ(summary["calls"], dump({"--command", "*"}).size());
    EXPECT_EQ(summary["bytes"]["file"], file_size(folder / trace));
    EXPECT_EQ(summary["devices"][0]["addressed_buffers"], 65);
    EXPECT_THAT(summary["devices"][0]["features"], testing::Contains("bufferDeviceAddress"));
    EXPECT_THAT(succeed({"bdatrace", "info", trace}).out,
                testing::AllOf(HasSubstr("fake GPU"), HasSubstr("65 buffers with opaque addresses"),
                               HasSubstr("exited with status 0")));
}

TEST_F(Bdatrace, DumpFilters) {
    capture(lavapipe(), {"bdademo", "--frames", "4"});
    EXPECT_EQ(dump({"--command", "vkCmdDraw,vkCmdDispatch"}).size(), 8);
    EXPECT_EQ(dump({"--command", "vkCmdDraw*", "--frames", "2,4-"}).size(), 2);
    EXPECT_EQ(dump({"--command", "vkCmdDraw", "--submits", "1-3"}).size(), 3);
    std::vector<int> numbers;
    for (const Json& call : dump({"--range", "3,10-11", "--command", "*"})) numbers.push_back(call["call"]);
    EXPECT_THAT(numbers, testing::ElementsAre(3, 10, 11));
    const Json draw = dump({"--command", "vkCmdDraw"}).at(0);
    EXPECT_EQ(draw["args"]["instanceCount"], 64);
    const std::string buffer = dump({"--command", "vkCreateBuffer"}).at(0)["args"]["pBuffer"].dump();
    std::vector<std::string> kinds;
    for (const Json& line : dump({"--object", buffer}))
        kinds.push_back(line.value("command", line.value("event", "")));
    EXPECT_THAT(kinds, testing::ElementsAre("vkCreateBuffer", "vkGetBufferMemoryRequirements",
                                            "vkBindBufferMemory", "BufferAddress", "vkGetBufferDeviceAddress",
                                            "vkSetDebugUtilsObjectNameEXT", "vkDestroyBuffer"));
    EXPECT_THAT(succeed({"bdatrace", "dump", "--command", "vkCmdDraw", trace}).out,
                HasSubstr("vertexCount=1350, instanceCount=64"));
}

TEST_F(Bdatrace, DumpOfAnObjectHasItsChecks) {
    verified = true;
    capture(lavapipe(), {"bdademo", "--frames", "1"});
    const std::vector<Json> all = dump();
    const auto check =
        std::ranges::find_if(all, [](const Json& line) { return line.value("event", "") == "Check"; });
    ASSERT_TRUE(check != all.end());
    EXPECT_THAT(dump({"--object", check->at("resource").dump()}), testing::Contains(*check));
}

TEST_F(Bdatrace, CutKeepsAReplayablePrefix) {
    verified = true;
    capture(lavapipe(), {"bdademo", "--frames", "4"});
    replay(lavapipe(), {"--screenshots", "2"});
    const std::string second = contentsOf(folder / "replayed/frame-0002.png");
    succeed({"bdatrace", "cut", "--until-frame", "2", "-o", "two.bda", trace});
    EXPECT_EQ(info("two.bda")["frames"], 2);
    replay(lavapipe(), {"--screenshots", "2", "--verify"}, "two.bda");
    EXPECT_TRUE(contentsOf(folder / "replayed/frame-0002.png") == second);
    succeed({"bdatrace", "cut", "--until", "3", "-o", "three.bda", trace});
    EXPECT_EQ(dump({"--command", "*"}, "three.bda").back()["command"], "vkQueueSubmit");
    EXPECT_THAT(succeed({"bdatrace", "check", "three.bda"}).out, HasSubstr("in 3 submits; it was cut"));
}

TEST_F(Bdatrace, RecompressKeepsEverythingInLessSpace) {
    capture(lavapipe(), program("graph 1"));
    succeed({"bdatrace", "recompress", "-o", "small.bda", trace});
    EXPECT_LT(file_size(folder / "small.bda"), file_size(folder / trace));
    EXPECT_TRUE(dump({"--data"}, "small.bda") == dump({"--data"}));
    EXPECT_EQ(info("small.bda")["ending"], info()["ending"]);
}

TEST_F(Bdatrace, WritingLeavesNoHalfFileAndNeverHarmsTheInput) {
    capture(lavapipe(), program("endless 1200"));
    const std::string whole = contentsOf(folder / trace);
    std::string damaged = whole;
    damaged[whole.size() - 1000] ^= 1;
    save(folder / "damaged.bda", damaged);
    save(folder / "earlier.bda", "earlier");
    create_symlink(folder / trace, folder / "link.bda");
    const std::set<std::string> before = files();
    expectRefusal(run({"bdatrace", "recompress", "--level", "1", "-o", "earlier.bda", "damaged.bda"}), 3,
                  "fails its checksum");
    expectRefusal(run({"bdatrace", "check", "damaged.bda"}), 3, "fails its checksum");
    expectRefusal(run({"bdatrace", "cut", "--until", "1201", "-o", "new.bda", trace}), 2, "only 1200 submits");
    expectRefusal(run({"bdatrace", "cut", "-o", "new.bda", trace}), 2, "either --until or --until-frame");
    expectRefusal(run({"bdatrace", "cut", "--until", "1", "-o", "link.bda", trace}), 2, "is the input");
    EXPECT_NE(
        run({"prlimit", "--fsize=100000", "bdatrace", "recompress", "--level", "1", "-o", "new.bda", trace})
            .status,
        0);
    EXPECT_EQ(files(), before);
    EXPECT_EQ(contentsOf(folder / "earlier.bda"), "earlier");
    EXPECT_TRUE(contentsOf(folder / trace) == whole);
}

TEST_F(Bdatrace, NamesStayText) {
    capture(lavapipe(), program("mapped-result"));
    for (const Arguments& command :
         {Arguments{"dump"}, {"dump", "--json"}, {"addresses"}, {"addresses", "--json"}}) {
        EXPECT_THAT(succeed(Arguments{"bdatrace"} + command + Arguments{trace}).out,
                    testing::AllOf(HasSubstr("[31m../out"), Not(HasSubstr("\x1b"))));
    }
    EXPECT_EQ(dump({"--command", "vkSetDebugUtilsObjectNameEXT"}).at(0)["args"]["pNameInfo"]["pObjectName"],
              "\x1b[31m../out\"put");
    const std::set<std::string> before = files();
    replay(lavapipe(), {"--dump-buffers"});
    EXPECT_EQ(files().size(), before.size() + 1);
    for (const auto& entry : std::filesystem::recursive_directory_iterator(folder / "replayed"))
        EXPECT_THAT(entry.path().filename(), testing::MatchesRegex("[-_.a-z0-9]+\\.bin"));
}

TEST_F(Bdatrace, WrongShaderFoldersAreRefused) {
    capture(lavapipe(), program("compute"));
    const auto refusal = [&](const std::string& text) {
        expectRefusal(tryReplay(lavapipe(), {"--replace-shaders", "shaders"}), 2, text);
    };
    refusal("cannot read the folder");
    const std::string first = succeed({"bdatrace", "extract", trace}).out;
    const std::filesystem::path shader = folder / first.substr(0, first.find('\n'));
    copy_file(shader, folder / "shaders/shader-9999.spv");
    refusal("shader-9999.spv in shaders is not the name of a shader");
    save(shader, "#version 460\n");
    refusal("it is not SPIR-V");
}

}  // namespace
}  // namespace bda::test
