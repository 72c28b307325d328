// Mesa's drivers for real GPUs, on a kernel that does nothing. Their allocators, sizes and refusals are real,
// and their submits complete without running. ./dev drivers runs these in a Debian testing system.
#include "tests/roundtrip/cuts.hpp"

namespace bda::test {
namespace {

const Driver radv{Driver::Kind::Radv};
const Driver turnip{Driver::Kind::Turnip};
const Driver honeykrisp{Driver::Kind::Honeykrisp};
const Driver nvk{Driver::Kind::Nvk};

using Case = std::pair<Driver, std::string>;

std::vector<Case> cases() {
    std::vector<Case> all;
    const auto add = [&](std::initializer_list<Driver> drivers, std::initializer_list<const char*> programs) {
        for (const Driver& driver : drivers) {
            for (const char* name : programs) all.emplace_back(driver, name);
        }
    };
    add({radv, nvk, turnip, honeykrisp},
        {"form core", "form khr", "dedicated", "one-block", "list", "push", "partial", "transfers",
         "specialization", "uniforms", "past-the-end", "reuse", "atomics", "graph 1", "layouts 1",
         "next-binding", "full-pool", "much-mapped", "dedicated-image"});
    // Honeykrisp 26.1 refuses some addresses of the threaded program, depending on how its threads ran.
    add({radv, turnip},
        {"threads", "structures host", "structures device", "structures update", "descriptor-buffers"});
    add({nvk}, {"threads", "descriptor-buffers"});
    add({radv, nvk}, {"sparse"});
    add({radv},
        {"imported", "structures address", "rays plain", "rays library", "rays indirect", "indirect-copies"});
    return all;
}

class RealDrivers : public RoundTrip {
protected:
    /// What the driver gave to the program, for the program to put into its data.
    std::multiset<Json> givenIn(const std::string& file) {
        std::multiset<Json> given;
        for (const Json& line : dump({}, file)) {
            const std::string command = line.value("command", "");
            if (command == "vkGetDescriptorEXT") given.insert(line.at("args").at("pDescriptor"));
            if (command == "vkGetAccelerationStructureDeviceAddressKHR") given.insert(line.at("result"));
            if (line.contains("address")) given.insert(line["address"]);
        }
        return given;
    }

