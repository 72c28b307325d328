// Each kind of state that one frame leaves for the next survives a cut: live, with --trim, in a loop, and in a
// cut of a cut. The programs are those of tests/programs/cut_*.cpp.
#include <set>

#include "tests/roundtrip/cuts.hpp"

namespace bda::test {
namespace {

/// They use extensions that Debian 12's validation layer does not know.
const std::set<std::string> unknownToValidation{"shader-objects", "secondaries-nested", "preprocessed"};

class CutState : public CutRoundTrip {
protected:
    /// Makes live.bda and later.bda, which start at those frames.
    void cutBothWaysAt(const Driver& driver, const std::string& name, int live = 2, int later = 3) {
        cutLive(driver, program("cut-" + name), {"--frames", fmt::format("{}-", live)}, "live.bda");
        capture(driver, program("cut-" + name));
        trim(driver, trace, {"--range", fmt::format("{}-", later)}, "later.bda");
    }

    /// How often the memory records of a trace hold that word.
    size_t timesStored(const std::string& file, uint32_t word) {
        const std::string digits = fmt::format("{:08x}", __builtin_bswap32(word));
        std::string text;
        for (const Json& line : dump({"--data"}, file)) text += line["type"] == "memory" ? line.dump() : "";
        size_t count = 0;
        for (size_t at = text.find(digits); at != std::string::npos; at = text.find(digits, at + digits.size()))
            ++count;
        return count;
    }

