#include "replayer/analysis/spirv/interpreter.hpp"

#include <utility>

namespace bda::spirv {
namespace {

using Kind = Source::Kind;
using spv::StorageClass;

bool isBuffer(StorageClass storage) {
    return storage == StorageClass::Uniform || storage == StorageClass::StorageBuffer ||
           storage == StorageClass::PushConstant || storage == StorageClass::PhysicalStorageBuffer ||
           storage == StorageClass::ShaderRecordBufferKHR;
}

bool isOwn(StorageClass storage) {
    return storage == StorageClass::Function || storage == StorageClass::Private ||
           storage == StorageClass::Workgroup;
}

bool within(Op op, Op first, Op last) {
    return op >= first && op <= last;
}

Scalar slice(const Value& value, size_t first, size_t count) {
    first = std::min(first, value.size());
    return Scalar(value).subspan(first, std::min(count, value.size() - first));
}

Value copyOf(Scalar lanes) {
    return {lanes.begin(), lanes.end()};
}

class Interpreter {
public:
    Interpreter(const Module& module, Shapes& shapes) : module_(module), shapes_(shapes) {}

    Observations run() {
        constexpr int mostPasses = 500;
        for (int pass = 0; std::exchange(changed_, false); ++pass) {
            if (pass == mostPasses) throw MalformedShader("the analysis does not settle");
            seen_.comparisons.clear();
            seen_.operands.clear();
            seen_.exported.clear();
            for (const Instruction& instruction : module_.instructions()) {
                const Value result = evaluate(instruction);
                if (instruction.type != 0 && instruction.op != Op::OpFunction)
                    join(values_[instruction.id], result, widthOf(instruction.type));
            }
        }
        return std::move(seen_);
    }

private:
    size_t widthOf(Id type) { return shapes_.of(type).leaves.size(); }

    const Value& valueOf(Id id) {
        const auto [place, isNew] = values_.try_emplace(id);
        if (isNew) {
            // What an unknown instruction defines may be anything.
            const Instruction* defined = module_.find(id);
            place->second =
                defined != nullptr ? Value(widthOf(defined->type)) : Value(2, Lane::fragment());
        }
        return place->second;
    }

    void join(Value& into, Scalar from, size_t width, size_t first = 0) {
        constexpr size_t mostWork = size_t{1} << 26;
        work_ += width + 1;
        if (work_ > mostWork) throw MalformedShader("the analysis takes too long");
        into.resize(std::max(into.size(), width));
        for (size_t i = 0; i < from.size() && first + i < into.size(); ++i)
            changed_ |= into[first + i].join(from[i]);
    }

    uint32_t source(Kind kind, std::array<uint32_t, 3> key) {
        const auto [place, isNew] =
            sourceIds_.try_emplace({kind, key}, static_cast<uint32_t>(seen_.sources.size()));
        if (isNew) seen_.sources.push_back({kind, key});
        return place->second;
    }

    Value evaluate(const Instruction& in) {
        if (within(in.op, Op::OpAtomicLoad, Op::OpAtomicXor)) return atomic(in);
        if (within(in.op, Op::OpIEqual, Op::OpSLessThanEqual) || in.op == Op::OpISub)
            seen_.comparisons.push_back(
                {valueOf(in[0]), valueOf(in[1]), in.op != Op::OpIEqual && in.op != Op::OpINotEqual});
        if (in.op == Op::OpIMul || in.op == Op::OpBitwiseXor || in.op == Op::OpUDiv || in.op == Op::OpUMod)
            seen_.operands.insert(seen_.operands.end(), {valueOf(in[0]), valueOf(in[1])});
        switch (in.op) {
            case Op::OpConstant: return constant(in);
            case Op::OpConstantNull: return Value(widthOf(in.type), {Number::exactly(0)});
            case Op::OpSpecConstant: return specConstant(in);
            case Op::OpSpecConstantOp:
                return in[0] == static_cast<uint32_t>(Op::OpSpecConstantOp)
                           ? Value()
                           : evaluate({static_cast<Op>(in[0]), in.type, in.id, in.from(1)});
            case Op::OpVariable: return variable(in);
            case Op::OpAccessChain:
            case Op::OpInBoundsAccessChain:
            case Op::OpPtrAccessChain:
            case Op::OpInBoundsPtrAccessChain: return accessChain(in);
            case Op::OpLoad: return load(in, in[0]);
            case Op::OpStore: return store(in, in[0], valueOf(in[1]));
            case Op::OpCopyMemory: return store(in, in[0], load(in, in[1]));
            case Op::OpFunction:
            case Op::OpFunctionParameter:
            case Op::OpFunctionCall:
            case Op::OpReturnValue: return function(in);
            case Op::OpPhi: return anyOf(in.operands, 2);
            case Op::OpSelect: return anyOf(in.from(1), 1);
            case Op::OpImageWrite: seen_.exported.push_back(valueOf(in[2])); return {};
            case Op::OpImageFetch:
            case Op::OpImageRead: return Value(widthOf(in.type), Lane::of(source(Kind::Foreign, {})));
            default: return rearranged(in);
        }
    }

