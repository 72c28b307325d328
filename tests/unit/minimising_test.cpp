#include "replayer/debugging/reducing/minimising.hpp"

#include <gmock/gmock.h>

#include <random>

namespace bda::debug {
namespace {

TEST(Minimising, KeepsJustTheNeededUnitsInFewTries) {
    constexpr uint64_t units = 1024;
    for (uint32_t needed = 0; needed < 6; ++needed) {
        std::mt19937 random(needed);
        RangeSet kept;
        for (uint32_t i = 0; i < needed; ++i) {
            const uint64_t unit = random() % units;
            kept.add({unit, unit + 1});
        }
        uint32_t tries = 0;
        const RangeSet gone = droppable(
            {0, units}, [&](const RangeSet& tried) { return ++tries, kept.without(tried) == kept; },
            [](Range range) { return range.begin + range.size() / 2; });
        EXPECT_EQ(gone, RangeSet({0, units}).without(kept));
        EXPECT_LE(tries, 1 + 2 * needed * 10);
    }
}

TEST(Minimising, FindsTheLeastThatHolds) {
    for (uint64_t least = 3; least < 20; ++least)
        EXPECT_EQ(leastThatHolds({3, 20}, [&](uint64_t number) { return number >= least; }), least);
}

TEST(Minimising, TriesARareFaultUntilAMissIsUnlikely) {
    EXPECT_EQ(triesFor(8, 8), 1);
    for (const uint64_t runs : {9, 16, 40, 80})
        EXPECT_LT(std::pow(1 - 8.0 / static_cast<double>(runs), triesFor(8, runs)), 0.005) << runs;
}

}  // namespace
}  // namespace bda::debug
