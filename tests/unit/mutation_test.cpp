// A short, seeded run of the fuzz targets. It is worth most under the sanitizers.
#include <gtest/gtest.h>

#include <random>

#include "tests/fuzz/targets.hpp"

namespace bda::fuzz {
namespace {

class Mutation : public testing::TestWithParam<size_t> {};

TEST_P(Mutation, IsAcceptedOrRefusedButNeverCrashes) {
    const Target& target = targets()[GetParam()];
    std::mt19937 random(1);
    size_t refused = 0;
    for (const std::string& trace : sampleTraces()) {
        for (const Input& seed : target.seeds(trace)) {
            ASSERT_TRUE(target.run(seed)) << trace;
            for (int round = 0; round < 12; ++round) {
                Input input = seed;
                for (int change = 0; change <= round % 3; ++change)
                    input[random() % input.size()] =
                        static_cast<uint8_t>(round % 2 == 0 ? random() : random() % 4);
                if (round % 6 == 5) input.resize(random() % input.size());
                refused += target.run(input) ? 0 : 1;
            }
        }
    }
    EXPECT_GT(refused, 5);
}

INSTANTIATE_TEST_SUITE_P(, Mutation, testing::Range<size_t>(0, targets().size()),
                         [](const auto& one) { return targets()[one.param].name; });

}  // namespace
}  // namespace bda::fuzz
