// Compares what two sides have after the same action, and gives one side the other's values. No Vulkan calls
// are made here.
#pragma once

#include "common/base/interval_map.hpp"
#include "replayer/debugging/resource_part.hpp"

namespace bda::debug {

/// What two bytes of a buffer are part of.
enum class Element : uint8_t {
    Word,
    F16,
    Bf16,
    F32,
    F64,
    /// Its last byte is undefined.
    Depth24,
};

struct Tolerances {
    /// Of 255, for images.
    int levels = 0;
    /// For floats in buffers: an absolute error up to 1, and a relative one beyond.
    double floats = 0;
};

/// Where one side's data has other addresses than the trace.
class MovedAddresses {
public:
    void add(Range captured, uint64_t shift);
    /// Each leaves other values as they are.
    [[nodiscard]] uint64_t captured(uint64_t own) const { return own - shiftIn(byOwn_, own); }
    [[nodiscard]] uint64_t own(uint64_t captured) const { return captured + shiftIn(byCaptured_, captured); }
    [[nodiscard]] bool empty() const { return ranges_.empty(); }
    /// By their captured addresses.
    [[nodiscard]] const std::vector<Range>& ranges() const { return ranges_; }

private:
    static uint64_t shiftIn(const IntervalMap<uint64_t>& shifts, uint64_t value);

    IntervalMap<uint64_t> byCaptured_;
    IntervalMap<uint64_t> byOwn_;
    std::vector<Range> ranges_;
};

/// One side's contents of a part.
struct SideBytes {
    MutableBytes after;
    /// Of a buffer: what it held before, or what was copied to it.
    Bytes before;
    const MovedAddresses& addresses;
};

struct PartDifference {
    struct Value {
        /// The offset within the part, or the number of the texel.
        uint64_t place;
        double error;
        Json base;
        Json other;
    };

    /// How many values or texels are beyond the tolerance.
    uint64_t count = 0;
    /// Whether any differs at all.
    bool isUnequal = false;
    /// The largest error, in the terms of the tolerance. It is infinite for a NaN.
    double error = 0;
    double absolute = 0;
    double relative = 0;
    /// Where only the other side has one, and only the base.
    uint64_t newNans = 0;
    uint64_t baseNans = 0;
    /// Such as "f32"; of the worst value.
    const char* type = "";
    /// The worst first.
    std::vector<Value> worst;
};

/// Bytes of a buffer count only if a side has changed them, and pointers only if they lead to other places.
/// `elements` has one for each two bytes of a buffer, or is empty.
PartDifference compareParts(const ResourcePart& part, std::span<const Element> elements, const SideBytes& base,
                            const SideBytes& other, Tolerances tolerances);

/// Changes the bytes of `other` that count into those of `base`. False if there are none.
bool adoptPart(const ResourcePart& part, const SideBytes& base, const SideBytes& other);

}  // namespace bda::debug
