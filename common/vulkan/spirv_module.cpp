#include "common/vulkan/spirv_module.hpp"

#include <algorithm>
#include <cstring>

namespace bda::spirv {

std::string_view textOf(Words words) {
    const auto* first = reinterpret_cast<const char*>(words.data());
    return {first, strnlen(first, words.size() * 4)};
}

bool isAtomic(Op op) {
    return (op >= Op::OpAtomicLoad && op <= Op::OpAtomicXor) || op == Op::OpAtomicFAddEXT ||
           op == Op::OpAtomicFMinEXT || op == Op::OpAtomicFMaxEXT;
}

Module::Module(Words words) {
    constexpr uint32_t mostIds = 4194304;  // the specification's limit
    if (words.size() < headerWords || words[0] != spv::MagicNumber || words[3] > mostIds)
        throw MalformedShader("it is not SPIR-V");
    definitions_.resize(words[3]);
    for (Words rest = words.subspan(headerWords); !rest.empty();) {
        const size_t length = rest[0] >> spv::WordCountShift;
        Instruction instruction{static_cast<Op>(rest[0] & spv::OpCodeMask)};
        bool hasId = false;
        bool hasType = false;
        spv::HasResultAndType(instruction.op, &hasId, &hasType);
        const size_t lead = 1 + static_cast<size_t>(hasId) + static_cast<size_t>(hasType);
        if (length < lead || length > rest.size())
            throw MalformedShader("an instruction has an impossible length");
        instruction.words = rest.first(length);
        instruction.operands = instruction.words.subspan(lead);
        instruction.type = hasType ? rest[1] : 0;
        instruction.id = hasId ? rest[lead - 1] : 0;
        rest = rest.subspan(length);
        instructions_.push_back(instruction);

        if (hasId) {
            if (instruction.id == 0 || instruction.id >= bound() || find(instruction.id) != nullptr)
                throw MalformedShader("an id is out of range");
            definitions_[instruction.id] = static_cast<uint32_t>(instructions_.size());
        }
        noteDecoration(instruction);
    }
}

void Module::noteDecoration(const Instruction& instruction) {
    constexpr uint32_t whole = UINT32_MAX;
    constexpr size_t mostDecorations = size_t{1} << 22;
    if (instruction.op == Op::OpDecorate || instruction.op == Op::OpMemberDecorate) {
        const size_t at = instruction.op == Op::OpDecorate ? 1 : 2;
        decorations_[{instruction[0], at == 1 ? whole : instruction[1],
                      static_cast<spv::Decoration>(instruction[at])}] =
            instruction.operands.size() > at + 1 ? instruction[at + 1] : 0;
    }
    if (instruction.op != Op::OpGroupDecorate && instruction.op != Op::OpGroupMemberDecorate) return;
    if (instruction[0] >= bound()) throw MalformedShader("an id is out of range");
    const std::vector group(decorations_.lower_bound({instruction[0], 0, {}}),
                            decorations_.lower_bound({instruction[0] + 1, 0, {}}));
    const size_t step = instruction.op == Op::OpGroupDecorate ? 1 : 2;
    for (size_t at = 1; at < instruction.operands.size(); at += step) {
        if (decorations_.size() > mostDecorations) throw MalformedShader("it has too many decorations");
        for (const auto& [key, value] : group)
            decorations_[{instruction[at], step == 1 ? whole : instruction[at + 1], std::get<2>(key)}] = value;
    }
}

bool Module::has(spv::Capability capability) const {
    return std::ranges::any_of(instructions_, [&](const Instruction& instruction) {
        return instruction.op == Op::OpCapability && instruction[0] == static_cast<uint32_t>(capability);
    });
}

const Instruction* Module::find(Id id) const {
    return id < bound() && definitions_[id] != 0 ? &instructions_[definitions_[id] - 1] : nullptr;
}

const Instruction& Module::definition(Id id) const {
    const Instruction* found = find(id);
    if (found == nullptr) throw MalformedShader("it uses an id that no known instruction defines");
    return *found;
}

std::optional<spv::StorageClass> Module::storageOf(Id value) const {
    const Instruction* defined = find(value);
    const Instruction* type =
        defined != nullptr && defined->op != Op::OpFunction ? find(defined->type) : nullptr;
    if (type == nullptr || type->op != Op::OpTypePointer) return {};
    return static_cast<spv::StorageClass>((*type)[0]);
}

bool Module::takesPhysicalPointer(const Instruction& instruction) const {
    const Op op = instruction.op;
    const bool hasLiterals = op == Op::OpLine || op == Op::OpFunction || op == Op::OpExtInst ||
                             (op >= Op::OpLoopMerge && op <= Op::OpSwitch);
    // The type and the result of an unknown instruction are among its operands.
    const size_t count =
        std::min<size_t>(instruction.id != 0 || op == Op::OpImageWrite ? 2 : 4, instruction.operands.size());
    return !hasLiterals && std::ranges::any_of(instruction.operands.first(count), [&](Id operand) {
        return storageOf(operand) == spv::StorageClass::PhysicalStorageBuffer;
    });
}

std::optional<uint32_t> Module::constant(Id id) const {
    const Instruction* defined = find(id);
    if (defined != nullptr && defined->op == Op::OpConstant) return (*defined)[0];
    return defined != nullptr && defined->op == Op::OpConstantNull ? std::optional(0U) : std::nullopt;
}

std::optional<uint32_t> Module::decoration(Id id, spv::Decoration which, uint32_t member) const {
    const auto found = decorations_.find({id, member, which});
    return found != decorations_.end() ? std::optional(found->second) : std::nullopt;
}

}  // namespace bda::spirv
