// BuildRecord a picture small, and measuring how two differ.
#pragma once

#include "common/base/picture.hpp"

namespace bda {

/// Each pixel is the mean of a square, so that no side is longer than `longestSide`.
Picture shrunk(const Picture& picture, uint32_t longestSide);

struct PictureDistance {
    /// Of any channel.
    int largest = 0;
    /// Those that differ by more than was allowed.
    uint64_t pixels = 0;
};

/// The pictures have one size.
PictureDistance distanceBetween(const Picture& one, const Picture& other, int allowed = 0);

/// The largest difference that all pixels of some square of 3 by 3 have. Drivers differ by any amount in lone
/// pixels, at edges and in sharp textures.
int distanceInPatches(const Picture& one, const Picture& other);

/// Grey where they agree, and from yellow to red the more that they differ.
Picture differenceOf(const Picture& one, const Picture& other);

}  // namespace bda
