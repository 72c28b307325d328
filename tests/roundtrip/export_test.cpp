// bdatrace export. ./dev drivers exports the other test programs.
#include "common/base/picture.hpp"
#include "tests/roundtrip/exports.hpp"

namespace bda::test {
namespace {

namespace fs = std::filesystem;

class Export : public ExportTrip {};
class ExportOf : public ExportTrip, public testing::WithParamInterface<std::string> {};

TEST_P(ExportOf, GivesTheAnswerOnAnotherDriver) {
    expectAnswerElsewhere(GetParam(), GetParam() == "rays plain");
}

INSTANTIATE_TEST_SUITE_P(, ExportOf,
                         testing::Values("families", "hidden", "rays plain", "descriptor-buffers",
                                         "described-structure"),
                         [](const auto& one) { return identifierFrom(one.param); });

TEST_F(Export, ReducedDrawIsAShortProjectThatTellsTheDriversApart) {
    capture(newLavapipe(), program("few"));
    const Driver spoiling = fakeGpu("spoil-count=9", newLavapipe());
    validated = false;
    replay(spoiling, {"--diff", "BDA_FAKE_GPU=", "--reduce", "small.bda"});
    ASSERT_EQ(tryExport("small.bda").status, 0);
    EXPECT_LT(std::ranges::count(calls(), '\n'), 400);
    EXPECT_THAT(calls(), testing::ContainsRegex(R"(addressOf\(colors_17\) \+ 0x40)"));
    EXPECT_THAT(calls(), HasSubstr(".loadOp = VK_ATTACHMENT_LOAD_OP_"));
    EXPECT_THAT(calls(), Not(HasSubstr(".flags = 0")));
    EXPECT_THAT(contentsOf(folder / "repro/helper/LICENSE"), HasSubstr("MIT"));
    succeed({"cmake", "-G", "Ninja", "-S", "repro", "-B", "repro/build", "-DCMAKE_CXX_FLAGS=-Werror"});
    succeed({"cmake", "--build", "repro/build"});

    validated = true;
    expectAgreement(fakeGpu(unlikeGpu, newLavapipe()), "build/repro");
    const Outcome spoiled = runExported(spoiling, "build/repro");
    EXPECT_EQ(spoiled.status, 1);
    EXPECT_THAT(spoiled.out + spoiled.err, HasSubstr("picture differs"));
}

TEST_F(Export, SavesTheFramesThatReplayDoes) {
    capture(lavapipe(), {"bdademo", "--frames", "3"}, {"--checks"});
    trim(lavapipe(), trace, {"--range", "2-3"}, "cut.bda");
    replay(lavapipe(), {"--screenshots", "1-"}, "cut.bda");
    exportAndBuild("cut.bda");
    EXPECT_THAT(calls(), HasSubstr("void frame2() {"));
    expectAgreement(fakeGpu(unlikeGpu));
    for (const std::string name : {"frame-0001.png", "frame-0002.png"})
        EXPECT_EQ(readPng(folder / "repro" / name).rgb, readPng(folder / "replayed" / name).rgb) << name;
}

TEST_F(Export, WritesAndComparesTheSamplesOfAnImage) {
    capture(newLavapipe(), program("cut-samples-color"));
    trim(newLavapipe(), trace, {"--range", "2"}, "cut.bda");
    exportAndBuild("cut.bda");
    EXPECT_THAT(calls(), HasSubstr("read_float_comp.spv"));
    expectAgreement(fakeGpu(unlikeGpu, newLavapipe()));
}

TEST_F(Export, OpaqueAddressesAreAskedForOrTheProgramSaysThatItCannot) {
    const Driver restoring = fakeGpu("", newLavapipe());
    capture(restoring, program("hidden"), {"--checks"});
    exportAndBuild(trace, {"--addresses", "opaque"});
    EXPECT_THAT(calls(), Not(HasSubstr("translateAddresses")));
    expectAgreement(restoring);
    EXPECT_EQ(runExported(lavapipe()).status, 4);
}

TEST_F(Export, NamesStayText) {
    validated = false;
    capture(lavapipe(), program("odd-names"), {"--checks"});
    const auto countOutside = [&] {
        return std::ranges::count_if(fs::recursive_directory_iterator(folder / ""), [](const auto& entry) {
            return entry.path().string().find("escaped") != std::string::npos &&
                   entry.path().parent_path().filename() != "data";
        });
    };
    exportAndBuild();
    expectAgreement(lavapipe());
    EXPECT_EQ(countOutside(), 0);
    EXPECT_THAT(calls(), Not(HasSubstr("\n#error")));
}

TEST_F(Export, RefusesByNameAndLeavesNoFolder) {
    validated = false;
    capture(newLavapipe(), program("generated-dispatches"));
    fs::create_directory(folder / "place");
    expectRefusal(run({"bdatrace", "export", trace, "--out", "place/repro"}), 4,
                  "vkCmdExecuteGeneratedCommandsEXT");
    EXPECT_TRUE(fs::is_empty(folder / "place"));
}

TEST_F(Export, KeepsWhatIsInItsWay) {
    capture(lavapipe(), program("compute"));
    fs::create_directory(folder / "mine");
    save(folder / "mine/main.cpp", "edited");
    expectRefusal(run({"bdatrace", "export", trace, "--out", "mine"}), 2, "mine");
    EXPECT_EQ(contentsOf(folder / "mine/main.cpp"), "edited");
}

}  // namespace
}  // namespace bda::test
