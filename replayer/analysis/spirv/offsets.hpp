// A set of evenly spaced byte offsets, such as the places of one member in an array of structs.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>

namespace bda::spirv {

/// The offsets from `least` to `most` that differ from `anchor` by a multiple of `stride`. With a stride of 0
/// that is the anchor alone.
struct Offsets {
    static constexpr int64_t far = int64_t{1} << 50;

    int64_t anchor = 0;
    int64_t stride = 0;
    int64_t least = 0;
    int64_t most = 0;

    static Offsets at(int64_t offset) { return {offset, 0, offset, offset}; }
    /// `count` offsets from 0; a count of 0 means unbounded.
    static Offsets every(int64_t stride, int64_t count) {
        return {0, stride, 0, count == 0 ? far : std::min(far, (count - 1) * stride)};
    }

    [[nodiscard]] bool empty() const { return most < least; }
    [[nodiscard]] bool bounded() const { return least > -far && most < far; }
    [[nodiscard]] bool fits(int64_t offset) const {
        return stride == 0 ? offset == anchor : (offset - anchor) % stride == 0;
    }
    [[nodiscard]] bool contains(int64_t offset) const {
        return offset >= least && offset <= most && fits(offset);
    }

    /// Every sum of an offset of this set and one of `other`.
    [[nodiscard]] Offsets plus(const Offsets& other) const {
        const auto add = [](int64_t left, int64_t right) { return std::clamp(left + right, -far, far); };
        return {add(anchor, other.anchor), std::gcd(stride, other.stride),
                std::min(least, other.least) <= -far ? -far : add(least, other.least),
                std::max(most, other.most) >= far ? far : add(most, other.most)};
    }
    [[nodiscard]] Offsets negated() const { return {-anchor, stride, -most, -least}; }
    [[nodiscard]] Offsets within(int64_t first, int64_t last) const {
        return {anchor, stride, std::max(least, first), std::min(most, last)};
    }
    /// A set that holds both.
    [[nodiscard]] Offsets joined(const Offsets& other) const {
        return {anchor, std::gcd(std::gcd(stride, other.stride), anchor - other.anchor),
                std::min(least, other.least), std::max(most, other.most)};
    }
    /// False only if they share no offset.
    [[nodiscard]] bool mayMeet(const Offsets& other) const {
        const Offsets common{anchor, std::gcd(stride, other.stride), std::max(least, other.least),
                             std::min(most, other.most)};
        return !common.empty() && common.fits(other.anchor);
    }

    bool operator==(const Offsets&) const = default;
};

}  // namespace bda::spirv
