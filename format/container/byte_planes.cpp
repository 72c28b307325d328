#include "format/container/byte_planes.hpp"

#include <array>

namespace bda {
namespace {

constexpr size_t width = 8;
constexpr size_t tileWords = 1024;

/// The planes of a few words. Its fixed shape lets the compiler vectorise the loops over it.
using Tile = std::array<std::array<uint8_t, tileWords>, width>;

}  // namespace

void splitIntoPlanes(Bytes bytes, MutableBytes planes) {
    const size_t words = bytes.size() / width;
    Tile tile;
    for (size_t first = 0; first < words; first += tileWords) {
        const size_t count = std::min(tileWords, words - first);
        const uint8_t* in = &bytes[first * width];
        for (size_t i = 0; i < count; ++i) {
            for (size_t plane = 0; plane < width; ++plane) tile[plane][i] = in[i * width + plane];
        }
        for (size_t plane = 0; plane < width; ++plane)
            std::memcpy(&planes[plane * words + first], tile[plane].data(), count);
    }
    std::ranges::copy(bytes.subspan(words * width), planes.data() + words * width);
}

void joinPlanes(Bytes planes, MutableBytes bytes) {
    const size_t words = bytes.size() / width;
    Tile tile;
    for (size_t first = 0; first < words; first += tileWords) {
        const size_t count = std::min(tileWords, words - first);
        for (size_t plane = 0; plane < width; ++plane)
            std::memcpy(tile[plane].data(), &planes[plane * words + first], count);
        uint8_t* out = &bytes[first * width];
        for (size_t i = 0; i < count; ++i) {
            for (size_t plane = 0; plane < width; ++plane) out[i * width + plane] = tile[plane][i];
        }
    }
    std::ranges::copy(planes.subspan(words * width), bytes.data() + words * width);
}

}  // namespace bda
