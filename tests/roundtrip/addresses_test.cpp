// Each way of storing pointers, under each strategy.
#include <sys/personality.h>

#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class Addresses : public RoundTrip {
protected:
    Outcome expectUnder(const std::string& strategy, const Driver& driver) {
        Outcome outcome = expectResults(driver, {"--addresses", strategy});
        EXPECT_THAT(outcome.err, HasSubstr("addresses: " + strategy));
        return outcome;
    }
};

struct PointerCase {
    std::string program;
    bool patchable = true;
    bool guesses = false;
};

std::vector<PointerCase> pointerCases() {
    std::vector<PointerCase> cases{{"form core"},
                                   {"form khr"},
                                   {"dedicated"},
                                   {"one-block"},
                                   {"one-block host"},
                                   {"list"},
                                   {"push"},
                                   {"partial"},
                                   {"long-tables"},
                                   {"transfers"},
                                   {"specialization"},
                                   {"uniforms"},
                                   {"past-the-end"},
                                   {"device-made", true, true},
                                   {"reuse"},
                                   {"atomics"},
                                   {"decoys"},
                                   {"two-devices"},
                                   {"threads"},
                                   {"hidden", false},
                                   {"rewritten-table"},
                                   {"table-of-ends"}};
    for (int seed = 1; seed <= 6; ++seed) cases.push_back({"graph " + std::to_string(seed)});
    return cases;
}

class Pointers : public Addresses, public testing::WithParamInterface<PointerCase> {
protected:
    void expectPatched(const Driver& driver) {
        if (!GetParam().patchable) return;
        const std::string notes = expectUnder("patch", driver).err;
        EXPECT_EQ(notes.find("warning") != std::string::npos, GetParam().guesses) << notes;
    }
};

TEST_P(Pointers, FromLavapipe) {
    verified = true;
    capture(lavapipe(), program(GetParam().program));
    expectResults(lavapipe());
    expectPatched(newLavapipe());
    expectUnder("translate", lavapipe());
}

// Low addresses make many look-alikes.
TEST_P(Pointers, FromLowAddresses) {
    const Driver gpu = fakeGpu("low");
    capture(gpu, program(GetParam().program));
    expectUnder("opaque", gpu);
    expectUnder("pin", lavapipe());
    expectPatched(gpu);  // where old and new ranges may overlap
    expectPatched(lavapipe());
}

TEST_P(Pointers, FromNewLavapipeToAnotherDevice) {
    const Driver other = fakeGpu("high,types,align=1024,families");
    capture(newLavapipe(), program(GetParam().program));
    EXPECT_THAT(
        expectResults(other).err,
        HasSubstr(GetParam().patchable && !GetParam().guesses ? "addresses: patch" : "addresses: translate"));
    expectUnder("translate", other);
}

TEST_P(Pointers, FromHighAddresses) {
    verified = true;
    const Driver gpu = fakeGpu("high,types,families");
    capture(gpu, program(GetParam().program));
    expectUnder("opaque", gpu);
    EXPECT_THAT(expectResults(newLavapipe()).err, HasSubstr("is not at a host address"));
}

INSTANTIATE_TEST_SUITE_P(, Pointers, testing::ValuesIn(pointerCases()),
                         [](const auto& one) { return identifierFrom(one.param.program); });

TEST_F(Addresses, TokensAreRecordedAndAreNoAddresses) {
    capture(fakeGpu(), program("form core"));
    std::set<std::string> values;
    for (const Json& line : dump()) {
        const std::string value = line.value("token", line.value("address", "0x0"));
        if (value != "0x0") values.insert(value);
    }
    EXPECT_GE(values.size(), 12);  // four buffers, each with two tokens and an address
    // What the layer added is in no call.
    EXPECT_THAT(Json(dump({"--command", "vk*"})).dump(), Not(HasSubstr("CAPTURE_REPLAY")));
}

TEST_F(Addresses, ARefusalMayLookLikeFullMemory) {
    capture(fakeGpu(), program("list"));
    for (const std::string trouble : {"refuse-create=9", "refuse-allocate=9", "refuse-bind=9"})
        EXPECT_THAT(expectResults(fakeGpu(trouble + ",refuse-as-full")).err, HasSubstr("opaque gave up"));
}

TEST_F(Addresses, QuestionsAheadOfCreationSeeWhatTheLayerAdds) {
    verified = true;
    validated = false;  // it would want maintenance4
    capture(fakeGpu("flags-align"), program("asks-ahead"));
}

TEST_F(Addresses, AnInlineUniformWriteRunsOnIntoTheNextBinding) {
    validated = false;  // older validation layers do not know that it may
    capture(fakeGpu("", newLavapipe()), program("next-binding"));
    EXPECT_THAT(expectResults(newLavapipe(), {"--addresses", "patch"}).err, Not(HasSubstr("warning")));
}

class Layouts : public Addresses, public testing::WithParamInterface<int> {};

