// The parts of memory tracking and placement that need no device.
#include <gmock/gmock.h>
#include <sys/mman.h>

#include <deque>
#include <random>
#include <thread>

#include "capture-layer/memory/byte_diff.hpp"
#include "capture-layer/transport/ring.hpp"
#include "common/base/zeroing.hpp"
#include "replayer/analysis/descriptors/descriptor_dictionary.hpp"
#include "replayer/playback/first_release/attribution.hpp"
#include "replayer/playback/memory/placement.hpp"

namespace bda::replay {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

TEST(ByteDiff, FindsExactlyTheBytesThatDiffer) {
    std::mt19937 random(5);
    for (size_t round = 0; round < 600; ++round) {
        const size_t size = 1 + round * 7 % (round < 590 ? 400 : 9000) + (round < 590 ? 0 : 4000);
        const size_t bridge = round % 3 * 4;
        const std::vector<uint8_t> left(size);
        std::vector<uint8_t> right(size);
        std::vector<Range> expected;
        for (size_t i = 0; i < size; ++i) {
            right[i] = random() % (1 + size % 9) == 0 ? 1 : 0;
            if (right[i] == 0) continue;
            if (expected.empty() || i - expected.back().end > bridge) expected.push_back({i, i});
            expected.back().end = i + 1;
        }
        std::vector<Range> runs;
        capture::findDifferences(left, right, bridge, runs);
        ASSERT_TRUE(runs == expected) << size << " bytes, bridging " << bridge;
    }
}

TEST(Ring, CarriesMoreThanItHoldsInOrder) {
    const FileDescriptor file = capture::Ring::createFile();
    constexpr size_t total = 100 << 20;
    std::vector<uint8_t> pattern(251 * 4001UL);
    for (size_t i = 0; i < pattern.size(); ++i) pattern[i] = static_cast<uint8_t>(i % 251);
    capture::Ring reader(file);
    reader.startReading();
    const std::jthread writing([&] {
        capture::Ring writer(file);
        for (size_t sent = 0; sent < total && writer.write(pattern);) sent += pattern.size();
    });
    for (size_t received = 0; received < total;) {
        reader.waitForBytes(std::chrono::milliseconds(10));
        const Bytes bytes = reader.peek().first(std::min<size_t>(reader.peek().size(), 500000));
        EXPECT_TRUE(bytes.empty() || std::memcmp(bytes.data(), &pattern[received % 251], bytes.size()) == 0)
            << received;
        reader.consume(bytes.size());
        received += bytes.size();
    }
    reader.stopReading();
}

class Attributing : public testing::Test {
protected:
    void deviceWrites(uint32_t value, uint64_t submit) { attribution_.observe(0, bytesOf(value), submit); }

    /// Whether a record of unknown origin with that value is written.
    bool isTaken(uint32_t value, uint64_t settled) {
        std::vector<Range> fromHost;
        attribution_.attribute({ObjectId{1}, Origin::Unknown, 9, settled}, 0, bytesOf(value), fromHost);
        return !fromHost.empty();
    }

