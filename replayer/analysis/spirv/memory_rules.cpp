#include "replayer/analysis/spirv/memory_rules.hpp"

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

enum class Index : uint8_t { Unsigned, Signed };

Offsets scaled(Evaluation& state, Id index, int64_t stride, Index kind) {
    const Value& value = state.valueOf(index);
    Number number = value.empty() ? Number() : value[0].number.value_or(Number());
    number.mayBeNegative = kind == Index::Signed;
    return number.times(Number::exactly(stride)).asOffsets();
}

/// One index of an access chain. Offsets count bytes in a buffer, and components in a variable.
Offsets step(Evaluation& state, Id& type, Id index, StorageClass storage) {
    const bool inBuffer = isBuffer(storage);
    const Instruction& composite = state.module.definition(type);
    const Shape& shape = state.shapes.of(type);
    if (composite.op == Op::OpTypeStruct) {
        const uint32_t member = state.module.constant(index).value_or(UINT32_MAX);
        type = composite[member];
        return Offsets::at(
            inBuffer ? state.module.decoration(composite.id, spv::Decoration::Offset, member).value_or(0)
                     : shape.members[member]);
    }
    type = composite[0];
    int64_t stride = inBuffer ? shape.stride : 0;
    if (!inBuffer && !shape.collapsed) stride = static_cast<int64_t>(state.widthOf(type));
    const Offsets offsets = scaled(state, index, stride, Index::Unsigned);
    // Languages without runtime arrays declare an array of one element instead, so that bound is ignored.
    return shape.count > 1 && offsets.stride != 0 ? offsets.within(0, (shape.count - 1) * stride) : offsets;
}

bool isBlock(Evaluation& state, Id type) {
    return state.module.decoration(type, spv::Decoration::Block) ||
           state.module.decoration(type, spv::Decoration::BufferBlock);
}

void selectElement(Evaluation& state, Component& pointer, std::optional<uint32_t> element) {
    if (!element || pointer.terms.size() != 1 ||
        state.seen.sources[pointer.terms[0].source].kind != Kind::Descriptor)
        return;
    const auto key = state.seen.sources[pointer.terms[0].source].key;
    pointer.terms[0].source = state.source(Kind::Descriptor, {key[0], key[1], *element});
}

/// Null if the pointer is to a variable.
Observations::Access* access(Evaluation& state, const Instruction& in, Id pointer, Direction direction) {
    const std::optional<StorageClass> storage = state.module.storageOf(pointer);
    if (!storage) throw MalformedShader("it uses a pointer that is not understood");
    if (!isBuffer(*storage)) return nullptr;
    Observations::Access& access = state.seen.accesses[{&in, direction}];
    access.pointer = state.valueOf(pointer);
    access.physical = storage == StorageClass::PhysicalStorageBuffer;
    access.shape = &state.shapes.of(state.module.typeOf(pointer)[1]);
    return &access;
}

}  // namespace

Value variable(Evaluation& state, const Instruction& in) {
    const auto storage = static_cast<StorageClass>(in[0]);
    const auto pointerTo = [](uint32_t root) { return Value{{Number(), {{root}}}, Component::any()}; };
    if (storage == StorageClass::PushConstant) return pointerTo(state.source(Kind::PushConstants, {}));
    if (storage == StorageClass::ShaderRecordBufferKHR) return pointerTo(state.source(Kind::ShaderRecord, {}));
    if (isBuffer(storage)) {
        return pointerTo(state.source(
            Kind::Descriptor,
            {state.module.decoration(in.id, spv::Decoration::DescriptorSet).value_or(0),
             state.module.decoration(in.id, spv::Decoration::Binding).value_or(0), Source::anyElement}));
    }
    const uint32_t root = state.source(Kind::Variable, {in.id});
    const size_t width = state.widthOf(state.module.definition(in.type)[1]);
    state.join(state.variables[root], in.operands.size() > 1 ? state.valueOf(in[1]) : Value(), width);
    if (!isOwn(storage)) {
        const bool builtIn = state.module.decoration(in.id, spv::Decoration::BuiltIn).has_value();
        state.seen.exported.push_back(state.variables[root]);
        state.join(state.variables[root],
                   Value(width, builtIn ? Component::any() : Component::of(state.source(Kind::Foreign, {}))),
                   width);
    }
    return pointerTo(root);
}