TEST_P(Layouts, OfEveryPointeeAreKept) {
    capture(newLavapipe(), program("layouts " + std::to_string(GetParam())));
    expectUnder("translate", fakeGpu("low", newLavapipe()));
    expectUnder("patch", fakeGpu("low", newLavapipe()));
}

INSTANTIATE_TEST_SUITE_P(, Layouts, testing::Range(1, 7));

TEST_F(Addresses, AFaultIsNamedInCaptureAndReplay) {
    validated = false;
    for (const auto& [fault, place] :
         {std::pair("fault=1",
                    "writing 0x[0-9a-f]+: offset 16 of buffer [0-9]+ \"early\", which has been destroyed\n"),
          std::pair("fault=2", "writing 0x[0-9a-f]+: offset 16 of buffer [0-9]+ \"late\"\n")}) {
        const Driver faulty = fakeGpu(std::string("lose=2,") + fault);
        EXPECT_THAT(
            run(Arguments{"bdacap", "-o", "lost.bda", "--"} + program("two-buffers"), environmentOf(faulty))
                .err,
            testing::ContainsRegex(place));
        EXPECT_THAT(run({"bdatrace", "info", "lost.bda"}).out, testing::ContainsRegex(place));
        capture(lavapipe(), program("two-buffers"));
        const Outcome replayed = tryReplay(faulty);
        EXPECT_EQ(replayed.status, 5);
        EXPECT_THAT(replayed.err, testing::ContainsRegex(place));
    }
}

TEST_F(Addresses, RefusalHalfwayStartsAgainOrStops) {
    capture(fakeGpu(), program("list"));
    for (const char* trouble : {"refuse-create=9", "refuse-allocate=9", "refuse-bind=9"}) {
        const Outcome fallback = expectResults(fakeGpu(trouble));
        EXPECT_THAT(fallback.err, HasSubstr("opaque gave up, so replay starts again"));
        EXPECT_THAT(fallback.err, HasSubstr("addresses: patch"));
    }
    for (const auto& [trouble, object] :
         {std::pair("refuse-create=2", "\"nodes\""), std::pair("refuse-bind=2", "\"nodes\""),
          std::pair("refuse-allocate=2", "memory "), std::pair("misplace=2", "the driver put buffer")}) {
        const Outcome named = tryReplay(fakeGpu(trouble), {"--addresses", "opaque"});
        EXPECT_EQ(named.status, 4) << named;
        EXPECT_THAT(named.err, HasSubstr(object));
    }
    expectResults(fakeGpu("misplace=2"));
}

TEST_F(Addresses, MissingFeatureAtEitherEnd) {
    const Driver without = fakeGpu("no-capture-replay");
    capture(without, program("list"));
    EXPECT_THAT(expectResults(fakeGpu()).err, HasSubstr("the capture driver lacked"));
    expectResults(without);
    capture(fakeGpu(), program("list"));
    EXPECT_THAT(expectResults(without).err, HasSubstr("this driver lacks bufferDeviceAddressCaptureReplay"));
    expectRefusal(tryReplay(without, {"--addresses", "opaque"}), 4, "lacks bufferDeviceAddressCaptureReplay");
    expectRefusal(tryReplay(without, {"--addresses", "pin"}), 4, "not host pointers");
}

TEST_F(Addresses, PinStartsAgainWhereItsOwnMemoryIsInTheWay) {
    // As under a debugger, each program is then loaded at the same address.
    const int usual = personality(ADDR_NO_RANDOMIZE);
    ASSERT_NE(usual, -1);
    const std::shared_ptr<void> restore(nullptr, [&](void*) { personality(usual); });
    const uint64_t start = std::stoull(succeed({"cat", "/proc/self/maps"}).out, nullptr, 16);
    personality(usual);
    capture(fakeGpu(fmt::format("first={}", start)), program("list"));
    personality(ADDR_NO_RANDOMIZE);
    expectUnder("pin", lavapipe());
    EXPECT_THAT(expectResults(lavapipe(), {"--sandbox"}).err, HasSubstr("addresses: pin"));
    expectRefusal(run({"bdareplay", "--addresses", "pin", trace},
                      environmentOf(lavapipe()) + Environment{{"BDAREPLAY_RESTARTED", "1"}}),
                  4, "this process cannot have");
}

TEST_F(Addresses, ExtFormReplaysWithOrWithoutIt) {
    const Driver gpu = fakeGpu("ext,low");
    validated = false;  // glslang writes the KHR form of the SPIR-V extension
    capture(gpu, program("form ext"));
    expectUnder("opaque", gpu);
    expectUnder("patch", gpu);
    validated = true;
    for (const char* strategy : {"pin", "patch", "translate"}) expectUnder(strategy, lavapipe());
    EXPECT_THAT(expectResults(fakeGpu()).err, HasSubstr("lacks the EXT form"));
}

