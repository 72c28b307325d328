#include "replayer/debugging/diff/part_comparison.hpp"

#include <cmath>

#include "common/base/text.hpp"

namespace bda::debug {
namespace {

/// The first offset from `at` on at which they differ, or their size.
size_t nextMismatch(Bytes left, Bytes right, size_t at) {
    constexpr size_t block = 128;
    if (at < left.size() && left[at] != right[at]) return at;
    while (at + block <= left.size() && std::memcmp(&left[at], &right[at], block) == 0) at += block;
    while (at < left.size() && left[at] == right[at]) ++at;
    return at;
}

/// The start of the 8 bytes around `at` that are a pointer on some side, and that pointer's captured value on
/// each.
struct PointerPair {
    size_t start;
    uint64_t base;
    uint64_t other;
};

std::optional<PointerPair> pointerAt(size_t at, uint64_t origin, const SideBytes& base,
                                     const SideBytes& other) {
    if (base.addresses.empty() && other.addresses.empty()) return {};
    std::optional<PointerPair> found;
    const size_t word = alignDown(origin + at, 4) - origin;
    for (const size_t start : {word, word - 4}) {
        if (start > at || start + 8 > base.after.size()) continue;
        const auto [left, right] =
            std::pair(load<uint64_t>(&base.after[start]), load<uint64_t>(&other.after[start]));
        const PointerPair pair{start, base.addresses.captured(left), other.addresses.captured(right)};
        if (pair.base == pair.other) return pair;
        if (!found && (pair.base != left || other.addresses.own(left) != left)) found = pair;
    }
    return found;
}

/// Whether the word at `at` is the same half of the same pointer on both sides. A transfer may end in the
/// middle of one, so the first word of a part may be a high half, and the last a low one.
bool isHalfOfPointer(size_t at, const SideBytes& base, const SideBytes& other) {
    const bool isFirst = at == 0;
    const bool isLast = at + 4 == base.after.size();
    if (at + 4 > base.after.size() || (!isFirst && !isLast)) return false;
    const auto pointsInto = [&](Range buffer) {
        const auto offsetOn = [&](const SideBytes& side) {
            return load<uint32_t>(&side.after[at]) - static_cast<uint32_t>(side.addresses.own(buffer.begin));
        };
        const auto isHighOn = [&](const SideBytes& side) {
            const uint64_t begin = side.addresses.own(buffer.begin);
            const auto word = load<uint32_t>(&side.after[at]);
            return word >= begin >> 32 && word <= (begin + buffer.size()) >> 32;
        };
        return (isLast && offsetOn(base) == offsetOn(other) && offsetOn(base) <= buffer.size()) ||
               (isFirst && isHighOn(base) && isHighOn(other));
    };
    return std::ranges::any_of(base.addresses.ranges(), pointsInto) ||
           std::ranges::any_of(other.addresses.ranges(), pointsInto);
}

/// Calls `visit(offset, pointer)` for each byte that counts. It returns the offset at which to go on.
template <class Visit>
void forEachCountedByte(const ResourcePart& part, const SideBytes& base, const SideBytes& other, Visit visit) {
    for (size_t at = 0; (at = nextMismatch(base.after, other.after, at)) < base.after.size();) {
        if (base.after[at] == base.before[at] && other.after[at] == other.before[at]) {
            ++at;
            continue;
        }
        const std::optional<PointerPair> pointer = pointerAt(at, part.bytes.begin, base, other);
        if (pointer && pointer->base == pointer->other) {
            at = pointer->start + 8;
        } else if (const size_t word = alignDown(at, 4); isHalfOfPointer(word, base, other)) {
            at = word + 4;
        } else {
            at = visit(at, pointer);
        }
    }
}

class Tally {
public:
    /// Returns the error of a pair of numbers, with 1 as the least magnitude that it is relative to.
    static double errorOf(double base, double other) {
        if (base == other || (std::isnan(base) && std::isnan(other))) return 0;
        if (!std::isfinite(base) || !std::isfinite(other)) return HUGE_VAL;
        return std::abs(base - other) / std::max({1.0, std::abs(base), std::abs(other)});
    }

    void addNumbers(double base, double other) {
        found.newNans += std::isnan(other) && !std::isnan(base) ? 1 : 0;
        found.baseNans += std::isnan(base) && !std::isnan(other) ? 1 : 0;
        if (base == other || !std::isfinite(base) || !std::isfinite(other)) return;
        found.absolute = std::max(found.absolute, std::abs(base - other));
        found.relative =
            std::max(found.relative, std::abs(base - other) / std::max(std::abs(base), std::abs(other)));
    }

    /// `describe` gives the two values, if they are among the worst.
    template <class Describe>
    void addValue(uint64_t place, double error, const char* type, Describe describe) {
        constexpr size_t mostKept = 8;
        if (found.count++ == 0 || error > found.error)
            std::tie(found.error, found.type) = std::pair(error, type);
        if (found.worst.size() == mostKept && error <= found.worst.back().error) return;
        auto [base, other] = describe();
        found.worst.insert(
            std::ranges::upper_bound(found.worst, error, std::greater(), &PartDifference::Value::error),
            {place, error, std::move(base), std::move(other)});
        found.worst.resize(std::min(found.worst.size(), mostKept));
    }