Value accessChain(Evaluation& state, const Instruction& in) {
    for (const Id index : in.from(1)) {
        if (!state.valueOf(index).empty() && !state.valueOf(index)[0].number) return {};
    }
    Value pointer = state.valueOf(in[0]);
    const Instruction& pointerType = state.module.typeOf(in[0]);
    const auto storage = static_cast<StorageClass>(pointerType[0]);
    if (pointer.empty()) return {};
    Id type = pointerType[1];
    Words indices = in.from(1);
    if (in.op == Op::OpPtrAccessChain || in.op == Op::OpInBoundsPtrAccessChain) {
        pointer[0] = pointer[0].offsetBy(scaled(
            state, in[1], state.module.decoration(pointerType.id, spv::Decoration::ArrayStride).value_or(0),
            Index::Signed));
        indices = in.from(2);
    }
    for (const Id index : indices) {
        const Instruction& composite = state.module.definition(type);
        const bool ofDescriptors =
            isBuffer(storage) && composite.op != Op::OpTypeStruct && isBlock(state, composite[0]);
        if (ofDescriptors) selectElement(state, pointer[0], state.module.constant(index));
        pointer[0] = pointer[0].offsetBy(step(state, type, index, storage));
    }
    return pointer;
}

Value load(Evaluation& state, const Instruction& in, Id pointer) {
    Observations::Access* memory = access(state, in, pointer, Direction::Read);
    const size_t width = state.widthOf(state.module.typeOf(pointer)[1]);
    Value value;
    if (memory == nullptr) {
        value.resize(width);
        state.forEachPlace(state.valueOf(pointer), [&](const Value& variable, size_t first) {
            const Scalar held = slice(variable, first, width);
            for (size_t i = 0; i < held.size(); ++i) value[i].join(held[i]);
        });
        return state.module.storageOf(pointer) == StorageClass::Image
                   ? Value(width, Component::of(state.source(Kind::Foreign, Source::texel)))
                   : value;
    }
    memory->loaded.clear();
    for (const Shape::Leaf& leaf : memory->shape->leaves) {
        memory->loaded.push_back(
            state.source(Kind::Memory, {state.module.positionOf(in), static_cast<uint32_t>(value.size())}));
        value.push_back(leaf.narrow ? Component::fragment() : Component::of(memory->loaded.back()));
    }
    return value;
}

Value store(Evaluation& state, const Instruction& in, Id pointer, const Value& value) {
    if (Observations::Access* memory = access(state, in, pointer, Direction::Write)) {
        memory->stored = value;
    } else {
        state.forEachPlace(state.valueOf(pointer), [&](Value& variable, size_t first) {
            state.join(variable, value, variable.size(), first);
        });
    }
    return {};
}

void accessOperands(Evaluation& state, const Instruction& in) {
    if (textOf(state.module.definition(in[0]).operands).starts_with("NonSemantic.")) return;
    for (const Id operand : in.from(2)) {
        if (state.module.storageOf(operand) == StorageClass::PhysicalStorageBuffer)
            store(state, in, operand, {});
    }
}

Value atomic(Evaluation& state, const Instruction& in) {
    Value held = in.op == Op::OpAtomicStore ? Value() : load(state, in, in[0]);
    const bool compares = in.op == Op::OpAtomicCompareExchange || in.op == Op::OpAtomicCompareExchangeWeak;
    const bool replaces = compares || in.op == Op::OpAtomicStore || in.op == Op::OpAtomicExchange;
    // A pointer that is stepped atomically stays in its buffer, at an unknown offset.
    for (Component& component : held) {
        if (!replaces && in.op != Op::OpAtomicLoad) component = component.offsetBy(Number().asOffsets());
        component.number = Number();
    }
    const size_t operand = compares ? 4 : 3;
    if (compares) state.seen.comparisons.push_back({held, state.valueOf(in[operand + 1]), false, false});
    if (!replaces && in.operands.size() > operand) {
        state.consume(in[operand]);
        if (in.op != Op::OpAtomicIAdd && in.op != Op::OpAtomicISub) state.seen.operands.push_back(held);
    }
    if (in.op != Op::OpAtomicLoad) store(state, in, in[0], replaces ? state.valueOf(in[operand]) : held);
    return held;
}

}  // namespace bda::spirv
