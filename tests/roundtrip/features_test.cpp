// Ray tracing, descriptor buffers, generated commands and Vulkan 1.4, under each strategy.
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

Driver fakeOnNew(const std::string& switches) {
    return fakeGpu(switches, newLavapipe());
}

class Features : public RoundTrip {
protected:
    void captureFeature(const Driver& driver, const std::string& name) {
        if (needsVulkan14(name)) {
            validated = false;  // the validation layer may be older than the program
        }
        guesses_ = name.starts_with("descriptor-buffers") || name == "generated-draws device";
        capture(driver, program(name));
    }

    void expectUnder(const std::string& strategy, const Driver& driver) {
        const std::string notes = expectResults(driver, {"--addresses", strategy}).err;
        EXPECT_THAT(notes, HasSubstr("addresses: " + strategy));
        EXPECT_EQ(notes.find("warning") != std::string::npos, guesses_ && strategy == "patch") << notes;
    }

private:
    bool guesses_ = false;
};

TEST_F(Features, ABindThatFailsInPartKeepsTheRest) {
    verified = true;
    captureFeature(fakeOnNew("fail-bind=2"), "core14-partial-bind");
    expectResults(fakeOnNew(""));
}

class FeaturePrograms : public Features, public testing::WithParamInterface<std::string> {};

// Structure addresses and group handles differ in each run of this fake GPU, unless they are asked for.
TEST_P(FeaturePrograms, FromAGpuWhereAllMoves) {
    const Driver moving = fakeOnNew("low,moving");
    captureFeature(moving, GetParam());
    // A library's handles cannot be asked for without VK_EXT_pipeline_library_group_handles.
    expectUnder("opaque", GetParam() == "rays library" ? moving : fakeOnNew("moving,expect-requests"));
    expectUnder("pin", newLavapipe());
    expectUnder("patch", moving);
    expectUnder("translate", moving);
}

TEST_P(FeaturePrograms, FromLavapipe) {
    verified = true;
    captureFeature(newLavapipe(), GetParam());
    expectResults(newLavapipe());
    expectUnder("patch", newLavapipe());
    expectUnder("translate", newLavapipe());
}

INSTANTIATE_TEST_SUITE_P(, FeaturePrograms,
                         testing::Values("structures host", "structures device", "structures pointers",
                                         "structures update", "structures copies", "structures shared",
                                         "structures serialized", "structures address", "rays plain",
                                         "rays deferred", "rays library", "rays indirect", "rays indirect2",
                                         "descriptor-buffers", "descriptor-buffers after-sets",
                                         "generated-dispatches", "generated-draws host",
                                         "generated-draws device", "core14", "shader-objects", "libraries",
                                         "mesh", "host-copy", "multi-draw", "feedback", "cache"),
                         [](const auto& one) { return identifierFrom(one.param); });

TEST_F(Features, OpaqueBuffersWithoutOpaqueStructuresOrHandles) {
    const Driver gpu = fakeOnNew("moving,no-object-replay");
    for (const char* name : {"structures device", "structures address", "rays plain"}) {
        captureFeature(gpu, name);
        expectUnder("opaque", gpu);
    }
}

TEST_F(Features, OwnBuffersKeepClearOfTheAddressesThatAreAskedForLater) {
    const Driver gpu = fakeOnNew("bottom,moving,no-object-replay");
    for (const char* name : {"structures device", "rays plain"}) {
        captureFeature(gpu, name);
        expectUnder("opaque", gpu);
    }
}

TEST_F(Features, TheDescriptorOfAMovedStructureIsForItsNewPlace) {
    validated = false;  // the fake GPU checks it
    captureFeature(fakeOnNew(""), "described-structure");
    for (const char* strategy : {"opaque", "patch", "translate"})
        replay(fakeOnNew("bigger"), {"--addresses", strategy});
}

TEST_F(Features, OwnStorageEndsWithItsStructureAndFitsACompactedOne) {
    for (const char* name : {"many-structures ended", "many-structures compacted"}) {
        captureFeature(fakeOnNew("bigger"), name);
        // Each of the 32 acceleration structures takes 1 MiB here until it is compacted.
        const Outcome outcome = replay(fakeOnNew("bigger=16,count"), {"--addresses", "patch"});
        EXPECT_LT(countIn(outcome, "KiB allocated"), 16 << 10) << name << outcome;
    }
}

TEST_F(Features, StructuresGetMoreStorageAndScratch) {
    for (const char* name : {"structures update", "structures copies", "structures shared"}) {
        captureFeature(newLavapipe(), name);
        expectResults(fakeOnNew("bigger"));
    }
}

TEST_F(Features, GroupHandlesOfAnotherSize) {
    for (const char* name : {"rays plain", "rays indirect2"}) {
        for (const auto& [from, to] : {std::pair(newLavapipe(), fakeOnNew("wide-handles")),
                                       std::pair(fakeOnNew("wide-handles"), newLavapipe())}) {
            captureFeature(from, name);
            expectResults(to);
        }
    }
}

TEST_F(Features, DriverPrivateDataOfAnotherShapeIsRefusedUpFront) {
    for (const auto& [name, switches, text] :
         {std::tuple("descriptor-buffers", "wide-descriptors", "needs a samplerDescriptorSize of"),
          std::tuple("structures serialized", "version=1", "needs the driver that serialised")}) {
        captureFeature(newLavapipe(), name);
        const Outcome outcome = tryReplay(fakeOnNew(switches));
        EXPECT_EQ(outcome.status, 4);
        EXPECT_THAT(outcome.err, testing::AllOf(HasSubstr(text), Not(HasSubstr("addresses:"))));
    }
}

TEST_F(Features, OnlySharingAndVendorExtensionsAreHidden) {
    validated = false;
    std::istringstream all(succeed(program("extensions"), environmentOf(newLavapipe())).out);
    const std::string shown = capture(newLavapipe(), program("extensions")).out;
    int hidden = 0;
    for (std::string name; all >> name;) {
        if (shown.find(name + "\n") != std::string::npos) continue;
        EXPECT_THAT(name, testing::ContainsRegex("_external_|^VK_AMDX_"));
        ++hidden;
    }
    EXPECT_GT(hidden, 0);
}

}  // namespace
}  // namespace bda::test