    AttributionCounts counts;

private:
    Attribution attribution_{64, counts};
};

TEST_F(Attributing, WhatTheDeviceLeftAloneIsTheHosts) {
    EXPECT_TRUE(isTaken(5, 0));
}

TEST_F(Attributing, WhatReplayComputedDifferentlyStays) {
    deviceWrites(7, 1);
    EXPECT_FALSE(isTaken(5, 0));
    EXPECT_TRUE(isTaken(0, 1));
}

TEST_F(Attributing, AWordThatTurnsBackIsStillTheDevices) {
    deviceWrites(1, 1);
    deviceWrites(0, 2);
    EXPECT_FALSE(isTaken(1, 0));
    EXPECT_FALSE(isTaken(0, 0));
    EXPECT_TRUE(isTaken(3, 0));
}

TEST_F(Attributing, TheLastValueAccountsForThoseBeforeUnlessItRepeatsOne) {
    deviceWrites(6, 1);
    deviceWrites(11, 2);
    EXPECT_FALSE(isTaken(11, 0));
    EXPECT_TRUE(isTaken(1, 0));
    for (const uint32_t submit : {3, 4, 5}) deviceWrites(submit % 2, submit);
    for (const uint32_t value : {1, 0, 1}) EXPECT_FALSE(isTaken(value, 0));
}

TEST_F(Attributing, AValueThatCameAndWentBetweenTwoLooksIsNoDifference) {
    deviceWrites(5, 1);
    deviceWrites(6, 2);
    EXPECT_FALSE(isTaken(5, 0));
    EXPECT_EQ(counts.differing, 4);
    deviceWrites(5, 3);
    EXPECT_EQ(counts.differing, 0);
}

TEST_F(Attributing, AValueThatComesTooLateIsADifference) {
    deviceWrites(6, 1);
    EXPECT_FALSE(isTaken(5, 0));
    deviceWrites(5, 2);
    EXPECT_EQ(counts.differing, 4);
}

class Placing : public testing::Test {
protected:
    void add(uint64_t offset, uint64_t size, Range life, uint64_t alignment, uint32_t types = 1) {
        ResourceFacts& resource = resources_.emplace_back();
        resource.id = ObjectId{resources_.size()};
        resource.offset = offset;
        resource.length = size;
        resource.life = life;
        allocation_.resources.push_back(&resource);
        needs_.push_back({{size, alignment, types}});
    }

    AllocationPlan plan() {
        PlacementRules rules{
            {2, {{VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT}, {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT}}}};
        return planAllocation(allocation_, needs_, rules);
    }

private:
    std::deque<ResourceFacts> resources_;
    AllocationFacts allocation_{ObjectId{99}, 4096};
    std::vector<Needs> needs_;
};

TEST_F(Placing, AliasesMoveTogetherAndOthersStay) {
    add(64, 1000, {1, 9}, 256);
    add(320, 10, {2, 9}, 16);
    add(2048, 10, {3, 9}, 256);
    add(128, 10, {9, 12}, 16);  // in the same bytes, but later
    const AllocationPlan result = plan();
    ASSERT_EQ(result.displaced.size(), 2);
    EXPECT_EQ(result.displaced.at(ObjectId{1}).offset, 0);
    EXPECT_EQ(result.displaced.at(ObjectId{2}).offset, 256);
    EXPECT_EQ(result.annexes.size(), 1);
    EXPECT_THAT(result.obstacles, IsEmpty());
}

TEST_F(Placing, AResourceOfAnotherTypeGetsItsOwnMemory) {
    add(0, 10, {1, 9}, 16, 1);
    add(16, 10, {2, 9}, 16, 2);
    const AllocationPlan result = plan();
    EXPECT_EQ(result.home.type, 0);
    EXPECT_EQ(result.annexes.at(0).type, 1);
}

TEST_F(Placing, AliasesAtAnImpossibleDistanceAreAnObstacle) {
    add(0, 1000, {1, 9}, 256);
    add(64, 10, {2, 9}, 256);
    EXPECT_EQ(plan().obstacles.size(), 1);
}

TEST(DescriptorDictionary, FindsWholeDescriptorsOnly) {
    DescriptorDictionary dictionary;
    const std::array<uint32_t, 4> first{0, 7, 0, 9};
    EXPECT_FALSE(dictionary.define(bytesOf(first), bytesOf(std::array{1, 1, 1, 1})));
    EXPECT_TRUE(dictionary.define(bytesOf(first), bytesOf(std::array{2, 2, 2, 2})));
    std::vector<size_t> found;
    dictionary.find(bytesOf(std::array{7, 0, 9, 0, 7, 0, 9, 0, 7, 0, 8, 0, 7, 0}),
                    [&](size_t at, const auto&) { found.push_back(at); });
    EXPECT_THAT(found, ElementsAre(12));
}

}  // namespace
}  // namespace bda::replay