TEST_F(Addresses, ProgramAsksForOpaqueAddressesItself) {
    capture(fakeGpu("low"), program("own-opaque"));
    expectUnder("opaque", fakeGpu());
    for (const char* strategy : {"pin", "patch", "translate"}) expectUnder(strategy, lavapipe());
}

TEST_F(Addresses, ReplayCanItselfBeCaptured) {
    for (const auto& [driver, strategy] :
         {std::pair(fakeGpu(), "opaque"), std::pair(lavapipe(), "pin"), std::pair(lavapipe(), "patch")}) {
        capture(fakeGpu("low"), program("list"));
        capture(driver, {"bdareplay", "--addresses", strategy, trace});
        EXPECT_EQ(info()["program"], "bdareplay");
        expectResults(driver);
        expectUnder("patch", driver);
    }
}

TEST_F(Addresses, SparseBuffers) {
    capture(fakeGpu(), program("sparse"));
    for (const char* strategy : {"opaque", "patch", "translate"}) expectUnder(strategy, fakeGpu());
    capture(newLavapipe(), program("sparse"));
    EXPECT_THAT(expectResults(newLavapipe()).err, HasSubstr("is sparse"));
}

TEST_F(Addresses, ReusedAddressMovesElsewhereOnReplay) {
    capture(fakeGpu(), program("reuse surely"));
    // The system's allocator gives the replay other addresses each time.
    expectResults(lavapipe(), {"--addresses", "patch"});
}

TEST_F(Addresses, ThousandsOfAllocationsArePinned) {
    validated = false;
    for (const Driver& driver : {lavapipe(), newLavapipe()}) {
        capture(driver, program("many-allocations"));
        expectUnder("pin", driver);
    }
}

TEST_F(Addresses, DecoysAreLeftAloneAndGuessesCountedApart) {
    capture(fakeGpu(), program("decoys"));
    EXPECT_THAT(expectUnder("patch", lavapipe()).err,
                HasSubstr("patched 2 pointers on evidence and 0 on a guess; left 7 look-alikes alone"));
    capture(fakeGpu(), program("device-made"));
    EXPECT_THAT(expectUnder("patch", lavapipe()).err, HasSubstr("and 1 on a guess"));
}

TEST_F(Addresses, HiddenPointersNeedNoFlagWhereNothingElseWorks) {
    const Driver gpu = fakeGpu("no-capture-replay,no-int64");
    capture(gpu, program("hidden"));
    EXPECT_THAT(expectResults(gpu).err, testing::ContainsRegex("addresses: translate .*tagged, packed, split"));
    EXPECT_THAT(tryReplay(gpu, {"--addresses", "patch"}).err, HasSubstr("warning: the replay may be wrong"));
}

TEST_F(Addresses, TranslateReportsADanglingPointer) {
    capture(lavapipe(), program("dangling"));
    const Outcome outcome = tryReplay(lavapipe(), {"--addresses", "translate"});
    EXPECT_EQ(outcome.status, 1) << outcome;
    EXPECT_THAT(
        outcome.err,
        testing::ContainsRegex(
            "shader [0-9]+ used the pointer 0x[0-9a-f]+.* 8 bytes past the end of buffer [0-9]+ \"small\""));
}

TEST_F(Addresses, ListingNeedsNoGpu) {
    capture(fakeGpu(), program("decoys"));
    const Json listing =
        Json::parse(succeed({"bdatrace", "addresses", "--json", trace}, {{"VK_DRIVER_FILES", "/none"}}).out);
    const Json& target = listing["buffers"][1];
    std::map<std::string, int> counts;
    for (const Json& reference : target["references"])
        counts[reference["certainty"]] += reference["count"].get<int>();
    EXPECT_EQ(counts, (std::map<std::string, int>{{"data", 7}, {"pointer", 2}}));
    for (const char* strategy : {"opaque", "pin", "patch", "translate"})
        EXPECT_EQ(listing["strategies"][strategy]["allowed"], true);
    EXPECT_THAT(succeed({"bdatrace", "addresses", trace}).out, HasSubstr("1 look-alike in vkCmdPushConstants"));

    const uint64_t address = std::stoull(listing["buffers"][0]["address"].get<std::string>(), nullptr, 16);
    EXPECT_THAT(succeed({"bdatrace", "addresses", "--find", addressText(address + 12), trace}).out,
                testing::ContainsRegex(
                    "is offset 12 of buffer [0-9]+ \"result\", alive from call [0-9]+ until call [0-9]+"));
    const Outcome outside = run({"bdatrace", "addresses", "--find", addressText(address - 3), trace});
    EXPECT_EQ(outside.status, 1);
    EXPECT_THAT(outside.out, HasSubstr("3 bytes before the start of buffer"));
    expectRefusal(run({"bdatrace", "addresses", "--find", "0xg", trace}), 2, "hexadecimal");
}

}  // namespace
}  // namespace bda::test