    /// Instructions that move lanes about.
    Value rearranged(const Instruction& in) {
        switch (in.op) {
            case Op::OpCopyObject:
            case Op::OpCopyLogical:
            case Op::OpBitcast:
            case Op::OpSubgroupFirstInvocationKHR:
            case Op::OpSubgroupReadInvocationKHR:
                return valueOf(in[0]).size() == widthOf(in.type) ? valueOf(in[0]) : unknown(in);
            case Op::OpGroupNonUniformBroadcast:
            case Op::OpGroupNonUniformBroadcastFirst:
            case Op::OpGroupNonUniformShuffle: return valueOf(in[1]);
            case Op::OpConvertUToPtr:
            case Op::OpConvertPtrToU:
            case Op::OpUConvert:
            case Op::OpSConvert: return converted(in);
            case Op::OpConstantComposite:
            case Op::OpSpecConstantComposite:
            case Op::OpCompositeConstruct: return constructed(in);
            case Op::OpCompositeExtract:
                return copyOf(slice(valueOf(in[0]), partOf(module_.definition(in[0]).type, in.from(1)).first,
                                    widthOf(in.type)));
            case Op::OpCompositeInsert: return inserted(in);
            case Op::OpVectorShuffle: return shuffled(in);
            case Op::OpVectorExtractDynamic: return folded(valueOf(in[0]), widthOf(in.type));
            case Op::OpIAddCarry:
            case Op::OpISubBorrow: {
                Value result = arithmetic(in.op == Op::OpIAddCarry ? Op::OpIAdd : Op::OpISub, in);
                result.resize(widthOf(in.type), Lane::any());
                return result;
            }
            default:
                const bool binary = in.op == Op::OpIAdd || in.op == Op::OpISub || in.op == Op::OpIMul ||
                                    within(in.op, Op::OpShiftRightLogical, Op::OpBitwiseAnd);
                return binary ? arithmetic(in.op, in) : unknown(in);
        }
    }

    static Value constant(const Instruction& in) {
        Value value;
        for (const uint32_t word : in.operands) value.push_back({Number::exactly(word)});
        return value;
    }

    Value specConstant(const Instruction& in) {
        const std::optional<uint32_t> id = module_.decoration(in.id, spv::Decoration::SpecId);
        if (!id) return constant(in);
        Value value;
        for (uint32_t word = 0; word < in.operands.size() && word < 2; ++word)
            value.push_back(Lane::of(source(Kind::SpecConstant, {*id, word, in[word]})));
        return value;
    }

    Value variable(const Instruction& in) {
        const auto storage = static_cast<StorageClass>(in[0]);
        const auto pointerTo = [](uint32_t root) { return Value{{Number(), {{root}}}, Lane::any()}; };
        if (storage == StorageClass::PushConstant) return pointerTo(source(Kind::PushConstants, {}));
        if (storage == StorageClass::ShaderRecordBufferKHR) return pointerTo(source(Kind::ShaderRecord, {}));
        if (isBuffer(storage)) {
            return pointerTo(
                source(Kind::Descriptor,
                       {module_.decoration(in.id, spv::Decoration::DescriptorSet).value_or(0),
                        module_.decoration(in.id, spv::Decoration::Binding).value_or(0), Source::anyElement}));
        }
        const uint32_t root = source(Kind::Variable, {in.id});
        const size_t width = widthOf(module_.definition(in.type)[1]);
        join(variables_[root], in.operands.size() > 1 ? valueOf(in[1]) : Value(), width);
        if (!isOwn(storage)) {
            const bool builtIn = module_.decoration(in.id, spv::Decoration::BuiltIn).has_value();
            seen_.exported.push_back(variables_[root]);
            join(variables_[root], Value(width, builtIn ? Lane::any() : Lane::of(source(Kind::Foreign, {}))),
                 width);
        }
        return pointerTo(root);
    }

