// The main job on whatever GPU there is: capture, replay under each strategy, and compare with the CPU's
// answer.
#include "tests/roundtrip/mutation.hpp"
#include "tests/roundtrip/steady_programs.hpp"

namespace bda::test {
namespace {

namespace fs = std::filesystem;

std::string nameOfProgram(const testing::TestParamInfo<std::string>& one) {
    return identifierFrom(one.param);
}

/// The first are the most telling, since the hardware check may have no time for the last.
std::vector<std::string> programsWithAnswers() {
    std::vector<std::string> all{"list",
                                 "graph 2",
                                 "rays plain",
                                 "descriptor-buffers",
                                 "structures device",
                                 "in-flight",
                                 "hidden",
                                 "threads",
                                 "imported",
                                 "sparse",
                                 "dedicated-image",
                                 "own-opaque",
                                 "form khr",
                                 "one-block host",
                                 "many-allocations",
                                 "long-tables",
                                 "rewritten-table",
                                 "table-of-ends",
                                 "copied-inline",
                                 "bindless",
                                 "structures pointers",
                                 "structures address",
                                 "structures rerun",
                                 "structures refits",
                                 "structures top-update",
                                 "rays deferred",
                                 "rays library",
                                 "rays indirect2",
                                 "descriptor-buffers after-sets",
                                 "generated-draws host",
                                 "host-copy own-layout",
                                 "pushed-descriptor",
                                 "everything",
                                 "full-pool",
                                 "much-mapped",
                                 "disjoint",
                                 "garbage",
                                 "unknown-struct",
                                 "fork",
                                 "narrow-waits fences",
                                 "narrow-waits semaphores",
                                 "narrow-waits query",
                                 "passes",
                                 "carried-alias",
                                 "carried-small-things",
                                 "carried-pass",
                                 "freed-while-mapped",
                                 "long-quiet",
                                 "large-mapping 50",
                                 "unannounced-write"};
    for (const std::string& name : steadyPrograms) {
        const bool onlyVerified = name == "mapped-result";
        if (!onlyVerified && std::ranges::find(all, name) == all.end()) all.push_back(name);
    }
    return all;
}

class ProgramsOnAnyGpu : public RoundTrip, public testing::WithParamInterface<std::string> {
protected:
    std::multiset<Json> addressesIn(const std::string& file) {
        std::multiset<Json> addresses;
        const Json listing = Json::parse(succeed({"bdatrace", "addresses", "--json", file}).out);
        for (const Json& buffer : listing["buffers"]) addresses.insert(buffer["address"]);
        return addresses;
    }

    /// A capture of the replay shows what the driver has given it, whatever the replayer says.
    void expectTheSameAddresses(const Driver& gpu, const std::multiset<Json>& captured) {
        succeed({"bdacap", "-o", "again.bda", "--", "bdareplay", "--addresses", "opaque", trace},
                environmentOf(gpu));
        // If replay starts again, each of its devices is in that trace.
        EXPECT_TRUE(std::ranges::includes(addressesIn("again.bda"), captured));
    }
};

TEST_P(ProgramsOnAnyGpu, GiveTheCpusAnswer) {
    const std::string& name = GetParam();
    validated = false;  // the tests of each feature do that
    // The fake GPU has no imports, no sparse residency, and no optimal images that the host can see.
    const bool beyondTheFake = name.starts_with("sparse-") || name.find("import") != std::string::npos ||
                               name.ends_with("after-an-image");
    const Driver gpu = anyGpu(beyondTheFake ? newLavapipe() : fakeGpu("types,families", newLavapipe()));
    capture(gpu, program(name));
    const std::multiset<Json> addresses = addressesIn(trace);
    if (addresses.empty()) return void(expectResults(gpu));
    for (const std::string& strategy : strategiesFor(gpu, name)) {
        EXPECT_THAT(expectResults(gpu, {"--addresses", strategy}).err, HasSubstr("addresses: " + strategy));
        if (strategy == "opaque") expectTheSameAddresses(gpu, addresses);
    }
}

INSTANTIATE_TEST_SUITE_P(, ProgramsOnAnyGpu, testing::ValuesIn(programsWithAnswers()), nameOfProgram);

class PicturesOnAnyGpu : public RoundTrip, public testing::WithParamInterface<std::string> {
protected:
    void expectPicture(const std::string& frame, const Arguments& options, const std::string& file = trace) {
        replay(gpu, options + Arguments{"--screenshots", frame}, file);
        EXPECT_TRUE(contentsOf(folder / "replayed" / fmt::format("frame-000{}.png", frame)) ==
                    contentsOf(folder / "own.png"))
            << file << testing::PrintToString(options);
    }