    std::set<Json> groupHandlesIn(const std::string& file) {
        std::set<Json> handles;
        for (const Json& line : dump({"--command", "vkGetRayTracingShaderGroupHandlesKHR"}, file))
            handles.insert(line.at("args").at("pData"));
        return handles;
    }
};

class RealPrograms : public RealDrivers, public testing::WithParamInterface<Case> {};

TEST_P(RealPrograms, GetAllTheirAddressesAgain) {
    const auto& [driver, name] = GetParam();
    capture(driver, program(name));
    EXPECT_THAT(replay(driver).err, testing::AllOf(HasSubstr("addresses: opaque"), Not(HasSubstr("gave up"))));
    // A capture of the replay shows what the driver gave it.
    succeed({"bdacap", "-o", "again.bda", "--", "bdareplay", trace}, driver.environment());
    EXPECT_THAT(givenIn(trace), Not(testing::IsEmpty()));
    EXPECT_TRUE(std::ranges::includes(givenIn("again.bda"), givenIn(trace)) || name == "rays library");
    // A library's handles cannot be asked for, so replay adds buffers of its own. A sparse buffer it first
    // tries out.
    if (name == "rays library" || name == "sparse") return;
    EXPECT_EQ(givenIn("again.bda"), givenIn(trace));
    EXPECT_EQ(groupHandlesIn("again.bda"), groupHandlesIn(trace));
}

TEST_P(RealPrograms, GetTheirAddressesWhenTrimmed) {
    const auto& [driver, name] = GetParam();
    capture(driver, program(name));
    const uint64_t first = info()["submits"] > 1 ? 2 : 1;
    replay(driver, {"--trim", "later.bda", "--submits", fmt::format("{}-", first), "--addresses", "opaque"});
    captureFrom(first, driver, program(name));
    // Honeykrisp 26.1 refuses some addresses of a trimmed trace.
    const char* strategy = driver.kind == Driver::Kind::Honeykrisp ? "auto" : "opaque";
    for (const char* file : {"later.bda", trace})
        replay(driver, {"--addresses", strategy, "--loop", "2"}, file);
}

TEST_P(RealPrograms, ComputeTheAnswerOnLavapipe) {
    const auto& [driver, name] = GetParam();
    capture(driver, program(name));
    if (name == "descriptor-buffers") {
        EXPECT_THAT(tryReplay(lavapipe()).err, HasSubstr("DescriptorSize of"));
        return;
    }
    for (const char* strategy : {"patch", "translate"}) expectResults(lavapipe(), {"--addresses", strategy});
}

INSTANTIATE_TEST_SUITE_P(, RealPrograms, testing::ValuesIn(cases()), [](const auto& one) {
    return identifierFrom(one.param.first.name() + "_" + one.param.second);
});

TEST_F(RealDrivers, ASettingOfRadvIsNotTakenForTheCapturedOne) {
    const Environment rdna4 = environmentOf(radv) + Environment{{"AMDGPU_GPU_ID", "gfx1201"}};
    succeed({"bdacap", "-o", trace, "--", "bdademo", "--scene", "mirrors", "--frames", "2"}, rdna4);
    const auto asksForHandles = [&](const Environment& setting) {
        succeed({"bdareplay", "--addresses", "opaque", "--validate", trace}, rdna4 + setting);
        succeed({"bdacap", "-o", "again.bda", "--", "bdareplay", trace}, rdna4 + setting);
        return Json(dump({"--command", "vkCreateRayTracingPipelinesKHR"}, "again.bda"))
                   .dump()
                   .find("CAPTURE_REPLAY") != std::string::npos;
    };
    EXPECT_TRUE(asksForHandles({}));
    EXPECT_TRUE(asksForHandles({{"MESA_SHADER_CACHE_DISABLE", "true"}}));
    EXPECT_FALSE(asksForHandles({{"RADV_DEBUG", "bvh4"}}));
    EXPECT_FALSE(asksForHandles({{"RADV_PERFTEST", "rtwave64"}}));
    EXPECT_FALSE(asksForHandles({{"ACO_DEBUG", "noopt"}}));
}

TEST_F(RealDrivers, SnapshotsAreValidWhenTimedAndWithDisjointImages) {
    capture(radv, program("structures rerun"));
    replay(radv, {"--trim", "later.bda", "--submits", info()["submits"].dump()});
    EXPECT_THAT(replay(radv, {"--addresses", "patch", "--bench", "--runs", "1"}, "later.bda").out,
                HasSubstr("structure addresses"));
    capture(radv, program("disjoint"));
    replay(radv, {"--loop", "2", "--submits", info()["submits"].dump()});
}

TEST_F(RealDrivers, WorkInTheSandbox) {
    capture(radv, program("rays plain"));
    EXPECT_THAT(replay(radv, {"--sandbox", "--timeout", "20"}).err, HasSubstr("addresses: opaque"));
}

TEST_F(RealDrivers, ABenchmarkKeepsTheAddressesOfManyImports) {
    capture(radv, program("many-imports"));
    replay(radv, {"--addresses", "opaque", "--bench", "--runs", "2"});
    expectResults(lavapipe());
}

TEST_F(RealDrivers, IndirectCopiesOnLavapipe) {
    capture(lavapipe(), program("indirect-copies"));
    for (const char* strategy : {"auto", "patch", "translate"})
        EXPECT_THAT(expectResults(lavapipe(), {"--addresses", strategy}).err, Not(HasSubstr("warning")));
}

// No driver that runs work has this extension, so the verdicts are what can be judged.
TEST_F(RealDrivers, AddressCommandsAreFollowed) {
    capture(radv, program("address-commands"));
    const std::string verdicts = succeed({"bdatrace", "addresses", trace}).out;
    for (const char* verdict : {"1 pointer in buffer [0-9]+ \"source\", first at offset 0",
                                "1 look-alike in buffer [0-9]+ \"source\", first at offset 8",
                                "1 pointer in vkCmdUpdateMemoryKHR", "patch: allowed"})
        EXPECT_THAT(verdicts, testing::ContainsRegex(verdict));
    for (const char* strategy : {"opaque", "patch", "translate"})
        EXPECT_THAT(replay(radv, {"--addresses", strategy}).err, Not(HasSubstr("warning")));
}

TEST_F(RealDrivers, WhatIsEnabledAndUnusedIsNoObstacle) {
    for (const auto& [from, to] : {std::pair(lavapipe(), turnip), std::pair(radv, honeykrisp),
                                   std::pair(radv, nvk), std::pair(radv, lavapipe())}) {
        validated = false;  // some extensions exclude others
        capture(from, program("everything"));
        to.runsWork() ? expectResults(to) : replay(to);
    }
}

TEST_F(RealDrivers, AGodotSceneCrossesFromLavapipe) {
    validated = false;
    std::filesystem::copy(std::filesystem::path(BDA_TEST_DATA) / "../drivers/godot", folder / "scene");
    succeed({"xvfb-run", "-a", "bdacap", "--checks", "-o", trace, "--", "godot", "--path", "scene",
             "--audio-driver", "Dummy", "--quit-after", "4"},
            environmentOf(lavapipe()) + Environment{{"HOME", folder / "home"}});
    EXPECT_THAT(replay(lavapipe(), {"--verify"}).err, HasSubstr("bdareplay: verified: "));
    // Under the shim, NVK crashes on any depth image.
    for (const Driver& driver : {radv, turnip})
        EXPECT_THAT(replay(driver).err, testing::ContainsRegex("replayed .* and [1-9] frames"));
}

TEST_F(RealDrivers, Gtk4IsRecordedWithoutAWarning) {
    validated = false;
    const Outcome outcome =
        succeed({"xvfb-run", "-a", "bdacap", "--checks", "-o", trace, "--", "gtk4-demo", "--autoquit"},
                environmentOf(lavapipe()) + Environment{{"GSK_RENDERER", "vulkan"}, {"GTK_A11Y", "none"}});
    EXPECT_THAT(info()["notes"], testing::IsEmpty()) << outcome;
    EXPECT_GT(info()["frames"], 0);
    EXPECT_THAT(replay(lavapipe(), {"--verify"}).err, HasSubstr("bdareplay: verified: "));
}

class RealCuts : public CutRoundTrip {};

/// It draws only what has changed, over what each swapchain image already shows.
TEST_F(RealCuts, OfGtk4) {
    validated = false;
    cutAtEachFrame(lavapipe(), 5, [&](const Arguments& options) {
        succeed(Arguments{"xvfb-run", "-a", "bdacap"} + options +
                    Arguments{"--", "gtk4-demo", "--run=spinner", "--autoquit"},
                environmentOf(lavapipe()) + Environment{{"GSK_RENDERER", "vulkan"}, {"GTK_A11Y", "none"}});
    });
}

TEST_F(RealCuts, OfGodot) {
    validated = false;
    std::filesystem::copy(std::filesystem::path(BDA_TEST_DATA) / "../drivers/godot", folder / "scene");
    cutAtEachFrame(lavapipe(), 10, [&](const Arguments& options) {
        succeed(
            Arguments{"xvfb-run", "-a", "bdacap"} + options +
                Arguments{"--", "godot", "--path", "scene", "--audio-driver", "Dummy", "--quit-after", "12"},
            environmentOf(lavapipe()) + Environment{{"HOME", folder / "home"}});
    });
}

}  // namespace
}  // namespace bda::test