    /// One index of an access chain. Offsets count bytes in a buffer, and lanes in a variable.
    Offsets step(Id& type, Id index, StorageClass storage) {
        const bool inBuffer = isBuffer(storage);
        const Instruction& composite = module_.definition(type);
        const Shape& shape = shapes_.of(type);
        if (composite.op == Op::OpTypeStruct) {
            const uint32_t member = module_.constant(index).value_or(UINT32_MAX);
            type = composite[member];
            return Offsets::at(
                inBuffer ? module_.decoration(composite.id, spv::Decoration::Offset, member).value_or(0)
                         : shape.members[member]);
        }
        type = composite[0];
        int64_t stride = inBuffer ? shape.stride : 0;
        if (!inBuffer && !shape.collapsed) stride = static_cast<int64_t>(widthOf(type));
        const Offsets offsets = scaled(index, stride, Index::Unsigned);
        // A pointer to an array of one is the way to say "some" in languages without runtime arrays.
        return shape.count > 1 && offsets.stride != 0 ? offsets.within(0, (shape.count - 1) * stride) : offsets;
    }

    enum class Index : uint8_t { Unsigned, Signed };

    Offsets scaled(Id index, int64_t stride, Index kind) {
        const Value& value = valueOf(index);
        Number number = value.empty() ? Number() : value[0].number.value_or(Number());
        number.mayBeNegative = kind == Index::Signed;
        return number.times(Number::exactly(stride)).asOffsets();
    }

    Value accessChain(const Instruction& in) {
        for (const Id index : in.from(1)) {
            if (!valueOf(index).empty() && !valueOf(index)[0].number) return {};
        }
        Value pointer = valueOf(in[0]);
        const Instruction& pointerType = module_.typeOf(in[0]);
        const auto storage = static_cast<StorageClass>(pointerType[0]);
        if (pointer.empty()) return {};
        Id type = pointerType[1];
        Words indices = in.from(1);
        if (in.op == Op::OpPtrAccessChain || in.op == Op::OpInBoundsPtrAccessChain) {
            pointer[0] = pointer[0].offsetBy(scaled(
                in[1], module_.decoration(pointerType.id, spv::Decoration::ArrayStride).value_or(0), Index::Signed));
            indices = in.from(2);
        }
        for (const Id index : indices) {
            const Instruction& composite = module_.definition(type);
            if (composite.op == Op::OpTypeMatrix) return Value(2, Lane::any());
            const bool ofDescriptors =
                isBuffer(storage) && composite.op != Op::OpTypeStruct && isBlock(composite[0]);
            if (ofDescriptors) selectElement(pointer[0], module_.constant(index));
            pointer[0] = pointer[0].offsetBy(step(type, index, storage));
        }
        return pointer;
    }

    [[nodiscard]] bool isBlock(Id type) const {
        return module_.decoration(type, spv::Decoration::Block) ||
               module_.decoration(type, spv::Decoration::BufferBlock);
    }

    void selectElement(Lane& pointer, std::optional<uint32_t> element) {
        if (!element || pointer.terms.size() != 1 ||
            seen_.sources[pointer.terms[0].source].kind != Kind::Descriptor)
            return;
        const auto key = seen_.sources[pointer.terms[0].source].key;
        pointer.terms[0].source = source(Kind::Descriptor, {key[0], key[1], *element});
    }

    /// Calls `visit(variable, lane)` for each place in a variable that the pointer may name.
    template <class Visit>
    void forEachPlace(const Value& pointer, Visit visit) {
        for (const Term& term : pointer.empty() ? std::vector<Term>() : pointer[0].terms) {
            const auto found = variables_.find(term.source);
            if (found == variables_.end()) continue;
            const Offsets places = term.offsets.within(0, static_cast<int64_t>(found->second.size()) - 1);
            for (int64_t lane = places.least; lane <= places.most; ++lane) {
                if (places.fits(lane)) visit(found->second, static_cast<size_t>(lane));
            }
        }
    }

    /// Null if the pointer is to a variable.
    Observations::Access* access(const Instruction& in, Id pointer, Direction direction) {
        const std::optional<StorageClass> storage = module_.storageOf(pointer);
        if (!storage) throw MalformedShader("it uses a pointer that is not understood");
        if (!isBuffer(*storage)) return nullptr;
        Observations::Access& access = seen_.accesses[{&in, direction}];
        access.pointer = valueOf(pointer);
        access.physical = storage == StorageClass::PhysicalStorageBuffer;
        access.shape = &shapes_.of(module_.typeOf(pointer)[1]);
        return &access;
    }

