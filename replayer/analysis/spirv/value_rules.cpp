#include "replayer/analysis/spirv/value_rules.hpp"

namespace bda::spirv {
namespace {

Value copyOf(Scalar components) {
    return {components.begin(), components.end()};
}

Value folded(const Value& all, size_t width) {
    Value value(width);
    for (size_t i = 0; width != 0 && i < all.size(); ++i) value[i % width].join(all[i]);
    return value;
}

size_t elementsOf(Evaluation& state, Id value) {
    const Instruction* defined = state.module.find(value);
    return defined != nullptr ? std::max<size_t>(1, state.shapes.of(defined->type).count) : 1;
}

Value converted(Evaluation& state, const Instruction& in) {
    const size_t count = std::min(elementsOf(state, in[0]), state.valueOf(in[0]).size());
    Value value;
    for (size_t i = 0; i < count; ++i) {
        const size_t from = state.valueOf(in[0]).size() / count;
        const size_t to = state.widthOf(in.type) / count;
        Value element = copyOf(slice(state.valueOf(in[0]), i * from, std::min(from, to)));
        if (in.op == Op::OpSConvert && !element.empty() && element[0].number && element[0].number->modulus != 0)
            element[0].number->mayBeNegative = true;
        element.resize(to, in.op == Op::OpSConvert ? Component::any() : Component{Number::exactly(0)});
        value.insert(value.end(), element.begin(), element.end());
    }
    return value;
}

Value arithmetic(Evaluation& state, Op op, const Instruction& in) {
    const Value& left = state.valueOf(in[0]);
    const Value& right = state.valueOf(in[1]);
    const size_t count = std::min(elementsOf(state, in[0]), left.size());
    Value value;
    for (size_t i = 0; i < count; ++i) {
        const Value part = combine(op, slice(left, i * left.size() / count, left.size() / count),
                                   slice(right, i * right.size() / count, right.size() / count));
        value.insert(value.end(), part.begin(), part.end());
    }
    return value;
}

Value constructed(Evaluation& state, const Instruction& in) {
    Value value;
    for (const Id part : in.operands)
        value.insert(value.end(), state.valueOf(part).begin(), state.valueOf(part).end());
    return state.shapes.of(in.type).collapsed ? folded(value, state.widthOf(in.type)) : value;
}

struct Part {
    size_t first = 0;     // the index of the part's first component
    bool shared = false;  // other parts of the composite have the same components
};

Part partOf(Evaluation& state, Id type, Words indices) {
    Part part;
    for (const uint32_t index : indices) {
        const Instruction& composite = state.module.definition(type);
        const Shape& shape = state.shapes.of(type);
        type = composite[composite.op == Op::OpTypeStruct ? index : 0];
        if (composite.op == Op::OpTypeStruct) {
            part.first += shape.members[index];
        } else if (!shape.collapsed) {
            part.first += index * state.widthOf(type);
        }
        part.shared |= shape.collapsed;
    }
    return part;
}

Value inserted(Evaluation& state, const Instruction& in) {
    Value value = state.valueOf(in[1]);
    const auto [first, shared] = partOf(state, in.type, in.from(2));
    const Value& part = state.valueOf(in[0]);
    for (size_t i = 0; i < part.size() && first + i < value.size(); ++i) {
        if (!shared) value[first + i] = {};
        value[first + i].join(part[i]);
    }
    return value;
}

Value shuffled(Evaluation& state, const Instruction& in) {
    Value both = state.valueOf(in[0]);
    both.insert(both.end(), state.valueOf(in[1]).begin(), state.valueOf(in[1]).end());
    const size_t width = in.from(2).empty() ? 0 : state.widthOf(in.type) / in.from(2).size();
    Value value;
    for (const uint32_t index : in.from(2)) {
        Value element = copyOf(slice(both, index * width, width));
        element.resize(width, Component::any());
        value.insert(value.end(), element.begin(), element.end());
    }
    return value;
}

/// Anything else makes a new value that is no pointer, and may write through the pointers that it is given.
Value unknown(Evaluation& state, const Instruction& in) {
    if (state.function == 0 || in.op == Op::OpLine || within(in.op, Op::OpLoopMerge, Op::OpSwitch) ||
        in.op == Op::OpArrayLength) {
        return Value(in.type != 0 ? state.widthOf(in.type) : 0, Component::any());
    }
    state.seen.unknownAccess |= state.module.takesPhysicalPointer(in);
    Component component = Component::any();
    // The second operand of an extended instruction is a number, as are those of others after the second.
    for (const Id operand :
         in.op == Op::OpExtInst ? in.from(2) : in.operands.first(std::min<size_t>(2, in.operands.size()))) {
        const auto found = state.values.find(operand);
        if (found == state.values.end()) continue;
        // A comparison is judged with both of its sides.
        const bool compares = within(in.op, Op::OpIEqual, Op::OpSLessThanEqual);
        if (!compares && in.type != 0 && state.widthOf(in.type) != 0) state.consume(operand);
        const Value held = found->second;
        for (const Component& part : held) component.loaded |= part.loaded;
        state.forEachPlace(held, [&](Value& variable, size_t first) {
            state.join(variable, Value(1, Component::any()), variable.size(), first);
        });
    }
    const Instruction* type = state.module.find(in.type);
    if (type != nullptr && type->op == Op::OpTypeVector) type = state.module.find((*type)[0]);
    component.loaded &= type != nullptr && type->op != Op::OpTypeFloat && type->op != Op::OpTypeBool;
    return Value(in.type != 0 ? state.widthOf(in.type) : 0, component);
}

}  // namespace

Value constant(const Instruction& in) {
    Value value;
    for (const uint32_t word : in.operands) value.push_back({Number::exactly(word)});
    return value;
}

Value specConstant(Evaluation& state, const Instruction& in) {
    const std::optional<uint32_t> id = state.module.decoration(in.id, spv::Decoration::SpecId);
    if (!id) return constant(in);
    Value value;
    for (uint32_t word = 0; word < in.operands.size() && word < 2; ++word)
        value.push_back(Component::of(state.source(Source::Kind::SpecConstant, {*id, word, in[word]})));
    return value;
}

Value anyOf(Evaluation& state, Words ids, size_t step) {
    Value value;
    for (size_t i = 0; i < ids.size(); i += step) {
        const Value& one = state.valueOf(ids[i]);
        value.resize(std::max(value.size(), one.size()));
        for (size_t component = 0; component < one.size(); ++component) value[component].join(one[component]);
    }
    return value;
}

Value compute(Evaluation& state, const Instruction& in) {
    switch (in.op) {
        case Op::OpCopyObject:
        case Op::OpCopyLogical:
        case Op::OpBitcast:
        case Op::OpSubgroupFirstInvocationKHR:
        case Op::OpSubgroupReadInvocationKHR:
            return state.valueOf(in[0]).size() == state.widthOf(in.type) ? state.valueOf(in[0])
                                                                         : unknown(state, in);
        case Op::OpGroupNonUniformBroadcast:
        case Op::OpGroupNonUniformBroadcastFirst:
        case Op::OpGroupNonUniformShuffle: return state.valueOf(in[1]);
        case Op::OpConvertUToPtr:
        case Op::OpConvertPtrToU:
        case Op::OpUConvert:
        case Op::OpSConvert: return converted(state, in);
        case Op::OpConstantComposite:
        case Op::OpSpecConstantComposite:
        case Op::OpCompositeConstruct: return constructed(state, in);
        case Op::OpCompositeExtract:
            return copyOf(slice(state.valueOf(in[0]),
                                partOf(state, state.module.definition(in[0]).type, in.from(1)).first,
                                state.widthOf(in.type)));
        case Op::OpCompositeInsert: return inserted(state, in);
        case Op::OpVectorShuffle: return shuffled(state, in);
        case Op::OpVectorExtractDynamic: return folded(state.valueOf(in[0]), state.widthOf(in.type));
        case Op::OpIAddCarry:
        case Op::OpISubBorrow: {
            Value result = arithmetic(state, in.op == Op::OpIAddCarry ? Op::OpIAdd : Op::OpISub, in);
            result.resize(state.widthOf(in.type), Component::any());
            return result;
        }
        default:
            const bool binary = in.op == Op::OpIAdd || in.op == Op::OpISub || in.op == Op::OpIMul ||
                                within(in.op, Op::OpShiftRightLogical, Op::OpBitwiseAnd);
            return binary ? arithmetic(state, in.op, in) : unknown(state, in);
    }
}

}  // namespace bda::spirv