    const Driver gpu = anyGpu(fakeGpu("types", newLavapipe()));
};

TEST_P(PicturesOnAnyGpu, AreTheSameWholeCutAndLooped) {
    validated = false;
    const Arguments demo{"bdademo", "--scene", GetParam(), "--frames", "3", "--picture", "own.png"};
    capture(gpu, demo);
    ASSERT_GT(file_size(folder / "own.png"), 10'000) << "a picture of one colour takes less";
    for (const std::string& strategy : strategiesFor(gpu, "bdademo"))
        expectPicture("3", {"--addresses", strategy});
    expectPicture("1", {"--loop", "2", "--range", "3"});
    replay(gpu, {"--trim", "later.bda", "--range", "3"});
    expectPicture("1", {}, "later.bda");
    capture(gpu, demo, {"--frames", "3"});
    expectPicture("1", {});
}

INSTANTIATE_TEST_SUITE_P(, PicturesOnAnyGpu, testing::Values("waves", "mirrors"), nameOfProgram);

class VerifyOnAnyGpu : public RoundTrip, public testing::WithParamInterface<std::string> {};

TEST_P(VerifyOnAnyGpu, PassesAndMissesNoDispatch) {
    verified = true;
    const Driver gpu = anyGpu(fakeGpu("types"));
    capture(gpu, program(GetParam()));
    EXPECT_THAT(replay(gpu, {"--verify"}).err, HasSubstr("bdareplay: verified: "));
    copyWithout(folder / trace, folder / "dropped.bda", Command::vkCmdDispatch, 1);
    const Outcome outcome = tryReplay(gpu, {"--verify"}, "dropped.bda");
    EXPECT_EQ(outcome.status, 1) << outcome;
    EXPECT_THAT(outcome.err, HasSubstr("the replay differs"));
}

INSTANTIATE_TEST_SUITE_P(, VerifyOnAnyGpu, testing::Values("list", "mapped-result", "in-flight"),
                         nameOfProgram);

/// A trace travels as a folder, with the answers that its program expects.
class TravelOnAnyGpu : public RoundTrip, public testing::WithParamInterface<std::string> {
protected:
    TravelOnAnyGpu() { verified = true; }

    static void copyTrace(const fs::path& from, const fs::path& to) {
        create_directories(to);
        for (const fs::directory_entry& entry : fs::directory_iterator(from)) {
            if (entry.path().filename() == trace || entry.path().extension() == ".expected")
                copy_file(entry, to / entry.path().filename());
        }
    }

    const Driver home = anyGpu(newLavapipe());
};

TEST_P(TravelOnAnyGpu, KeepsATrace) {
    capture(home, program(GetParam()));
    if (const char* kept = std::getenv("BDA_KEPT_TRACES"))
        copyTrace(folder / "", fs::path(kept) / identifierFrom(GetParam()));
    expectResults(home);
}

TEST_P(TravelOnAnyGpu, ReplaysOneFromElsewhere) {
    if (const char* brought = std::getenv("BDA_BROUGHT_TRACES")) {
        const fs::path place = fs::path(brought) / identifierFrom(GetParam());
        if (!exists(place)) skip("no trace of that program was brought");
        copyTrace(place, folder / "");
    } else {
        capture(home, program(GetParam()));
    }
    const Driver gpu = anyGpu(fakeGpu("types,align=1024,families", newLavapipe()));
    const Outcome first = tryReplay(gpu);
    const size_t lack = first.err.find("  needs ");
    if (first.status == 4 && lack != std::string::npos)
        skip("the trace" + first.err.substr(lack + 1, first.err.find_first_of(",\n", lack) - lack - 1));
    expectResults(gpu);
    for (const std::string& strategy : movingStrategiesFor(GetParam()))
        expectResults(gpu, {"--addresses", strategy});
}

INSTANTIATE_TEST_SUITE_P(, TravelOnAnyGpu,
                         testing::Values("list", "graph 1", "hidden", "rays plain", "structures device",
                                         "in-flight", "one-block", "transfers", "linear-image", "uniforms"),
                         nameOfProgram);

}  // namespace
}  // namespace bda::test
