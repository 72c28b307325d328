// The values of the pointer-flow analysis. Every SPIR-V value is a row of 32-bit components, and each component
// knows which sources it may hold. So a pointer looks the same as a uint64, a uvec2 or two separate words.
#pragma once

#include "replayer/analysis/spirv/shader_facts.hpp"

namespace bda::spirv {

/// The integers that differ from `value` by a multiple of `modulus`, which is 0 for a constant. The value keeps
/// the constants that were added, which tells `words[i + 1]` from `words[i + 64]`.
struct Number {
    int64_t value = 0;
    int64_t modulus = 1;
    bool mayBeNegative = false;

    static Number exactly(int64_t value) { return {static_cast<int32_t>(value), 0}; }
    /// Whether it is the constant with these 32 bits.
    [[nodiscard]] bool is(uint32_t bits) const { return modulus == 0 && (value & UINT32_MAX) == int64_t{bits}; }
    [[nodiscard]] Number plus(Number other) const;
    [[nodiscard]] Number times(Number other) const;
    [[nodiscard]] Number shiftedRight(uint32_t bits) const;
    /// Converts to Offsets. A non-constant number is assumed positive, unless the shader treated it as signed.
    [[nodiscard]] Offsets asOffsets() const;
    bool operator==(const Number&) const = default;
};

/// The mask of an address's low bits, which are assumed to stay the same wherever its buffer lies.
constexpr uint32_t tagBits = 15;

/// Which bits of a word an AND or an OR may have changed. What is left is a pointer at best.
enum class Masked : uint8_t { No, Tag, Address };

/// A source, plus some offset.
struct Term {
    uint32_t source;
    Offsets offsets;
    uint8_t growths = 0;
    Masked masked = Masked::No;
};

struct Component {
    std::optional<Number> number;  // empty until some path gives the component a value
    std::vector<Term> terms;       // sorted by source
    bool loaded = false;           // it depends on memory
    bool mangled = false;          // bits of such a value were masked or moved
    bool difference = false;       // such a value was subtracted from it

    static Component any() { return {Number()}; }
    static Component of(uint32_t source) { return {.number = Number(), .terms = {{source}}, .loaded = true}; }
    /// Some bits from memory, which no longer are the word that they came from.
    static Component fragment() { return {.number = Number(), .loaded = true, .mangled = true}; }

    /// Merges the possible values of `other` into this component, and returns whether it changed.
    bool join(const Component& other);
    [[nodiscard]] Component offsetBy(const Offsets& offsets) const;
};

using Value = std::vector<Component>;

/// What a pointer may be based on.
inline std::vector<Term> lowTermsOf(const Value& pointer) {
    return pointer.empty() ? std::vector<Term>() : pointer[0].terms;
}

/// An integer of one or two components, the low one first.
using Scalar = std::span<const Component>;

/// The result of an integer instruction on two scalars, as wide as the first.
Value combine(Op op, Scalar left, Scalar right);

/// Whether an AND with this constant picks bits out of an address, and does not just align it or read its tag.
bool picksBits(const Value& mask);

/// What a type's components are, and where they lie in memory.
struct Shape {
    struct Leaf {
        Offsets offsets;
        bool pointer = false;  // the low word of a pointer type
        bool narrow = false;   // 8 or 16 bits
    };

    std::vector<Leaf> leaves;
    /// The first component of each member of a struct.
    std::vector<uint32_t> members;
    /// For arrays, matrices and vectors. All elements of a long array share one set of components.
    uint32_t count = 0;
    uint32_t stride = 0;
    bool collapsed = false;
};

class Shapes {
public:
    explicit Shapes(const Module& module) : module_(module) {}
    const Shape& of(Id type, unsigned depth = 0);

private:
    Shape repeated(const Instruction& type, unsigned depth);

    const Module& module_;
    std::map<Id, Shape> shapes_;
};

}  // namespace bda::spirv
