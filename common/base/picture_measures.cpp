#include "common/base/picture_measures.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>

namespace bda {
namespace {

int distanceAt(const Picture& one, const Picture& other, size_t at) {
    int largest = 0;
    for (size_t i = at; i < at + 3; ++i) largest = std::max(largest, std::abs(one.rgb[i] - other.rgb[i]));
    return largest;
}

}  // namespace

Picture shrunk(const Picture& picture, uint32_t longestSide) {
    const auto partsOf = [](uint32_t length, uint32_t part) { return (length + part - 1) / part; };
    const uint32_t side = partsOf(std::max({picture.width, picture.height, 1U}), longestSide);
    Picture small{partsOf(picture.width, side), partsOf(picture.height, side)};
    std::vector<uint32_t> columns(size_t{3} * picture.width);
    for (uint32_t top = 0; top < picture.height; top += side) {
        const uint32_t rows = std::min(side, picture.height - top);
        std::ranges::fill(columns, 0);
        for (size_t y = top; y < top + rows; ++y) {
            const uint8_t* row = picture.rgb.data() + y * columns.size();
            for (size_t i = 0; i < columns.size(); ++i) columns[i] += row[i];
        }
        for (size_t left = 0; left < picture.width; left += side) {
            const size_t width = std::min<size_t>(side, picture.width - left);
            std::array<uint64_t, 3> sums{};
            for (size_t i = 0; i < 3 * width; ++i) sums[i % 3] += columns[3 * left + i];
            for (const uint64_t sum : sums)
                small.rgb.push_back(static_cast<uint8_t>((sum + width * rows / 2) / (width * rows)));
        }
    }
    return small;
}

PictureDistance distanceBetween(const Picture& one, const Picture& other, int allowed) {
    PictureDistance distance;
    for (size_t at = 0; at < one.rgb.size(); at += 3) {
        const int here = distanceAt(one, other, at);
        distance.largest = std::max(distance.largest, here);
        distance.pixels += here > allowed ? 1 : 0;
    }
    return distance;
}

int distanceInPatches(const Picture& one, const Picture& other) {
    const size_t width = std::min(one.width, 3U);
    const size_t height = std::min(one.height, 3U);
    int largest = 0;
    for (size_t top = 0; top + height <= one.height; ++top) {
        for (size_t left = 0; left + width <= one.width; ++left) {
            int least = 255;
            for (size_t i = 0; i < width * height && least > largest; ++i)
                least = std::min(
                    least, distanceAt(one, other, 3 * ((top + i / width) * one.width + left + i % width)));
            largest = std::max(largest, least);
        }
    }
    return largest;
}

Picture differenceOf(const Picture& one, const Picture& other) {
    const int largest = std::max(distanceBetween(one, other).largest, 1);
    Picture shown{one.width, one.height};
    for (size_t at = 0; at < one.rgb.size(); at += 3) {
        const int here = distanceAt(one, other, at);
        const auto grey = static_cast<uint8_t>((one.rgb[at] + one.rgb[at + 1] + one.rgb[at + 2]) / 12);
        const auto green = static_cast<uint8_t>(230 - 230 * here / largest);
        shown.rgb.insert(shown.rgb.end(), {here != 0 ? uint8_t{255} : grey, here != 0 ? green : grey,
                                           here != 0 ? uint8_t{0} : grey});
    }
    return shown;
}

}  // namespace bda