    PartDifference found;
};

PartDifference compareTexels(const ResourcePart& part, Bytes base, Bytes other, int tolerance) {
    const FormatInfo& format = *findFormat(part.format);
    const size_t size = format.block.size;
    Tally tally;
    for (size_t at = 0; (at = nextMismatch(base, other, at)) < base.size(); at += size) {
        at = alignDown(at, size);
        const TexelValues left = valuesOf(format, &base[at]);
        const TexelValues right = valuesOf(format, &other[at]);
        const bool counts = left.numeric == Numeric::Uint || left.numeric == Numeric::Sint;
        double levels = left.count == 0 ? HUGE_VAL : 0;
        for (size_t i = 0; i < left.count; ++i)
            levels = std::max(levels, counts ? std::abs(left.channels[i] - right.channels[i])
                                             : 255 * Tally::errorOf(left.channels[i], right.channels[i]));
        constexpr double slack = 1 + 1e-9;
        tally.found.isUnequal |= levels != 0;
        if (levels <= tolerance * slack) continue;
        for (size_t i = 0; i < left.count; ++i) tally.addNumbers(left.channels[i], right.channels[i]);
        tally.addValue(at / size, levels / 255, "texel", [&] {
            return std::pair(jsonOfTexel(part.format, &base[at]), jsonOfTexel(part.format, &other[at]));
        });
    }
    return std::move(tally.found);
}

struct ElementForm {
    size_t size;
    const char* name;
};

/// By Element.
constexpr std::array<ElementForm, 6> elementForms{
    {{4, "u32"}, {2, "f16"}, {2, "bf16"}, {4, "f32"}, {8, "f64"}, {4, "d24"}}};

double numberIn(Element element, Bytes bytes) {
    uint64_t bits = 0;
    std::memcpy(&bits, bytes.data(), bytes.size());
    if (element == Element::Word) return static_cast<double>(bits);
    if (element == Element::Depth24) return numberOf(bits & 0xffffff, 24, Numeric::Unorm);
    if (element == Element::Bf16) return numberOf(bits << 16, 32, Numeric::Sfloat);
    return numberOf(bits, static_cast<int>(8 * bytes.size()), Numeric::Sfloat);
}

/// With the range of its bytes.
std::pair<Element, Range> elementAt(size_t at, std::span<const Element> elements, size_t size) {
    Element element = at / 2 < elements.size() ? elements[at / 2] : Element::Word;
    if (element > Element::Depth24) element = Element::Word;
    const auto rangeOf = [&](Element one) {
        const size_t own = elementForms[static_cast<size_t>(one)].size;
        return Range{0, own}.shifted(alignDown(at, own));
    };
    if (rangeOf(element).end > size) element = Element::Word;
    return {element, rangeOf(element).clippedTo({0, size})};
}

}  // namespace

void MovedAddresses::add(Range captured, uint64_t shift) {
    if (shift == 0 || captured.empty() || captured.end == UINT64_MAX) return;
    byCaptured_.assign(captured, shift);
    byOwn_.assign(captured.shifted(shift), shift);
    ranges_.push_back(captured);
}

/// A pointer may lie one past the end of its buffer.
uint64_t MovedAddresses::shiftIn(const IntervalMap<uint64_t>& shifts, uint64_t value) {
    uint64_t shift = 0;
    if (value != 0 && value != UINT64_MAX)
        shifts.forEach({value - 1, value + 1}, [&](Range, uint64_t found) { shift = found; });
    return shift;
}

PartDifference compareParts(const ResourcePart& part, std::span<const Element> elements, const SideBytes& base,
                            const SideBytes& other, Tolerances tolerances) {
    if (part.isImage()) return compareTexels(part, base.after, other.after, tolerances.levels);
    Tally tally;
    forEachCountedByte(part, base, other, [&](size_t at, const std::optional<PointerPair>& pointer) -> size_t {
        if (pointer) {
            tally.addValue(pointer->start, 1, "pointer", [&] {
                return std::pair(Json(addressText(pointer->base)), Json(addressText(pointer->other)));
            });
            return pointer->start + 8;
        }
        const auto [element, bytes] = elementAt(at, elements, base.after.size());
        const double left = numberIn(element, base.after.subspan(bytes.begin, bytes.size()));
        const double right = numberIn(element, other.after.subspan(bytes.begin, bytes.size()));
        const double error = Tally::errorOf(left, right);
        tally.found.isUnequal |= error != 0;
        if (error <= (element == Element::Word || element == Element::Depth24 ? 0 : tolerances.floats))
            return bytes.end;
        tally.addNumbers(left, right);
        tally.addValue(bytes.begin, error, elementForms[static_cast<size_t>(element)].name,
                       [&] { return std::pair(jsonOfNumber(left), jsonOfNumber(right)); });
        return bytes.end;
    });
    return std::move(tally.found);
}

bool adoptPart(const ResourcePart& part, const SideBytes& base, const SideBytes& other) {
    if (part.isImage()) {
        const size_t first = nextMismatch(base.after, other.after, 0);
        copyBytes(other.after.data() + first, base.after.subspan(first));
        return first != base.after.size();
    }
    bool changed = false;
    forEachCountedByte(part, base, other, [&](size_t at, const std::optional<PointerPair>& pointer) -> size_t {
        changed = true;
        if (pointer) store(&other.after[pointer->start], other.addresses.own(pointer->base));
        if (!pointer) other.after[at] = base.after[at];
        return pointer ? pointer->start + 8 : at + 1;
    });
    return changed;
}

}  // namespace bda::debug
