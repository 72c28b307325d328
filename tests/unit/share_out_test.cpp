#include "capture-layer/process/parallel_for.hpp"

#include <gmock/gmock.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <filesystem>
#include <thread>

namespace bda::capture {
namespace {

using namespace std::chrono_literals;

template <class Condition>
bool comesTrue(Condition holds) {
    const auto end = std::chrono::steady_clock::now() + 30s;
    while (!holds() && std::chrono::steady_clock::now() < end) std::this_thread::sleep_for(1ms);
    return holds();
}

/// Each of two calls waits for the other.
bool twoThreadsMeet() {
    std::atomic<int> arrived = 0;
    std::atomic<int> met = 0;
    parallelFor(2, [&](size_t) {
        ++arrived;
        if (comesTrue([&] { return arrived == 2; })) ++met;
    });
    return met == 2;
}

TEST(ShareOut, EachNumberIsDoneOnceForEachOfSeveralCallers) {
    const auto call = [] {
        for (size_t round = 0; round < 300; ++round) {
            std::vector<int> calls(round % 10);
            parallelFor(calls.size(), [&](size_t number) {
                std::this_thread::sleep_for(number * 100us);
                ++calls[number];
            });
            ASSERT_THAT(calls, testing::Each(1));
        }
    };
    const std::jthread second(call);
    call();
}

TEST(ShareOut, HelpersLeaveWhenIdleAndComeBack) {
    if (std::thread::hardware_concurrency() < 2) GTEST_SKIP() << "one core has no helpers";
    const auto threads = [] {
        return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
    };
    const auto before = threads();
    EXPECT_TRUE(twoThreadsMeet());
    EXPECT_TRUE(comesTrue([&] { return threads() <= before; }));
    EXPECT_TRUE(twoThreadsMeet());
}

TEST(ShareOut, ChildOfAForkGetsHelpersOfItsOwn) {
    if (std::thread::hardware_concurrency() < 2) GTEST_SKIP() << "one core has no helpers";
    ASSERT_TRUE(twoThreadsMeet());
    const pid_t child = fork();
    if (child == 0) _exit(twoThreadsMeet() ? 0 : 1);
    int status = -1;
    waitpid(child, &status, 0);
    EXPECT_EQ(status, 0);
}

}  // namespace
}  // namespace bda::capture
