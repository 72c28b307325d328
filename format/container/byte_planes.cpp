#include "format/container/byte_planes.hpp"

#include <array>

namespace bda {
namespace {

constexpr size_t width = 8;
constexpr size_t tileWords = 16;

/// 16 words, or 16 bytes of each plane.
using Row [[gnu::vector_size(tileWords)]] = uint8_t;
using Tile = std::array<Row, width>;

/// Interleaves the two halves of a tile (a perfect shuffle). Each shuffle rotates the 7 bits of a byte's index
/// left by one: four shuffles turn words into planes, and three more turn them back.
template <int Times>
[[gnu::always_inline]] inline Tile riffled(const Tile& tile) {
    Tile next;
    for (size_t i = 0; i < width / 2; ++i) {
        const Row left = tile[i];
        const Row right = tile[i + width / 2];
        next[2 * i] =
            __builtin_shufflevector(left, right, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
        next[2 * i + 1] =
            __builtin_shufflevector(left, right, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
    }
    if constexpr (Times > 1) return riffled<Times - 1>(next);
    return next;
}

/// `fromDistance` and `toDistance` are the strides between the rows of the tile.
template <int Times>
[[gnu::always_inline]] inline void moveTile(const uint8_t* from, size_t fromDistance, uint8_t* to,
                                            size_t toDistance) {
    Tile tile;
    for (size_t row = 0; row < width; ++row) tile[row] = load<Row>(from + row * fromDistance);
    tile = riffled<Times>(tile);
    for (size_t row = 0; row < width; ++row) store(to + row * toDistance, tile[row]);
}

}  // namespace

void splitIntoPlanes(Bytes bytes, MutableBytes planes) {
    const size_t words = bytes.size() / width;
    const size_t tiled = alignDown(words, tileWords);
    for (size_t word = 0; word < tiled; word += tileWords)
        moveTile<4>(&bytes[word * width], sizeof(Row), &planes[word], words);
    for (size_t at = tiled * width; at < words * width; ++at)
        planes[at % width * words + at / width] = bytes[at];
    std::ranges::copy(bytes.subspan(words * width), planes.data() + words * width);
}

void joinPlanes(Bytes planes, MutableBytes bytes) {
    const size_t words = bytes.size() / width;
    const size_t tiled = alignDown(words, tileWords);
    for (size_t word = 0; word < tiled; word += tileWords)
        moveTile<3>(&planes[word], words, &bytes[word * width], sizeof(Row));
    for (size_t at = tiled * width; at < words * width; ++at)
        bytes[at] = planes[at % width * words + at / width];
    std::ranges::copy(planes.subspan(words * width), bytes.data() + words * width);
}

}  // namespace bda
