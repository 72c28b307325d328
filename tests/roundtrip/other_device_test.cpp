// Replay on a device that differs from the captured one.
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

using OtherDevice = RoundTrip;

TEST_F(OtherDevice, QueueFamiliesAreMergedOrMoved) {
    const Driver several = fakeGpu("families");
    capture(several, program("families"));
    expectResults(lavapipe());
    expectResults(several);
    capture(lavapipe(), program("families"));
    expectResults(several);
}

TEST_F(OtherDevice, MemoryTypesAreRemapped) {
    for (const char* name : {"flush", "zero-again", "imported"}) {
        capture(lavapipe(), program(name));
        expectResults(fakeGpu("types,align=4096"));
    }
    capture(fakeGpu("types"), program("flush"));
    expectResults(lavapipe());
}

TEST_F(OtherDevice, ContentsOfUnmappableMemoryMoveWithTheirBuffers) {
    capture(fakeGpu("types"), program("one-block"));
    expectResults(fakeGpu("types,align=1024"));
}

TEST_F(OtherDevice, RowsOfALinearImageAreMoved) {
    for (const auto& [from, to] :
         {std::pair(lavapipe(), swiftShader()), std::pair(swiftShader(), lavapipe())}) {
        capture(from, program("linear-image"));
        expectResults(to);
    }
}

TEST_F(OtherDevice, PointersCrossToSwiftShader) {
    capture(fakeGpu("low"), program("push"));
    EXPECT_THAT(expectResults(swiftShader()).err, HasSubstr("not pin: this driver does not promise"));
    for (const char* strategy : {"patch", "translate"}) expectResults(swiftShader(), {"--addresses", strategy});
    validated = false;  // for that reason
    expectResults(swiftShader(), {"--addresses", "pin"});
    validated = true;
    capture(swiftShader(), program("push"));
    expectResults(lavapipe());
}

TEST_F(OtherDevice, AllThatIsLackingIsListedFirst) {
    capture(lavapipe(), program("descriptors"));
    Outcome outcome = tryReplay(fakeGpu("vulkan13,hide-VK_KHR_push_descriptor"));
    EXPECT_EQ(outcome.status, 4) << outcome;
    EXPECT_THAT(outcome.err, HasSubstr("needs the extension VK_KHR_push_descriptor"));
    EXPECT_THAT(outcome.err, Not(HasSubstr("addresses:")));

    capture(lavapipe(), program("anisotropy"));
    outcome = tryReplay(fakeGpu("modest"));
    EXPECT_EQ(outcome.status, 4) << outcome;
    for (const char* lack :
         {R"(modest=1 \(.*Mesa.* what was recorded on llvmpipe.*\(.*Mesa)",
          "the feature samplerAnisotropy, for anisotropyEnable in call [0-9]+ \\(vkCreateSampler",
          R"(a maxPushConstantsSize of 128 \(it has 64\), for call [0-9]+ \(vkCreatePipelineLayout)",
          "VK_FORMAT_R32G32B32_UINT in texel buffers, for call"})
        EXPECT_THAT(outcome.err, testing::ContainsRegex(lack));

    capture(lavapipe(), program("uniforms"));
    EXPECT_THAT(tryReplay(fakeGpu("modest")).err,
                HasSubstr("a minUniformBufferOffsetAlignment of 256 (it has 1024)"));
    capture(lavapipe(), program("decoys"));
    EXPECT_THAT(tryReplay(fakeGpu("no-int64")).err,
                HasSubstr("the feature shaderInt64, for the SPIR-V capability Int64 in call"));
}

