#include "replayer/analysis/spirv/components.hpp"

#include <utility>

namespace bda::spirv {
namespace {

constexpr int64_t largestModulus = int64_t{1} << 24;

Number normalized(Number number) {
    if (number.modulus == 0) return Number::exactly(number.value);
    number.modulus = std::abs(number.modulus);
    if (number.modulus > largestModulus) number.modulus = std::gcd(number.modulus, largestModulus);
    if (std::abs(number.value) >= largestModulus) number.value %= number.modulus;
    return number;
}

/// A Number that includes both. Its value is stable once its modulus is, so the analysis terminates.
Number widened(Number present, Number added) {
    added.mayBeNegative |= present.mayBeNegative;
    const Number wider = normalized(
        {present.value, std::gcd(std::gcd(present.modulus, added.modulus), present.value - added.value),
         added.mayBeNegative});
    return wider.modulus != present.modulus && wider.modulus == added.modulus ? added : wider;
}

/// A component that only depends on others.
Component derived(Scalar left, Scalar right = {}) {
    const auto isLoaded = [](const Component& component) { return component.loaded; };
    return {.number = Number(),
            .loaded = std::ranges::any_of(left, isLoaded) || std::ranges::any_of(right, isLoaded)};
}

/// Like derived(), for an operation that moves the operands' bits.
Component scrambled(Scalar left, Scalar right = {}) {
    return derived(left, right).loaded ? Component::fragment() : Component::any();
}

Number numberOf(const Component& component) {
    return component.number.value_or(Number());
}

Component added(const Component& left, const Component& right) {
    Component sum = left.offsetBy(numberOf(right).asOffsets());
    sum.join(right.offsetBy(numberOf(left).asOffsets()));
    sum.number = numberOf(left).plus(numberOf(right));
    return sum;
}

Component subtracted(const Component& left, const Component& right) {
    Component difference = left.offsetBy(numberOf(right).asOffsets().negated());
    difference.number = numberOf(left).plus(numberOf(right).times(Number::exactly(-1)));
    difference.loaded |= right.loaded;
    difference.difference |= right.loaded;
    return difference;
}

/// Whether the component is a constant with no bits set outside `bits`.
bool hasOnly(const Component& component, uint32_t bits) {
    return numberOf(component).modulus == 0 && (static_cast<uint32_t>(numberOf(component).value) & ~bits) == 0;
}

/// The terms stay: a pointer that is only aligned, or whose tag happens to be 0, can still be patched.
Component mixed(const Component& left, const Component& right, Masked how) {
    Component component = left;
    component.join(right);
    component.number = Number();
    component.mangled = component.loaded;
    for (Term& term : component.terms) term.masked = how == Masked::No ? how : std::max(term.masked, how);
    return component;
}

Component masked(const Component& left, const Component& right) {
    if (numberOf(left).is(0) || numberOf(right).is(0)) return {Number::exactly(0)};
    if (numberOf(right).is(UINT32_MAX)) return left;
    if (numberOf(left).is(UINT32_MAX)) return right;
    if (hasOnly(left, tagBits) || hasOnly(right, tagBits)) return mixed(left, right, Masked::No);
    const auto clearsTag = [](const Component& mask) {
        return numberOf(mask).modulus == 0 &&
               (static_cast<uint32_t>(numberOf(mask).value) | tagBits) == UINT32_MAX;
    };
    return mixed(left, right, clearsTag(left) || clearsTag(right) ? Masked::Tag : Masked::Address);
}

Component merged(const Component& left, const Component& right) {
    if (numberOf(left).is(0)) return right;
    if (numberOf(right).is(0)) return left;
    return mixed(left, right,
                 hasOnly(left, tagBits) || hasOnly(right, tagBits) ? Masked::Tag : Masked::Address);
}

Value shifted(Op op, Scalar left, Scalar right) {
    const Number amount = numberOf(right[0]);
    const Component zero{Number::exactly(0)};
    const bool toLeft = op == Op::OpShiftLeftLogical;
    if (amount.is(0)) return {left.begin(), left.end()};
    if (amount.is(32) && left.size() == 2) return toLeft ? Value{zero, left[0]} : Value{left[1], zero};
    Value result(left.size(), toLeft ? derived(left) : scrambled(left));
    if (amount.modulus == 0 && amount.value > 0 && amount.value < 24) {
        const auto bits = static_cast<uint32_t>(amount.value);
        if (toLeft) result[0].number = numberOf(left[0]).times(Number::exactly(1 << bits));
        if (!toLeft && left.size() == 1) result[0].number = numberOf(left[0]).shiftedRight(bits);
    }
    return result;
}

}  // namespace

Number Number::plus(Number other) const {
    return normalized(
        {value + other.value, std::gcd(modulus, other.modulus), mayBeNegative || other.mayBeNegative});
}

Number Number::times(Number other) const {
    return normalized(
        {value * other.value,
         std::gcd(std::gcd(modulus * other.value, other.modulus * value), modulus * other.modulus),
         mayBeNegative || other.mayBeNegative});
}

Number Number::shiftedRight(uint32_t bits) const {
    return value >= 0 && modulus % (int64_t{1} << bits) == 0 ? normalized({value >> bits, modulus >> bits})
                                                             : Number();
}

Offsets Number::asOffsets() const {
    return modulus == 0 ? Offsets::at(value)
                        : Offsets{value, modulus, mayBeNegative ? -Offsets::far : 0, Offsets::far};
}

bool Component::join(const Component& other) {
    constexpr size_t mostTerms = 512;
    constexpr uint8_t mostGrowths = 3;
    bool changed =
        (other.loaded && !loaded) || (other.mangled && !mangled) || (other.difference && !difference);
    loaded |= other.loaded;
    mangled |= other.mangled;
    difference |= other.difference;
    if (other.number && other.number != number) {
        const Number wider = number ? widened(*number, *other.number) : *other.number;
        changed |= std::exchange(number, wider) != wider;
    }
    for (const Term& term : other.terms) {
        const auto place = std::ranges::lower_bound(terms, term.source, {}, &Term::source);
        if (place == terms.end() || place->source != term.source) {
            if (terms.size() == mostTerms) throw MalformedShader("a value has too many sources");
            terms.insert(place, {.source = term.source, .offsets = term.offsets, .masked = term.masked});
            changed = true;
            continue;
        }
        changed |= term.masked > place->masked;
        place->masked = std::max(place->masked, term.masked);
        Offsets wider = place->offsets.joined(term.offsets);
        if (wider == place->offsets) continue;
        // A pointer that is stepped in a loop would grow for ever.
        if (++place->growths > mostGrowths) {
            if (wider.least < place->offsets.least) wider.least = -Offsets::far;
            if (wider.most > place->offsets.most) wider.most = Offsets::far;
        }
        place->offsets = wider;
        changed = true;
    }
    return changed;
}

Component Component::offsetBy(const Offsets& offsets) const {
    Component component = *this;
    for (Term& term : component.terms) term.offsets = term.offsets.plus(offsets);
    return component;
}

Value combine(Op op, Scalar left, Scalar right) {
    if (left.empty() || right.empty() || !left[0].number || !right[0].number) return Value(left.size());
    const auto laneWise = [&](Component (*apply)(const Component&, const Component&)) {
        Value result;
        for (size_t i = 0; i < left.size() && i < right.size(); ++i) result.push_back(apply(left[i], right[i]));
        return result;
    };
    switch (op) {
        case Op::OpIAdd:
        case Op::OpISub: {
            Value result = laneWise(op == Op::OpIAdd ? added : subtracted);
            // A whole 64-bit value from memory may be the distance to another buffer.
            if (result.size() == 2) result[1].mangled |= !left[1].terms.empty() && !right[1].terms.empty();
            return result;
        }
        case Op::OpBitwiseAnd: return laneWise(masked);
        case Op::OpBitwiseOr: return laneWise(merged);
        case Op::OpShiftLeftLogical:
        case Op::OpShiftRightLogical:
        case Op::OpShiftRightArithmetic: return shifted(op, left, right);
        case Op::OpIMul: {
            Value product(left.size(), derived(left, right));
            product[0].number = numberOf(left[0]).times(numberOf(right[0]));
            return product;
        }
        default: return Value(left.size(), scrambled(left, right));
    }
}

bool picksBits(const Value& mask) {
    return std::ranges::any_of(mask, [](const Component& component) {
        const uint32_t cleared = ~static_cast<uint32_t>(numberOf(component).value);
        const bool aligns = (cleared & (cleared + 1)) == 0;
        return numberOf(component).modulus == 0 && !aligns && !hasOnly(component, tagBits);
    });
}

Shape Shapes::repeated(const Instruction& type, unsigned depth) {
    constexpr size_t mostExpandedComponents = 64;
    const Shape& element = of(type[0], depth + 1);
    Shape shape;
    if (type.op == Op::OpTypeVector) {
        shape.count = type[1];
        shape.stride =
            module_.definition(type[0]).op == Op::OpTypeBool ? 4 : module_.definition(type[0])[0] / 8;
    } else if (type.op == Op::OpTypeMatrix) {
        // A matrix holds only numbers, so its columns are treated as contiguous.
        shape.count = type[1];
        shape.stride = element.count * element.stride;
    } else {
        shape.count = type.op == Op::OpTypeArray ? module_.constant(type[1]).value_or(0) : 0;
        shape.stride = module_.decoration(type.id, spv::Decoration::ArrayStride).value_or(0);
    }
    shape.stride = std::min<uint32_t>(shape.stride, INT32_MAX);
    shape.collapsed = shape.count == 0 || shape.count > mostExpandedComponents ||
                      shape.count * element.leaves.size() > mostExpandedComponents;
    const int64_t expanded = shape.collapsed ? 1 : shape.count;
    for (int64_t i = 0; i < expanded; ++i) {
        for (Shape::Leaf leaf : element.leaves) {
            leaf.offsets = leaf.offsets.plus(shape.collapsed ? Offsets::every(shape.stride, shape.count)
                                                             : Offsets::at(i * shape.stride));
            shape.leaves.push_back(leaf);
        }
    }
    return shape;
}

const Shape& Shapes::of(Id typeId, unsigned depth) {
    constexpr size_t mostComponents = 4096;
    if (const auto found = shapes_.find(typeId); found != shapes_.end()) return found->second;
    if (depth > 64) throw MalformedShader("types are nested too deeply");
    const Instruction* type = module_.find(typeId);
    Shape shape;
    switch (type != nullptr ? type->op : Op::OpNop) {
        case Op::OpTypeBool: shape.leaves = {{}}; break;
        case Op::OpTypeInt:
        case Op::OpTypeFloat:
            shape.leaves = {{.narrow = (*type)[0] < 32}};
            if ((*type)[0] == 64) shape.leaves.push_back({Offsets::at(4)});
            break;
        case Op::OpTypePointer: shape.leaves = {{.pointer = true}, {Offsets::at(4)}}; break;
        case Op::OpTypeVector:
        case Op::OpTypeMatrix:
        case Op::OpTypeArray:
        case Op::OpTypeRuntimeArray: shape = repeated(*type, depth); break;
        case Op::OpTypeStruct:
            for (const Id member : type->operands) {
                const auto offset = module_.decoration(typeId, spv::Decoration::Offset,
                                                       static_cast<uint32_t>(shape.members.size()));
                shape.members.push_back(static_cast<uint32_t>(shape.leaves.size()));
                for (Shape::Leaf leaf : of(member, depth + 1).leaves) {
                    leaf.offsets = leaf.offsets.plus(Offsets::at(offset.value_or(0)));
                    shape.leaves.push_back(leaf);
                }
                if (shape.leaves.size() > mostComponents) throw MalformedShader("a struct is too large");
            }
            break;
        default: break;  // opaque types hold no pointers
    }
    return shapes_[typeId] = std::move(shape);
}

}  // namespace bda::spirv
