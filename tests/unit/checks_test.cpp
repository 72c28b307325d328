// The parts of checks that need no device: who last wrote memory, which bytes to take, and pictures.
#include <gmock/gmock.h>

#include <set>

#include "capture-layer/checks/interim_schedule.hpp"
#include "capture-layer/memory/unchecked_bytes.hpp"
#include "common/base/picture_measures.hpp"
#include "common/checks/checks.hpp"
#include "common/checks/image_contents.hpp"
#include "common/checks/memory_contents.hpp"
#include "common/readback/texels.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "format/container/records.hpp"
#include "replayer/playback/verify/frame_judge.hpp"

namespace bda::capture {
namespace {

using fb::Standing;
using Stretch = std::tuple<uint64_t, uint64_t, Standing>;
constexpr ObjectId heap{1};

std::vector<Stretch> stretchesOf(const MemoryContents& contents) {
    std::vector<Stretch> all;
    for (const fb::Piece& piece : contents.piecesOf(heap, RangeSet({0, 1000})))
        all.emplace_back(piece.offset(), piece.size(), piece.standing());
    return all;
}

TEST(MemoryContents, CopiesCarryWhatCannotBeCompared) {
    MemoryContents contents;
    contents.addLinear({heap, {0, 200}}, MemoryContents::Use::Data);
    contents.write({heap, {8, 24}}, Standing::QueryResults);
    contents.copy({heap, {0, 16}}, {heap, {100, 116}});
    contents.write({heap, {0, 20}}, Standing::Exact);
    EXPECT_THAT(stretchesOf(contents),
                testing::ElementsAre(Stretch(0, 20, Standing::Exact), Stretch(20, 4, Standing::QueryResults),
                                     Stretch(24, 84, Standing::Exact), Stretch(108, 8, Standing::QueryResults),
                                     Stretch(116, 84, Standing::Exact)));
}

TEST(MemoryContents, WhatAnUpdateChangesIsStillTheStructure) {
    MemoryContents contents;
    const MemoryPlace structure{heap, {0, 64}};
    contents.addLinear(structure, MemoryContents::Use::Data);
    for (const uint8_t version : {1, 2}) {
        contents.writeFront(structure, Standing::Structures);
        contents.observe(heap, std::vector<uint8_t>(64, version), RangeSet(structure.bytes));
    }
    EXPECT_THAT(stretchesOf(contents), testing::ElementsAre(Stretch(0, 64, Standing::Structures)));
}

TEST(MemoryContents, ImagesTakeTheirBytesInTurn) {
    MemoryContents contents;
    const MemoryPlace first{heap, {0, 100}};
    const MemoryPlace second{heap, {50, 150}};
    EXPECT_EQ(contents.claim(first, ObjectId{2}), Standing::Exact);
    EXPECT_EQ(contents.claim(first, ObjectId{2}), std::nullopt);
    EXPECT_EQ(contents.claim(second, ObjectId{3}), Standing::SameDriver);
    EXPECT_FALSE(contents.isClaimed(first, ObjectId{2}));
    contents.addLinear({heap, {140, 160}}, MemoryContents::Use::Data);
    EXPECT_THAT(stretchesOf(contents), testing::ElementsAre(Stretch(140, 10, Standing::SameDriver),
                                                            Stretch(150, 10, Standing::Exact)));
    contents.write({heap, {140, 144}}, Standing::Scratch);
    EXPECT_EQ(contents.claim(second, ObjectId{3}), Standing::Uncertain);
}

TEST(UncheckedBytes, ChangesAreTakenAtOnceAndALongRestInTurns) {
    constexpr uint64_t size = 8 << 20;
    const RangeSet all({0, size});
    const RangeSet changed({size - 4, size});
    UncheckedBytes unchecked;
    RangeSet seen;
    for (int round = 0; round < 32; ++round) {
        CheckAllowance allowance;
        unchecked.addPossible(all);
        const RangeSet taken = unchecked.take(all, changed, allowance);
        EXPECT_TRUE(taken.covers(changed.hull()));
        EXPECT_LE(taken.valueCount(), CheckAllowance().ofLongRanges + 4);
        seen.add(taken);
    }
    EXPECT_EQ(seen, all);
}

template <class Texel>
std::vector<uint8_t> colorOf(VkFormat format, Texel texel) {
    return toPicture(format, {1, 1}, bytesOf(texel)).rgb;
}

TEST(Texels, EachKindOfFormatGivesItsColor) {
    using testing::ElementsAre;
    EXPECT_THAT(colorOf(VK_FORMAT_B8G8R8_UNORM, std::array<uint8_t, 3>{1, 2, 3}), ElementsAre(3, 2, 1));
    EXPECT_THAT(colorOf(VK_FORMAT_A1R5G5B5_UNORM_PACK16, uint16_t{31 << 10 | 16}), ElementsAre(255, 0, 132));
    // 1, 0.5 and 0; half of the light is 188 in sRGB.
    EXPECT_THAT(colorOf(VK_FORMAT_B10G11R11_UFLOAT_PACK32, 15U << 6 | 14U << 17), ElementsAre(255, 188, 0));
    EXPECT_THAT(colorOf(VK_FORMAT_E5B9G9R9_UFLOAT_PACK32, 16U << 27 | 256 | 128 << 9),
                ElementsAre(255, 188, 0));
    EXPECT_THAT(colorOf(VK_FORMAT_R32G32B32A32_SFLOAT, std::array{7.F, 0.5F, -1.F, 0.F}),
                ElementsAre(255, 188, 0));
    EXPECT_THAT(colorOf(VK_FORMAT_R64G64B64_SFLOAT, std::array{7., std::nan(""), 0.5}),
                ElementsAre(255, 0, 188));
    EXPECT_THAT(colorOf(VK_FORMAT_R16G16_SNORM, std::array<int16_t, 2>{-5, 32767}), ElementsAre(0, 255, 0));
    EXPECT_THAT(colorOf(VK_FORMAT_R32G32B32_SINT, std::array{-5, 7, 300}), ElementsAre(0, 7, 255));
    EXPECT_THAT(colorOf(VK_FORMAT_R10X6G10X6_UNORM_2PACK16, std::array<uint16_t, 2>{0x3f, 0xffc0}),
                ElementsAre(0, 255, 0));
    for (const FormatInfo& info : formats) {
        const bool plain =
            info.block.extent.width == 1 && aspectsOf(info.format)[0] == VK_IMAGE_ASPECT_COLOR_BIT;
        if (info.format <= VK_FORMAT_ASTC_12x12_SRGB_BLOCK) {
            EXPECT_EQ(makesPictures(info.format), plain && info.format != VK_FORMAT_UNDEFINED) << info.format;
        }
        for (const Channel channel : info.rgb)
            EXPECT_LE(channel.shift + channel.bits, 8 * info.block.size) << info.format;
    }
}

TEST(Pictures, ShrinkToMeansAndDifferByTheirLargestChannel) {
    const Picture picture{3, 1, {10, 0, 0, 21, 0, 0, 7, 8, 9}};
    EXPECT_EQ(shrunk(picture, 2), (Picture{2, 1, {16, 0, 0, 7, 8, 9}}));
    const PictureDistance distance = distanceBetween(picture, {3, 1, {10, 0, 0, 20, 0, 4, 7, 8, 8}});
    EXPECT_EQ(std::pair(distance.largest, distance.pixels), std::pair(4, uint64_t{2}));
    const Picture black{4, 1, std::vector<uint8_t>(12)};
    EXPECT_EQ(distanceInPatches(black, {4, 1, {90, 0, 0, 0, 0, 0, 90, 0, 0, 90, 0, 0}}), 0);
    EXPECT_EQ(distanceInPatches(black, {4, 1, {0, 0, 0, 0, 7, 0, 90, 0, 0, 90, 0, 0}}), 7);
}

TEST(ImageContents, WhatTheDriverNeedNotKeepIsItsOwnUntilAllIsWritten) {
    constexpr VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
    ImageContents image({},
                        {.format = VK_FORMAT_R32_UINT, .extent = {4, 4, 1}, .mipLevels = 1, .arrayLayers = 1});
    image.giveUp(all);
    EXPECT_EQ(image.standingOf(all), Standing::Exact);
    image.discard(all, {4, 4, 1});
    image.write(all, VkExtent3D{4, 2, 1});
    EXPECT_EQ(image.standingOf(all), Standing::SameDriver);
    image.write(all, VkExtent3D{4, 4, 1});
    EXPECT_EQ(image.standingOf(all), Standing::Exact);
}

/// Whether a black frame passes for one in which every Nth pixel is red, with a tolerance of 0.
replay::FrameJudge::Finding findingWithRedAtEvery(size_t step) {
    constexpr uint32_t side = 32;
    const auto withPicture = [](const std::vector<uint8_t>& rgb, auto wrap) {
        ByteWriter record;
        appendEvent(record, [&](auto& builder) {
            return wrap(builder, fb::CreatePictureDirect(builder, side, side, &rgb));
        });
        ByteReader in(record.bytes());
        return readEvent(takeRecord(in).value_or(Record()).payload);
    };
    std::vector<uint8_t> rgb(3UL * side * side);
    const auto check = withPicture(rgb, [](auto& builder, auto picture) {
        const auto hashes = builder.CreateVector(std::vector<uint64_t>());
        fb::CheckBuilder frame(builder);
        frame.add_hashes(hashes);
        frame.add_format(VK_FORMAT_R8G8B8A8_UNORM);
        frame.add_width(side);
        frame.add_height(side);
        frame.add_picture(picture);
        return frame.Finish();
    });
    for (size_t at = 0; at < rgb.size(); at += 3 * step) rgb[at] = 255;
    const auto last =
        withPicture(rgb, [](auto& builder, auto picture) { return fb::CreateLastFrame(builder, picture); });
    replay::ReplayVerdict verdict{.tolerance = 0};
    replay::FrameJudge judge(verdict);
    judge.judge(1, *check->body_as_Check(), std::vector<uint8_t>(4UL * side * side), true);
    return judge.judge(*last->body_as_LastFrame()).value();
}

TEST(FrameJudge, ExcusesLonePixelsButNoThinLines) {
    EXPECT_TRUE(findingWithRedAtEvery(100).withinTolerance);
    EXPECT_FALSE(findingWithRedAtEvery(8).withinTolerance);
}

TEST(FrameJudge, SaysHowMuchLonePixelsDiffer) {
    EXPECT_THAT(findingWithRedAtEvery(100).text,
                testing::ContainsRegex("differs only in [0-9]+ lone pixels .* by up to 255"));
}

TEST(InterimSchedule, CostsNoMoreForMoreBuffersAndReachesEach) {
    constexpr uint64_t submits = 20000;
    InterimSchedule schedule;
    for (uint64_t id = 1; id <= 2000; ++id) schedule.add(ObjectId{id}, std::bit_cast<VkBuffer>(id), 4096);
    std::multiset<VkBuffer> read;
    for (uint64_t submit = 0; submit < submits; ++submit) {
        schedule.takeTurns([&](VkBuffer buffer) {
            read.insert(buffer);
            return true;
        });
    }
    EXPECT_LT(read.size(), submits / 2);
    EXPECT_EQ(std::set(read.begin(), read.end()).size(), 2000);
}

}  // namespace
}  // namespace bda::capture
