// Downscaling of pictures, and measures of how much two pictures differ.
#pragma once

#include "common/base/picture.hpp"

namespace bda {

/// Each pixel is the mean of a square, so that no side is longer than `longestSide`.
Picture shrunk(const Picture& picture, uint32_t longestSide);

struct PictureDistance {
    /// The largest difference in any channel.
    int largest = 0;
    /// How many pixels differ by more than `allowed`.
    uint64_t pixels = 0;
};

/// Both pictures must have the same size.
PictureDistance distanceBetween(const Picture& one, const Picture& other, int allowed = 0);

/// The largest difference that all pixels of some 3x3 square reach. This ignores isolated pixels, in which
/// drivers differ by any amount at edges and in sharp textures.
int distanceInPatches(const Picture& one, const Picture& other);

/// Grey where they agree, and from yellow to red the more that they differ.
Picture differenceOf(const Picture& one, const Picture& other);

}  // namespace bda
