// The statistics of benchmarks, on made-up times.
#include <gmock/gmock.h>

#include <random>

#include "common/base/progress.hpp"
#include "replayer/analysis/reports/comparison.hpp"
#include "replayer/playback/observers/timing/times.hpp"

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

TEST(Statistics, BoundsOfPairsAreThoseOfTheSignedRankTest) {
    // Of the 64 signs of 6 pairs, 2 have W <= 1 and 3 have W <= 2. So 4% passes over one mean of two ratios.
    const std::array<double, 6> first{1, 50, 2, 9, 700, 3};
    std::array<double, 6> second{};
    const std::array<double, 6> ratios{1, 1.21, 1.21, 1.21, 1.21, 1.69};
    std::ranges::transform(first, ratios, second.begin(), std::multiplies());
    const Shift shift = ShiftEstimator::forPairs(6, 0.04).estimate(first, second);
    EXPECT_NEAR(shift.low, 10, 1e-3);
    EXPECT_NEAR(shift.estimate, 21, 1e-3);
    EXPECT_NEAR(shift.high, 43, 1e-3);
}

TEST(ProgressLine, GivesTheShareAndTheTimeLeft) {
    EXPECT_EQ(progressText("checking", 0.25, 30), "checking: 25%, 1 min 31 s left");
    EXPECT_EQ(progressText("checking", 0, 30), "checking: 0%");
}

/// Four frames that each take 2 in calls, send one submit, and then wait for the one that is `behind` theirs.
std::vector<int64_t> frameTimes(size_t behind, int64_t waited, DeviceSpan work) {
    using Kind = Milestone::Kind;
    RunTimes run;
    int64_t at = 0;
    int64_t waitedInAll = 0;
    for (size_t i = 0; i < 4; ++i) {
        run.frames.push_back({.cpu = 2});
        SubmitTimes& submit = run.submits.emplace_back();
        submit.frame = i;
        submit.ran = {work.begin += 1000, work.end += 1000, work.own};
        run.milestones.push_back({Kind::Sent, i, at += 2, waitedInAll});
        if (i >= behind)
            run.milestones.push_back({Kind::Awaited, i - behind, at += waited, waitedInAll += waited});
        run.milestones.push_back({Kind::FrameEnds, i, at, waitedInAll});
    }
    settleTimes(run);
    std::vector<int64_t> times(4);
    std::ranges::transform(run.frames, times.begin(), &Interval::time);
    return times;
}

TEST(SettledTimes, DoNotDependOnWhatTheReplayerDidMeanwhile) {
    using testing::ElementsAre;
    // The device takes 10, of which the replayer's uploads have hidden nothing, some or all.
    for (const int64_t waited : {10, 4, 0})
        EXPECT_THAT(frameTimes(0, waited, {0, 10}), ElementsAre(12, 12, 12, 12));
    for (const int64_t waited : {8, 0})
        EXPECT_THAT(frameTimes(1, waited, {0, 10}), ElementsAre(12, 10, 10, 10));
    EXPECT_THAT(frameTimes(2, 0, {0, 1}), ElementsAre(3, 2, 2, 2));
    // A fixup takes 7 of those 10.
    for (const int64_t waited : {10, 0})
        EXPECT_THAT(frameTimes(0, waited, {0, 10, 7}), ElementsAre(5, 5, 5, 5));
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

TEST_F(Comparing, PairsSeeThroughWhatStrikesBothRuns) {
    Report before = report(10, 0.5, 1, 20);
    Report after = before;
    for (Samples& samples : after.frames.metrics) {
        for (std::vector<double>& run : samples) run[0] *= 6;
    }
    EXPECT_EQ(compareReports(before, after, 5).outcome, Outcome::TooNoisy);
    before.pairing = after.pairing = "in turn";
    EXPECT_EQ(compareReports(before, after, 5).outcome, Outcome::Regression);
    EXPECT_EQ(compareReports(before, before, 5).outcome, Outcome::Unchanged);
}

TEST_F(Comparing, RunsBeyondAReportsRoomAreFolded) {
    Report many = report(10, 1e-9, 1, 301);
    many.frames.metrics[0][5][0] = 500;
    for (const size_t run : {8, 9, 10}) many.frames.metrics[0][run][0] = 20;
    const std::vector<double> first = foldedRuns(many).frames.metrics[0].at(0);
    ASSERT_EQ(first.size(), 75);
    EXPECT_NEAR(first[1], 10, 1e-3);
    EXPECT_NEAR(first[2], 20, 1e-3);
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