TEST_F(OtherDevice, WhatIsEnabledAndUnusedIsLeftOff) {
    capture(fakeGpu("", newLavapipe()), program("wishes"));
    replay(fakeGpu("no-int64,hide-VK_KHR_push_descriptor,hide-VK_EXT_line_rasterization"));

    validated = false;  // the validation layer may be older than some of it
    capture(newLavapipe(), program("everything"));
    EXPECT_THAT(expectResults(swiftShader()).err,
                testing::ContainsRegex("warning: .* no call shows that: .*robustBufferAccess2"));
    expectResults(lavapipe());
    const Json device = info()["devices"][1];
    EXPECT_GT(device["features"].size(), 100);
    std::set<std::string> needs;
    for (const Json& need : device["needs"]) needs.insert(need["name"].get<std::string>());
    EXPECT_THAT(needs, testing::IsSupersetOf({"VK_VERSION_1_2", "bufferDeviceAddress"}));
    EXPECT_THAT(needs, testing::SizeIs(testing::Le(6)));
}

TEST_F(OtherDevice, TheSpellingThatItHasIsUsed) {
    const auto enabledByReplay = [&](const Driver& driver) {
        expectResults(driver);
        succeed({"bdacap", "-o", "again.bda", "--", "bdareplay", trace}, environmentOf(driver));
        return info("again.bda")["devices"][0];
    };
    validated = false;
    capture(lavapipe(), program("pushed-descriptor"));
    const Json core = enabledByReplay(fakeGpu("hide-VK_KHR_push_descriptor", newLavapipe()));
    EXPECT_THAT(core["features"], testing::Contains("pushDescriptor"));
    EXPECT_EQ(core["vulkan_used"], "1.4.0");
    capture(newLavapipe(), program("pushed-descriptor core"));
    EXPECT_THAT(enabledByReplay(fakeGpu("vulkan13"))["extensions"],
                testing::Contains("VK_KHR_push_descriptor"));
}

TEST_F(OtherDevice, WhatASmallHeapCannotHoldGoesElsewhere) {
    capture(fakeGpu("types,bar=256"), program("much-mapped"));
    expectResults(fakeGpu("types,bar=4"));
}

TEST_F(OtherDevice, SetsThatOverflowAPoolGetAnother) {
    capture(lavapipe(), program("full-pool"));
    expectResults(fakeGpu("small-pools"));
}

TEST_F(OtherDevice, AliasingThatCannotBeKeptIsRefused) {
    capture(lavapipe(), program("close-aliases"));
    const Outcome outcome = tryReplay(fakeGpu("align=1024"));
    EXPECT_EQ(outcome.status, 4) << outcome;
    EXPECT_THAT(outcome.err,
                testing::ContainsRegex(
                    "an alignment finer than 1024 to keep its aliasing for buffer [0-9]+ \"inner\""));
}

TEST_F(OtherDevice, GpuIsChosenByNumberOrName) {
    capture(lavapipe(), program("compute"));
    environmentOf(swiftShader());
    const Environment both{
        {"VK_DRIVER_FILES", lavapipe().manifest().string() + ":" + swiftShader().manifest().string()}};
    const std::string list = succeed({"bdareplay", "--list-gpus"}, both).out;
    const std::string swiftNumber = list.starts_with("1: Swift") ? "1" : "2";
    EXPECT_THAT(list, testing::AllOf(HasSubstr(swiftNumber + ": SwiftShader"), HasSubstr("llvmpipe")));
    const auto deviceUsed = [&](const Arguments& options) {
        succeed(Arguments{"bdacap", "-o", "again.bda", "--", "bdareplay", trace} + options, both);
        return info("again.bda")["devices"][0]["name"].get<std::string>();
    };
    EXPECT_THAT(deviceUsed({}), HasSubstr("llvmpipe"));
    EXPECT_THAT(deviceUsed({"--gpu", "swift"}), HasSubstr("SwiftShader"));
    EXPECT_THAT(deviceUsed({"--gpu", swiftNumber}), HasSubstr("SwiftShader"));
    expectRefusal(run({"bdareplay", "--gpu", "3", trace}, both), 2, "--list-gpus");
}

}  // namespace
}  // namespace bda::test