    Value load(const Instruction& in, Id pointer) {
        Observations::Access* memory = access(in, pointer, Direction::Read);
        const size_t width = widthOf(module_.typeOf(pointer)[1]);
        Value value;
        if (memory == nullptr) {
            value.resize(width);
            forEachPlace(valueOf(pointer), [&](const Value& variable, size_t first) {
                const Scalar held = slice(variable, first, width);
                for (size_t i = 0; i < held.size(); ++i) value[i].join(held[i]);
            });
            return module_.storageOf(pointer) == StorageClass::Image
                       ? Value(width, Lane::of(source(Kind::Foreign, {})))
                       : value;
        }
        memory->loaded.clear();
        for (const Shape::Leaf& leaf : memory->shape->leaves) {
            const auto position =
                static_cast<uint32_t>(in.words.data() - module_.instructions()[0].words.data());
            memory->loaded.push_back(source(Kind::Memory, {position, static_cast<uint32_t>(value.size())}));
            value.push_back(leaf.narrow ? Lane::fragment() : Lane::of(memory->loaded.back()));
        }
        return value;
    }

    Value store(const Instruction& in, Id pointer, const Value& value) {
        if (Observations::Access* memory = access(in, pointer, Direction::Write)) {
            memory->stored = value;
        } else {
            forEachPlace(valueOf(pointer),
                         [&](Value& variable, size_t first) { join(variable, value, variable.size(), first); });
        }
        return {};
    }

    Value atomic(const Instruction& in) {
        Value held = in.op == Op::OpAtomicStore ? Value() : load(in, in[0]);
        const bool compares = in.op == Op::OpAtomicCompareExchange || in.op == Op::OpAtomicCompareExchangeWeak;
        const bool replaces = compares || in.op == Op::OpAtomicStore || in.op == Op::OpAtomicExchange;
        // A pointer that is stepped atomically stays in its buffer, at an unknown offset.
        for (Lane& lane : held) {
            if (!replaces && in.op != Op::OpAtomicLoad) lane = lane.offsetBy(Number().asOffsets());
            lane.number = Number();
        }
        const size_t operand = compares ? 4 : 3;
        if (in.op != Op::OpAtomicLoad) store(in, in[0], replaces ? valueOf(in[operand]) : held);
        return held;
    }

    Value function(const Instruction& in) {
        if (in.op == Op::OpFunction) {
            function_ = in.id;
            parameter_ = 0;
            return {};
        }
        if (in.op == Op::OpFunctionParameter) return passed_[{function_, parameter_++}];
        constexpr uint32_t returned = UINT32_MAX;
        if (in.op == Op::OpReturnValue) {
            join(passed_[{function_, returned}], valueOf(in[0]), valueOf(in[0]).size());
            return {};
        }
        for (uint32_t i = 1; i < in.operands.size(); ++i)
            join(passed_[{in[0], i - 1}], valueOf(in[i]), valueOf(in[i]).size());
        return passed_[{in[0], returned}];
    }

    Value anyOf(Words ids, size_t step) {
        Value value;
        for (size_t i = 0; i < ids.size(); i += step) {
            const Value& one = valueOf(ids[i]);
            value.resize(std::max(value.size(), one.size()));
            for (size_t lane = 0; lane < one.size(); ++lane) value[lane].join(one[lane]);
        }
        return value;
    }

    static Value folded(const Value& all, size_t width) {
        Value value(width);
        for (size_t i = 0; width != 0 && i < all.size(); ++i) value[i % width].join(all[i]);
        return value;
    }

    size_t componentsOf(Id value) {
        const Instruction* defined = module_.find(value);
        return defined != nullptr ? std::max<size_t>(1, shapes_.of(defined->type).count) : 1;
    }

    Value converted(const Instruction& in) {
        const size_t count = std::min(componentsOf(in[0]), valueOf(in[0]).size());
        Value value;
        for (size_t i = 0; i < count; ++i) {
            const size_t from = valueOf(in[0]).size() / count;
            const size_t to = widthOf(in.type) / count;
            Value component = copyOf(slice(valueOf(in[0]), i * from, std::min(from, to)));
            if (in.op == Op::OpSConvert && !component.empty() && component[0].number &&
                component[0].number->modulus != 0)
                component[0].number->mayBeNegative = true;
            component.resize(to, in.op == Op::OpSConvert ? Lane::any() : Lane{Number::exactly(0)});
            value.insert(value.end(), component.begin(), component.end());
        }
        return value;
    }

