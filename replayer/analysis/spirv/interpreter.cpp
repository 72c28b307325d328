#include "replayer/analysis/spirv/interpreter.hpp"

#include "replayer/analysis/spirv/memory_rules.hpp"
#include "replayer/analysis/spirv/value_rules.hpp"

namespace bda::spirv {
namespace {

class Interpreter {
public:
    Interpreter(const Module& module, Shapes& shapes) : state_(module, shapes) {}

    Observations run() {
        constexpr int mostPasses = 500;
        for (int pass = 0; state_.takeChanged(); ++pass) {
            if (pass == mostPasses) throw MalformedShader("the analysis does not settle");
            state_.function = 0;
            state_.seen.comparisons.clear();
            state_.seen.operands.clear();
            state_.seen.consumed.clear();
            state_.seen.masks.clear();
            state_.seen.exported.clear();
            for (const Instruction& instruction : state_.module.instructions()) {
                const Value result = evaluate(instruction);
                if (instruction.type != 0 && instruction.op != Op::OpFunction)
                    state_.join(state_.values[instruction.id], result, state_.widthOf(instruction.type));
            }
        }
        return std::move(state_.seen);
    }

private:
    /// How many leading operands the instruction uses as plain numbers, so that no pointer survives.
    size_t operandsUsedAsNumbers(const Instruction& in) {
        switch (in.op) {
            case Op::OpIMul:
            case Op::OpUDiv:
            case Op::OpSDiv:
            case Op::OpUMod:
            case Op::OpSMod:
            case Op::OpSRem:
            case Op::OpBitwiseXor: return 2;
            case Op::OpBitwiseAnd:
                return picksBits(state_.valueOf(in[0])) || picksBits(state_.valueOf(in[1])) ||
                               (!lowTermsOf(state_.valueOf(in[0])).empty() &&
                                !lowTermsOf(state_.valueOf(in[1])).empty())
                           ? 2
                           : 0;
            case Op::OpBitFieldSExtract:
            case Op::OpBitFieldUExtract:
            case Op::OpBitReverse:
            case Op::OpBitCount: return 1;
            case Op::OpShiftRightLogical:
            case Op::OpShiftRightArithmetic:
            case Op::OpShiftLeftLogical: {
                // A shift by 32 only parts or joins the halves of a pointer.
                const Value& amount = state_.valueOf(in[1]);
                const Number bits = amount.empty() ? Number() : amount[0].number.value_or(Number());
                return bits.is(0) || bits.is(32) ? 0 : 1;
            }
            default: return 0;
        }
    }

    /// The operands that choose something, such as an element, a texel or a branch.
    static Words selectorsOf(const Instruction& in) {
        switch (in.op) {
            case Op::OpAccessChain:
            case Op::OpInBoundsAccessChain:
            case Op::OpPtrAccessChain:
            case Op::OpInBoundsPtrAccessChain:
            case Op::OpVectorExtractDynamic:
            case Op::OpShiftRightLogical:
            case Op::OpShiftRightArithmetic:
            case Op::OpShiftLeftLogical: return in.from(1);
            case Op::OpImageFetch:
            case Op::OpImageRead:
            case Op::OpImageWrite: return in.operands.size() < 2 ? Words() : in.operands.subspan(1, 1);
            case Op::OpSwitch: return in.operands.empty() ? Words() : in.operands.first(1);
            default: return {};
        }
    }

    Value evaluate(const Instruction& in) {
        if (isAtomic(in.op)) return atomic(state_, in);
        if (within(in.op, Op::OpIEqual, Op::OpSLessThanEqual) || in.op == Op::OpISub)
            state_.seen.comparisons.push_back({state_.valueOf(in[0]), state_.valueOf(in[1]),
                                               in.op != Op::OpIEqual && in.op != Op::OpINotEqual,
                                               in.op == Op::OpISub});
        for (size_t i = 0; i < operandsUsedAsNumbers(in); ++i)
            state_.seen.operands.push_back(state_.valueOf(in[i]));
        for (const Id selector : selectorsOf(in)) state_.consume(selector);
        if ((in.op == Op::OpBitwiseAnd || in.op == Op::OpBitwiseOr) && !state_.valueOf(in[0]).empty() &&
            !state_.valueOf(in[1]).empty())
            state_.seen.masks.emplace_back(state_.valueOf(in[0])[0], state_.valueOf(in[1])[0]);
        if (in.op == Op::OpExtInst) accessOperands(state_, in);
        switch (in.op) {
            case Op::OpConstant: return constant(in);
            case Op::OpConstantNull: return Value(state_.widthOf(in.type), {Number::exactly(0)});
            case Op::OpSpecConstant: return specConstant(state_, in);
            case Op::OpSpecConstantOp:
                return in[0] == static_cast<uint32_t>(Op::OpSpecConstantOp)
                           ? Value()
                           : evaluate({static_cast<Op>(in[0]), in.type, in.id, in.from(1)});
            case Op::OpVariable: return variable(state_, in);
            case Op::OpAccessChain:
            case Op::OpInBoundsAccessChain:
            case Op::OpPtrAccessChain:
            case Op::OpInBoundsPtrAccessChain: return accessChain(state_, in);
            case Op::OpLoad: return load(state_, in, in[0]);
            case Op::OpStore: return store(state_, in, in[0], state_.valueOf(in[1]));
            case Op::OpCopyMemory: return store(state_, in, in[0], load(state_, in, in[1]));
            case Op::OpFunction:
            case Op::OpFunctionParameter:
            case Op::OpFunctionCall:
            case Op::OpReturnValue: return function(in);
            case Op::OpPhi: return anyOf(state_, in.operands, 2);
            case Op::OpSelect: return anyOf(state_, in.from(1), 1);
            case Op::OpImageWrite: state_.seen.exported.push_back(state_.valueOf(in[2])); return {};
            case Op::OpImageFetch:
            case Op::OpImageRead:
                return Value(state_.widthOf(in.type),
                             Component::of(state_.source(Source::Kind::Foreign, Source::texel)));
            default: return compute(state_, in);
        }
    }

    Value function(const Instruction& in) {
        if (in.op == Op::OpFunction) {
            state_.function = in.id;
            parameter_ = 0;
            return {};
        }
        if (in.op == Op::OpFunctionParameter) return passed_[{state_.function, parameter_++}];
        constexpr uint32_t returned = UINT32_MAX;
        if (in.op == Op::OpReturnValue) {
            state_.join(passed_[{state_.function, returned}], state_.valueOf(in[0]),
                        state_.valueOf(in[0]).size());
            return {};
        }
        for (uint32_t i = 1; i < in.operands.size(); ++i)
            state_.join(passed_[{in[0], i - 1}], state_.valueOf(in[i]), state_.valueOf(in[i]).size());
        return passed_[{in[0], returned}];
    }

    Evaluation state_;
    std::map<std::pair<Id, uint32_t>, Value> passed_;  // by function and parameter
    uint32_t parameter_ = 0;
};

}  // namespace

Observations interpret(const Module& module, Shapes& shapes) {
    return Interpreter(module, shapes).run();
}

}  // namespace bda::spirv
