// The small things in common/.
#include <gmock/gmock.h>
#include <sys/mman.h>

#include <future>
#include <numeric>
#include <random>

#include "common/base/bitmap.hpp"
#include "common/base/coverage.hpp"
#include "common/base/interval_map.hpp"
#include "common/base/number_ranges.hpp"
#include "common/base/text.hpp"
#include "common/base/zeroing.hpp"
#include "tests/support/process.hpp"

namespace bda {
namespace {

TEST(Coverage, AgreesWithCountingAndWithRangeSets) {
    std::mt19937 random(9);
    Coverage coverage;
    std::vector<Range> live;
    for (int round = 0; round < 500; ++round) {
        const uint64_t begin = random() % 300;
        const Range some{begin, begin + random() % 12};
        coverage.add(live.emplace_back(some));
        if (live.size() > 30) coverage.remove(live[live.size() - 31]);
        const auto isLive = [&](uint64_t value) {
            return std::ranges::any_of(std::span(live).last(std::min<size_t>(live.size(), 30)),
                                       [&](Range one) { return value - one.begin < one.size(); });
        };
        RangeSet cut = coverage.all();
        cut.remove(some);
        RangeSet joined = coverage.all().shifted(5);
        joined.add(coverage.all());
        for (uint64_t value = 0; value < 320; ++value) {
            ASSERT_EQ(coverage.within({value, value + 1}).covers({value, value + 1}), isLive(value));
            ASSERT_EQ(cut.contains(value), isLive(value) && value - some.begin >= some.size());
            ASSERT_EQ(joined.contains(value), isLive(value) || isLive(value - 5));
        }
    }
}

TEST(Zeroing, ClearsWhatIsThereAndCommitsNothing) {
    constexpr size_t size = 8 << 20;
    for (const Mapping& pages : {Mapping::zeroed(size), Mapping::shared(size)}) {
        for (const size_t at : {size_t{0}, size_t{1}, size / 2, size - 2, size - 1}) pages.data()[at] = 1;
        const Range addresses = addressesOf(pages.bytes());
        const RangeSet untouched = untouchedAmong(addresses);
        zeroSparingly({pages.data() + 1, size - 2});
        EXPECT_EQ(untouchedAmong(addresses), untouched);
        EXPECT_EQ(std::accumulate(pages.data(), pages.data() + size, 0), 2);
    }
}

TEST(NewFiles, OfSeveralThreadsCanShareAFolder) {
    const test::Folder folder;
    const auto keepWriting = [&](const char* name) {
        for (int round = 0; round < 300; ++round) writeFile(folder / name, bytesOfText(name));
    };
    std::future<void> other = std::async(std::launch::async, keepWriting, "first");
    EXPECT_NO_THROW(keepWriting("second"));
    EXPECT_NO_THROW(other.get());
    for (const char* name : {"first", "second"}) EXPECT_EQ(readFile(folder / name, ExitCode::Usage), name);
}

TEST(NumberRanges, AreReadAsDocumented) {
    const RangeSet ranges = parseNumberRanges("3,10-20,50-");
    for (const uint64_t inside : {3, 10, 20, 50, 1000000}) EXPECT_TRUE(ranges.contains(inside)) << inside;
    for (const uint64_t outside : {0, 2, 4, 9, 21, 49}) EXPECT_FALSE(ranges.contains(outside)) << outside;
    for (const char* wrong : {"", "0", "5-2", "1,,2", "a", "1-2-3", "99999999999999999999999"})
        EXPECT_THROW(parseNumberRanges(wrong), Failure) << wrong;
}

TEST(Text, CannotSteerATerminalOrAPath) {
    EXPECT_EQ(printable("a\x1b[2J\xff é\n"), "a\\x1b[2J\\xff é\\x0a");
    EXPECT_EQ(printable("\xc2\x9b").find('\x9b'), std::string::npos);
    for (const std::string& name :
         {std::string("../../etc/passwd"), std::string(".."), std::string("/"), std::string(5000, 'x')}) {
        const std::string file = fileNameFrom(name);
        EXPECT_FALSE(file.empty() || file.starts_with('.') || file.find('/') != std::string::npos ||
                     file.size() > 200)
            << file;
    }
}

TEST(Text, IsDecodedFromWhatEditorsSave) {
    using namespace std::string_view_literals;
    for (const auto saved : {"aé"sv, "\xef\xbb\xbf\x61é"sv, "\xff\xfe\x61\0\xe9\0"sv, "\xfe\xff\0\x61\0\xe9"sv})
        EXPECT_EQ(decodeText(saved), "aé");
}

TEST(Bytes, OfEveryShortLengthAreCopiedExactly) {
    for (size_t size = 0; size < 40; ++size) {
        std::array<uint8_t, 41> from{};
        std::array<uint8_t, 41> to{};
        std::iota(from.begin(), from.end(), 1);
        copyBytes(to.data(), from.data(), size);
        std::fill(from.begin() + size, from.end(), 0);
        EXPECT_EQ(to, from) << size;
    }
}

TEST(Varint, KeepsEveryWidthAndRefusesMore) {
    for (unsigned bits = 0; bits < 64; ++bits) {
        ByteWriter out;
        out.varint(UINT64_MAX >> bits);
        EXPECT_EQ(ByteReader(out.bytes()).varint(), UINT64_MAX >> bits);
        EXPECT_THROW(ByteReader(out.bytes().first(out.size() - 1)).varint(), Failure);
    }
    // With more bytes behind it, a number is read in one piece.
    ByteWriter row;
    for (unsigned bits = 0; bits < 64; ++bits) row.varint(0xd3b5'96e7'a1c8'f24b >> bits);
    row.varint(UINT64_MAX);
    ByteReader in(row.bytes());
    for (unsigned bits = 0; bits < 64; ++bits) EXPECT_EQ(in.varint(), 0xd3b5'96e7'a1c8'f24b >> bits);
    const std::vector<uint8_t> endless(11, 0xff);
    EXPECT_THROW(ByteReader(endless).varint(), Failure);
}

TEST(RangeContainers, ASetJoinsAnyRangeWithItsLast) {
    for (uint64_t begin = 0; begin < 9; ++begin) {
        for (uint64_t end = begin; end < 9; ++end) {
            RangeSet set({3, 6});
            set.add({begin, end});
            for (uint64_t i = 0; i < 9; ++i)
                ASSERT_EQ(set.contains(i), (i >= 3 && i < 6) || (i >= begin && i < end)) << begin << " " << end;
        }
    }
}

TEST(RangeContainers, AgreeWithAPlainArray) {
    std::mt19937 random(3);
    constexpr uint64_t size = 300;
    std::array<int, size> model{};
    IntervalMap<int> map;
    Bitmap bitmap(size);
    for (int round = 1; round < 400; ++round) {
        const uint64_t begin = random() % size;
        const Range range{begin, std::min(size, begin + random() % 90)};
        const int value = round % 3 == 0 ? 0 : round;
        std::fill_n(&model[range.begin], range.size(), value);
        value != 0 ? map.assign(range, value) : map.erase(range);
        bitmap.clear(range);
        for (uint64_t i = range.begin; value != 0 && i < range.end; ++i) bitmap.set(i);

        std::array<int, size> fromMap{};
        RangeSet covered;
        map.forEach({0, size}, [&](Range part, int held) {
            std::fill_n(&fromMap[part.begin], part.size(), held);
            covered.add(part);
        });
        ASSERT_EQ(fromMap, model);
        const Range window{random() % 150, 150 + random() % 150};
        RangeSet bits;
        bitmap.forEach(window, [&](uint64_t bit) { bits.add({bit, bit + 1}); });
        ASSERT_TRUE(std::ranges::equal(bits, covered.intersection(RangeSet(window))));
        Bitmap striped(size);
        striped.setEveryOther(range);
        for (uint64_t i = 0; i < size; ++i)
            ASSERT_EQ(striped.test(i), i >= range.begin && i < range.end && (i - range.begin) % 2 == 0);
        const RangeSet gaps = RangeSet({0, size}).without(covered);
        for (uint64_t i = 0; i < size; ++i) ASSERT_EQ(gaps.contains(i), model[i] == 0);
    }
}

}  // namespace
}  // namespace bda
