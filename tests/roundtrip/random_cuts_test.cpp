// Random programs give the CPU's answer when they are cut at a random submit. BDA_SEEDS says how many are
// played, and BDA_FIRST_SEED with which seed they start.
#include <random>

#include "tests/roundtrip/cuts.hpp"

namespace bda::test {
namespace {

class RandomCuts : public CutRoundTrip, public testing::WithParamInterface<Driver> {
protected:
    void play(int seed) {
        const Driver& driver = GetParam();
        const Arguments command = program(fmt::format("random-cuts {}", seed));
        capture(driver, command);
        const uint64_t submits = info()["submits"];
        // The last submit only reads the result back.
        const uint64_t first = 2 + std::mt19937(seed)() % (submits - 2);
        const Arguments range{"--submits", fmt::format("{}-", first)};
        attempt(fmt::format("live, from submit {} of {}", first, submits), [&] {
            cutLive(driver, command, range, "live.bda");
            expectResults(driver, {}, "live.bda");
        });
        attempt(fmt::format("trimmed, from submit {} of {}", first, submits), [&] {
            trim(driver, trace, range, "later.bda");
            expectResults(driver, {"--loop", seed % 3 == 0 ? "2" : "1"}, "later.bda");
        });
    }
};

TEST_P(RandomCuts, GiveTheAnswer) {
    const char* given = std::getenv("BDA_FIRST_SEED");
    const int first = given != nullptr ? std::stoi(given) : 1;
    std::string failed;
    for (int seed = first; seed < first + seedCount(3); ++seed) {
        if (!attempt(fmt::format("seed {}", seed), [&] { play(seed); })) failed += fmt::format(" {}", seed);
    }
    EXPECT_TRUE(failed.empty()) << "these seeds failed:" << failed;
}

INSTANTIATE_TEST_SUITE_P(, RandomCuts,
                         testing::Values(newLavapipe(), fakeGpu("types,families,owners", newLavapipe())),
                         [](const auto& one) { return one.param.name(); });

}  // namespace
}  // namespace bda::test