    Value arithmetic(Op op, const Instruction& in) {
        const Value& left = valueOf(in[0]);
        const Value& right = valueOf(in[1]);
        const size_t count = std::min(componentsOf(in[0]), left.size());
        Value value;
        for (size_t i = 0; i < count; ++i) {
            const Value part = combine(op, slice(left, i * left.size() / count, left.size() / count),
                                       slice(right, i * right.size() / count, right.size() / count));
            value.insert(value.end(), part.begin(), part.end());
        }
        return value;
    }

    Value constructed(const Instruction& in) {
        Value value;
        for (const Id part : in.operands) value.insert(value.end(), valueOf(part).begin(), valueOf(part).end());
        return shapes_.of(in.type).collapsed ? folded(value, widthOf(in.type)) : value;
    }

    struct Part {
        size_t first = 0;     // lane
        bool shared = false;  // other parts of the composite have the same lanes
    };

    Part partOf(Id type, Words indices) {
        Part part;
        for (const uint32_t index : indices) {
            const Instruction& composite = module_.definition(type);
            const Shape& shape = shapes_.of(type);
            if (composite.op == Op::OpTypeMatrix) return {SIZE_MAX / 2};
            type = composite[composite.op == Op::OpTypeStruct ? index : 0];
            if (composite.op == Op::OpTypeStruct) {
                part.first += shape.members[index];
            } else if (!shape.collapsed) {
                part.first += index * widthOf(type);
            }
            part.shared |= shape.collapsed;
        }
        return part;
    }

    Value inserted(const Instruction& in) {
        Value value = valueOf(in[1]);
        const auto [first, shared] = partOf(in.type, in.from(2));
        const Value& part = valueOf(in[0]);
        for (size_t i = 0; i < part.size() && first + i < value.size(); ++i) {
            if (!shared) value[first + i] = {};
            value[first + i].join(part[i]);
        }
        return value;
    }

    Value shuffled(const Instruction& in) {
        Value both = valueOf(in[0]);
        both.insert(both.end(), valueOf(in[1]).begin(), valueOf(in[1]).end());
        const size_t width = in.from(2).empty() ? 0 : widthOf(in.type) / in.from(2).size();
        Value value;
        for (const uint32_t index : in.from(2)) {
            Value component = copyOf(slice(both, index * width, width));
            component.resize(width, Lane::any());
            value.insert(value.end(), component.begin(), component.end());
        }
        return value;
    }

    /// Anything else makes a new value that is no pointer, and may write through the pointers that it is given.
    Value unknown(const Instruction& in) {
        if (function_ == 0 || in.op == Op::OpLine || within(in.op, Op::OpLoopMerge, Op::OpSwitch) ||
            in.op == Op::OpArrayLength) {
            return Value(in.type != 0 ? widthOf(in.type) : 0, Lane::any());
        }
        Lane lane = Lane::any();
        // The second operand of an extended instruction is a number, as are those of others after the second.
        for (const Id operand :
             in.op == Op::OpExtInst ? in.from(2) : in.operands.first(std::min<size_t>(2, in.operands.size()))) {
            const auto found = values_.find(operand);
            if (found == values_.end()) continue;
            const Value held = found->second;
            for (const Lane& part : held) lane.loaded |= part.loaded;
            forEachPlace(held, [&](Value& variable, size_t first) {
                join(variable, Value(1, Lane::any()), variable.size(), first);
            });
        }
        const Instruction* type = module_.find(in.type);
        if (type != nullptr && type->op == Op::OpTypeVector) type = module_.find((*type)[0]);
        lane.loaded &= type != nullptr && type->op != Op::OpTypeFloat && type->op != Op::OpTypeBool;
        return Value(in.type != 0 ? widthOf(in.type) : 0, lane);
    }

    const Module& module_;
    Shapes& shapes_;
    Observations seen_;
    std::map<std::pair<Kind, std::array<uint32_t, 3>>, uint32_t> sourceIds_;
    std::map<Id, Value> values_;
    std::map<uint32_t, Value> variables_;              // by source
    std::map<std::pair<Id, uint32_t>, Value> passed_;  // by function and parameter
    Id function_ = 0;
    uint32_t parameter_ = 0;
    size_t work_ = 0;
    bool changed_ = true;
};

}  // namespace

Observations interpret(const Module& module, Shapes& shapes) {
    return Interpreter(module, shapes).run();
}

}  // namespace bda::spirv
