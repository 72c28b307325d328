// The statistics of benchmarks, on made-up times.
#include <gmock/gmock.h>

#include <random>

#include "replayer/analysis/reports/comparison.hpp"

namespace bda::replay {
namespace {

TEST(Statistics, PercentilesAndSpread) {
    EXPECT_DOUBLE_EQ(median({4, 1, 3, 2}), 2.5);
    EXPECT_DOUBLE_EQ(percentile({10, 20, 30}, 0.75), 25);
    EXPECT_DOUBLE_EQ(percentile({7}, 0.99), 7);
    EXPECT_DOUBLE_EQ(spreadPercent({80, 90, 100, 110, 500}), 10);
}

TEST(Statistics, BoundsAreThoseOfTheMannWhitneyTest) {
    // Of the 252 orders of 5 and 5 runs, 4 have U <= 2 and 7 have U <= 3. So 2.5% passes over two ratios.
    const std::array<double, 5> first{100, 100, 100, 100, 200};
    const std::array<double, 5> second{110, 120, 130, 140, 150};
    const Shift shift = ShiftEstimator(5, 5, 0.025).estimate(first, second);
    EXPECT_NEAR(shift.low, -35, 1e-3);
    EXPECT_NEAR(shift.estimate, 20, 1e-3);
    EXPECT_NEAR(shift.high, 50, 1e-3);
    EXPECT_TRUE(std::isinf(ShiftEstimator(3, 3, 0.025).estimate({first.data(), 3}, {second.data(), 3}).low));
}

class Comparing : public testing::Test {
protected:
    /// All 50 frames of a run share its luck, as they do on a real machine. Frame 7 takes `seventh` times
    /// longer.
    Report report(double time, double luck, double seventh = 1, size_t runs = 10) {
        Report made{.traceId = "same"};
        for (uint64_t frame = 1; frame <= 50; ++frame) made.frames.numbers.push_back(frame);
        for (size_t run = 0; run < runs; ++run) {
            std::vector<double> frames(50, time * std::lognormal_distribution<>(0, luck)(random_));
            frames[6] *= seventh;
            for (Samples& samples : made.frames.metrics) samples.push_back(frames);
        }
        return made;
    }

    int timesIn200(Outcome outcome, double later, double luck) {
        int count = 0;
        for (int i = 0; i < 200; ++i)
            count += compareReports(report(10, luck), report(later, luck), 5).outcome == outcome ? 1 : 0;
        return count;
    }

private:
    std::mt19937 random_{1};
};

TEST_F(Comparing, NoiseRaisesNoAlarmAndASlowdownDoes) {
    EXPECT_EQ(timesIn200(Outcome::Unchanged, 10, 0.01), 200);
    EXPECT_LE(timesIn200(Outcome::Regression, 10, 0.3), 3);
    EXPECT_GE(timesIn200(Outcome::TooNoisy, 10, 0.3), 180);
    EXPECT_EQ(timesIn200(Outcome::Regression, 11.5, 0.02), 200);
    EXPECT_EQ(timesIn200(Outcome::Faster, 8.5, 0.02), 200);
}

TEST_F(Comparing, ManyRunsSeeThroughInterruptions) {
    std::mt19937 random(2);
    const auto interrupted = [&](double time, size_t runs) {
        Report made = report(time, 0.002, 1, runs);
        for (std::vector<double>& run : made.frames.metrics[0]) {
            const double slower = random() % 3 == 0 ? 1 : 1.2 + static_cast<double>(random() % 100) / 50;
            for (double& frame : run) frame *= slower;
        }
        made.frames.metrics.fill(made.frames.metrics[0]);
        return made;
    };
    EXPECT_EQ(compareReports(interrupted(10, 100), interrupted(11.5, 95), 5).outcome, Outcome::Regression);
    EXPECT_EQ(compareReports(interrupted(10, 100), interrupted(10, 100), 5).outcome, Outcome::Unchanged);
}

TEST_F(Comparing, StallsThatGroupsHideAreNoPass) {
    Report stalling = report(10, 0.002, 1, 40);
    for (size_t frame = 0; std::vector<double>& run : stalling.frames.metrics[0]) run[frame++] += 100;
    EXPECT_EQ(compareReports(report(10, 0.002, 1, 40), stalling, 5).outcome, Outcome::TooNoisy);
}

TEST_F(Comparing, FewRunsProveNothing) {
    EXPECT_EQ(compareReports(report(10, 0.01, 1, 2), report(20, 0.01, 1, 2), 5).outcome, Outcome::TooNoisy);
}

TEST_F(Comparing, NamesTheFrameThatChanged) {
    const Comparison comparison = compareReports(report(10, 0.002), report(10, 0.002, 6), 5);
    EXPECT_EQ(comparison.outcome, Outcome::Regression);
    ASSERT_EQ(comparison.changed.size(), 1);
    EXPECT_EQ(comparison.changed[0].number, 7);
    EXPECT_NEAR(comparison.changed[0].percent, 500, 5);
}

}  // namespace
}  // namespace bda::replay