    static constexpr std::array bothCuts{"live.bda", "later.bda"};
};

struct CutCase {
    std::string name;
    Driver driver;
    /// Where the live cut and the trim start.
    int live = 2;
    int later = 3;
    std::string strategy = "auto";
};

class CutPrograms : public CutState, public testing::WithParamInterface<CutCase> {};

TEST_P(CutPrograms, GiveTheAnswer) {
    const CutCase& one = GetParam();
    const Arguments command = program("cut-" + one.name);
    const Arguments strategy{"--addresses", one.strategy};
    validated = !unknownToValidation.contains(one.name);
    attempt(fmt::format("live, from frame {}", one.live), [&] {
        cutLive(one.driver, command, {"--frames", fmt::format("{}-", one.live)}, "live.bda");
        expectResults(one.driver, strategy, "live.bda");
    });
    attempt(fmt::format("trimmed, from frame {}, in a loop", one.later), [&] {
        capture(one.driver, command);
        trim(one.driver, trace, {"--range", fmt::format("{}-", one.later)}, "later.bda");
        expectResults(one.driver, strategy + Arguments{"--loop", "2"}, "later.bda");
    });
    if (!exists(folder / "live.bda")) return;
    attempt("the live cut, trimmed from its frame 2", [&] {
        trim(one.driver, "live.bda", {"--range", "2-"}, "twice.bda");
        expectResults(one.driver, strategy, "twice.bda");
    });
}

std::vector<CutCase> cutCases() {
    const Driver fake = fakeGpu("types,families", newLavapipe());
    const Driver strict = fakeGpu("types,families,owners", newLavapipe());
    std::vector<CutCase> cases{{"sparse-image", newLavapipe()},    {"present-keep", newLavapipe(), 7, 9},
                               {"dead-set-layout", swiftShader()}, {"preprocessed", fake, 2, 3, "patch"},
                               {"ownership-released", strict},     {"ownership-kept", strict}};
    for (const char* name : {"store-after-discard",
                             "stencil-usage",
                             "stencil-usage uncopied",
                             "samples-color",
                             "samples-depth",
                             "planes-disjoint",
                             "alias-depth-then-buffer",
                             "alias-images",
                             "alias-dead-buffer",
                             "spanning-buffer",
                             "spanning-buffer pointer",
                             "passing-buffers",
                             "unused-by-pointer",
                             "leak-old",
                             "descriptors",
                             "descriptors storage",
                             "rays-open-ended",
                             "rays-aliased-input",
                             "occlusion-culling",
                             "queries-copied",
                             "queries-copied secondary",
                             "statistics",
                             "compacted-size",
                             "dead-set-layout",
                             "ignored-formats",
                             "shader-objects",
                             "secondaries-nested",
                             "open-label",
                             "preprocessed"}) {
        cases.push_back({name, newLavapipe()});
        cases.push_back({name, fake, 3, 2});
    }
    return cases;
}

INSTANTIATE_TEST_SUITE_P(, CutPrograms, testing::ValuesIn(cutCases()), [](const auto& one) {
    const std::string strategy = one.param.strategy == "auto" ? "" : "_" + one.param.strategy;
    return identifierFrom(one.param.name) + "_" + one.param.driver.name() + strategy;
});

TEST_F(CutState, TexturesUnderASpanningBufferAreNotStoredAsBytes) {
    for (const char* name : {"spanning-buffer", "spanning-buffer pointer"}) {
        cutBothWaysAt(fakeGpu("types", newLavapipe()), name);
        for (const char* file : bothCuts) EXPECT_EQ(timesStored(file, 0x7e57ab1e), 0) << name << ", " << file;
    }
}

TEST_F(CutState, BytesOutsideTheBoundRangeAreLeftOut) {
    for (const char* name : {"leak-old", "leak-old declared"}) {
        cutBothWaysAt(newLavapipe(), name);
        EXPECT_GT(timesStored(trace, 0x5ec2e75e), 0);
        for (const char* file : bothCuts) EXPECT_EQ(timesStored(file, 0x5ec2e75e), 0) << name << ", " << file;
    }
}

TEST_F(CutState, OnlyResidentTilesAreStored) {
    cutBothWaysAt(newLavapipe(), "sparse-image");
    for (const char* file : bothCuts) {
        uint64_t bytes = 0;
        for (const Json& line : dump({}, file))
            bytes += line.value("event", "") == "Texels" ? line.value("size", 0) : 0;
        EXPECT_LT(bytes, 1 << 20) << file;
    }
}

TEST_F(CutState, TouchedKeepsOnlyWhatPointersReach) {
    capture(newLavapipe(), program("cut-unused-by-pointer"));
    trim(newLavapipe(), trace, {"--range", "2-", "--touched"}, "later.bda");
    EXPECT_LT(file_size(folder / "later.bda"), 256 << 10);
    expectResults(newLavapipe(), {}, "later.bda");
}

/// The program's plain numbers, from 1000 to 2023, include each descriptor of the capture.
TEST_F(CutState, OnlyDescriptorsAreRegenerated) {
    for (const std::string name : {"descriptors", "descriptors storage"}) {
        if (!attempt(name,
                     [&] { cutBothWaysAt(fakeGpu("types,short-descriptors=1500", newLavapipe()), name); }))
            continue;
        for (const char* file : bothCuts) {
            attempt(name + ", " + file, [&] {
                expectResults(fakeGpu("types,short-descriptors=5000", newLavapipe()), {}, file);
                const std::string bytes = contentsOf(folder / "replayed/descriptors.bin");
                std::vector<uint32_t> words(1024);
                bytes.copy(reinterpret_cast<char*>(words.data()), 4 * words.size());
                EXPECT_EQ(std::ranges::count_if(words, [](uint32_t word) { return word - 5000 < 100; }), 2)
                    << "both descriptors of images are those of the replay";
            });
        }
    }
}

/// The validation layer does not check this.
TEST_F(CutState, EachLabelBeginsBeforeItEnds) {
    cutBothWaysAt(newLavapipe(), "open-label");
    for (const char* file : bothCuts) {
        std::map<std::string, int> open;
        for (const Json& line : dump({}, file)) {
            const std::string command = line.value("command", "");
            for (const std::string kind : {"vkCmd", "vkQueue"}) {
                if (command == kind + "BeginDebugUtilsLabelEXT") ++open[kind];
                if (command != kind + "EndDebugUtilsLabelEXT") continue;
                EXPECT_GE(--open[kind], 0) << command << " in " << file;
            }
        }
    }
}

TEST_F(CutState, EachSecondaryEndsBeforeItIsExecuted) {
    validated = false;
    cutBothWaysAt(newLavapipe(), "secondaries-nested");
    for (const char* file : bothCuts) {
        std::set<Json> ended;
        for (const Json& line : dump({}, file)) {
            const std::string command = line.value("command", "");
            if (command == "vkEndCommandBuffer") ended.insert(line["args"]["commandBuffer"]);
            if (command != "vkCmdExecuteCommands") continue;
            EXPECT_TRUE(ended.contains(line["args"]["pCommandBuffers"][0])) << line << " in " << file;
        }
    }
}

}  // namespace
}  // namespace bda::test
