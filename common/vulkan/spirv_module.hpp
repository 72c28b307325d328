// A SPIR-V module cut into instructions, with its definitions and decorations at hand. It trusts nothing in the
// module: whatever is out of range throws MalformedShader.
#pragma once

#define SPV_ENABLE_UTILITY_CODE
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <spirv/unified1/spirv.hpp11>
#include <stdexcept>
#include <vector>

namespace bda::spirv {

using spv::Op;
using Id = uint32_t;
using Words = std::span<const uint32_t>;

class MalformedShader : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

struct Instruction {
    Op op{};
    Id type = 0;
    Id id = 0;
    Words operands;  // after the type and the id
    Words words;     // the whole instruction

    [[nodiscard]] uint32_t operator[](size_t index) const {
        if (index >= operands.size()) throw MalformedShader("an instruction lacks an operand");
        return operands[index];
    }
    [[nodiscard]] Words from(size_t index) const { return operands.subspan(std::min(index, operands.size())); }
};

/// A literal string.
std::string_view textOf(Words words);
bool isAtomic(Op op);

class Module {
public:
    static constexpr size_t headerWords = 5;

    /// The words must outlive it.
    explicit Module(Words words);

    [[nodiscard]] const std::vector<Instruction>& instructions() const { return instructions_; }
    [[nodiscard]] Id bound() const { return static_cast<Id>(definitions_.size()); }
    [[nodiscard]] bool has(spv::Capability capability) const;
    /// The instruction's offset in words from the first instruction.
    [[nodiscard]] uint32_t positionOf(const Instruction& instruction) const {
        return static_cast<uint32_t>(instruction.words.data() - instructions_[0].words.data());
    }

    /// Null if nothing known defines it.
    [[nodiscard]] const Instruction* find(Id id) const;
    [[nodiscard]] const Instruction& definition(Id id) const;
    [[nodiscard]] const Instruction& typeOf(Id value) const { return definition(definition(value).type); }
    /// The storage class, if the value is a pointer.
    [[nodiscard]] std::optional<spv::StorageClass> storageOf(Id value) const;
    /// Whether one of the first operands of an instruction in a function is a PhysicalStorageBuffer pointer.
    /// Every instruction has the pointers that it accesses there, so this also works for opcodes that the
    /// SPIR-V headers lack.
    [[nodiscard]] bool takesPhysicalPointer(const Instruction& instruction) const;

    /// The low word of an OpConstant or OpConstantNull.
    [[nodiscard]] std::optional<uint32_t> constant(Id id) const;

    /// The decoration's first operand, or 0 if it has none.
    [[nodiscard]] std::optional<uint32_t> decoration(Id id, spv::Decoration which,
                                                     uint32_t member = UINT32_MAX) const;

private:
    void noteDecoration(const Instruction& instruction);

    std::vector<Instruction> instructions_;
    std::vector<uint32_t> definitions_;  // by id: an index from 1
    std::map<std::tuple<Id, uint32_t, spv::Decoration>, uint32_t> decorations_;
};

}  // namespace bda::spirv
