// How --diff compares what two sides hold.
#include "replayer/debugging/diff/part_comparison.hpp"

#include <gmock/gmock.h>

#include <cmath>

namespace bda::debug {
namespace {

template <class T>
struct Sides {
    std::vector<T> base;
    std::vector<T> other;
    std::vector<T> baseBefore = std::vector<T>(base.size());
    std::vector<T> otherBefore = baseBefore;
    MovedAddresses baseAddresses;
    MovedAddresses otherAddresses;
    ResourcePart part{.bytes = {0, base.size() * sizeof(T)}};

    static MutableBytes view(std::vector<T>& values) {
        return {reinterpret_cast<uint8_t*>(values.data()), values.size() * sizeof(T)};
    }

    PartDifference compare(Element element = Element::Word, Tolerances tolerances = {}) {
        return compareParts(part, std::vector(part.bytes.size() / 2, element),
                            {view(base), view(baseBefore), baseAddresses},
                            {view(other), view(otherBefore), otherAddresses}, tolerances);
    }

    std::vector<T> adopted() {
        adoptPart(part, {view(base), view(baseBefore), baseAddresses},
                  {view(other), view(otherBefore), otherAddresses});
        return other;
    }
};

TEST(PartComparison, EachKindOfFloatGetsTheTolerance) {
    const auto expectErrorOf = [](auto sides, Element element, double error) {
        EXPECT_EQ(sides.compare(element, {0, error * 1.01}).count, 0);
        EXPECT_TRUE(sides.compare(element, {0, error * 1.01}).isUnequal);
        EXPECT_EQ(sides.compare(element, {0, error * 0.99}).count, 1);
        EXPECT_EQ(sides.compare(Element::Word, {0, 1000}).count, 1);
    };
    // 1 and the next value after it.
    expectErrorOf(Sides<uint16_t>{{0, 0x3c00}, {0, 0x3c01}}, Element::F16, 0x1p-10);
    expectErrorOf(Sides<uint16_t>{{0, 0x3f80}, {0, 0x3f81}}, Element::Bf16, 0x1p-7);
    expectErrorOf(Sides<float>{{1000}, {1001}}, Element::F32, 1e-3);
    expectErrorOf(Sides<float>{{1e-9F}, {1e-3F}}, Element::F32, 1e-3);
    expectErrorOf(Sides<double>{{1}, {1 + 0x1p-52}}, Element::F64, 0x1p-52);
}

TEST(PartComparison, ANanAgreesOnlyWithANan) {
    Sides<float> sides{{1, NAN, NAN, 0.0F, INFINITY}, {NAN, 1, -NAN, -0.0F, 3e38F}};
    const PartDifference found = sides.compare(Element::F32, {0, 1e9});
    EXPECT_EQ(found.count, 3);
    EXPECT_EQ(found.newNans, 1);
    EXPECT_EQ(found.baseNans, 1);
}

TEST(PartComparison, BytesThatNeitherSideHasChangedDoNotCount) {
    Sides<uint32_t> sides{{7, 1, 5}, {9, 0, 6}, {7, 0, 0}, {9, 0, 0}};
    EXPECT_EQ(sides.compare().count, 2);
    EXPECT_THAT(sides.adopted(), testing::ElementsAre(9, 1, 5));
}

TEST(PartComparison, PointersAreComparedByWhereTheyLead) {
    constexpr uint64_t buffer = 0x7f0000001000;
    constexpr uint64_t shift = 0x123400050000;
    Sides<uint64_t> sides{{buffer + 8, buffer + 256, buffer + 16},
                          {buffer + shift + 8, buffer + shift + 256, buffer + shift + 24}};
    sides.otherAddresses.add({buffer, buffer + 256}, shift);
    const PartDifference found = sides.compare();
    EXPECT_EQ(found.count, 1);
    EXPECT_EQ(found.worst.at(0).place, 16);
    EXPECT_EQ(sides.adopted().at(2), buffer + shift + 16);

    // A transfer may begin or end in the middle of one.
    Sides<uint32_t> halves{{0x7f00, 0x1008}, {0x7f00 + 0x1234, 0x51008}};
    halves.otherAddresses = sides.otherAddresses;
    EXPECT_EQ(halves.compare().count, 0);
    halves.other = {0x7f00 + 0x1235, 0x5100c};
    EXPECT_EQ(halves.compare().count, 2);
}

TEST(PartComparison, TexelsAreJudgedInLevelsAndTheWorstComesFirst) {
    Sides<uint32_t> sides{{0x10101010, 0x10101010, 0x10101010}, {0x10101013, 0x10101010, 0x19101010}};
    sides.part = {.aspect = VK_IMAGE_ASPECT_COLOR_BIT, .format = VK_FORMAT_R8G8B8A8_UNORM, .extent = {3, 1, 1}};
    EXPECT_EQ(sides.compare({}, {2}).count, 2);
    EXPECT_EQ(sides.compare({}, {2}).worst.at(0).place, 2);
    EXPECT_EQ(sides.compare({}, {3}).count, 1);
    EXPECT_EQ(sides.compare({}, {9}).count, 0);
}

}  // namespace
}  // namespace bda::debug
