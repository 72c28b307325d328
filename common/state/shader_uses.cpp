#include "common/state/shader_uses.hpp"

#include <algorithm>
#include <array>

namespace bda::state {
namespace {

using spirv::Id;
using spirv::Instruction;
using spirv::Op;
using spv::StorageClass;

/// The result stands for the same buffer as the first operand.
bool derives(Op op) {
    return op == Op::OpAccessChain || op == Op::OpInBoundsAccessChain || op == Op::OpPtrAccessChain ||
           op == Op::OpInBoundsPtrAccessChain || op == Op::OpCopyObject || op == Op::OpImageTexelPointer;
}

/// It writes where its first operand points, and nowhere else.
bool storesToFirst(Op op) {
    return op == Op::OpStore || op == Op::OpCopyMemory || op == Op::OpCopyMemorySized ||
           (op >= Op::OpAtomicStore && op <= Op::OpAtomicXor) || op == Op::OpAtomicFAddEXT ||
           op == Op::OpAtomicFMinEXT || op == Op::OpAtomicFMaxEXT;
}

/// It stores nothing, and passes no buffer on. The later ones have literals, which must not be taken for ids.
bool onlyReads(Op op) {
    constexpr auto cooperativeMatrixLoad = static_cast<Op>(4457);  // newer than the oldest headers
    return op == Op::OpLoad || op == Op::OpAtomicLoad || op == Op::OpArrayLength ||
           op == cooperativeMatrixLoad || op == Op::OpCooperativeMatrixLoadNV ||
           (op >= Op::OpImageSampleImplicitLod && op <= Op::OpImageRead) ||
           (op >= Op::OpImageQueryFormat && op <= Op::OpImageQuerySamples) || op == Op::OpImageSparseRead ||
           op == Op::OpCompositeExtract || op == Op::OpVectorShuffle || op == Op::OpLine ||
           op == Op::OpSwitch || op == Op::OpLoopMerge || op == Op::OpSelectionMerge ||
           op == Op::OpBranchConditional || op == Op::OpFunction ||
           (op >= Op::OpGroupNonUniformElect && op <= Op::OpGroupNonUniformQuadSwap);
}

/// It hands a pointer on as a value. A store through that is seen where it happens, by the pointer's type.
bool movesPointers(Op op) {
    return op == Op::OpPhi || op == Op::OpSelect || op == Op::OpFunctionCall || op == Op::OpReturnValue ||
           op == Op::OpBitcast || op == Op::OpConvertPtrToU || op == Op::OpCompositeConstruct ||
           op == Op::OpCompositeInsert || op == Op::OpVariable || op == Op::OpPtrEqual ||
           op == Op::OpPtrNotEqual || op == Op::OpPtrDiff;
}

class StoreFinder {
public:
    explicit StoreFinder(spirv::Words code) : module_(code), buffers_(module_.bound()) {}

    ShaderStores find() {
        const auto& all = module_.instructions();
        for (const Instruction& instruction : all) trace(instruction);
        for (auto next = std::ranges::find(all, Op::OpFunction, &Instruction::op); next != all.end(); ++next)
            judge(*next);
        if (!stores_.any()) return {};
        using enum spv::Capability;
        stores_.bytewise |=
            std::ranges::any_of(std::array{StorageBuffer16BitAccess, UniformAndStorageBuffer16BitAccess,
                                           StorageBuffer8BitAccess, UniformAndStorageBuffer8BitAccess},
                                [&](spv::Capability capability) { return module_.has(capability); });
        return stores_;
    }

    ShaderUses findAll() {
        ShaderUses uses{find()};
        const auto& all = module_.instructions();
        for (auto next = std::ranges::find(all, Op::OpFunction, &Instruction::op); next != all.end(); ++next) {
            for (const Id operand : next->operands) {
                if (!module_.decoration(operand, spv::Decoration::Binding)) continue;
                uses.bindings.insert(bindingOf(operand));
                const Instruction* image = storageImageIn(module_.definition(operand));
                if (image != nullptr && !holdsTexels(*image) &&
                    !module_.decoration(operand, spv::Decoration::NonWritable))
                    uses.writtenImages.insert(bindingOf(operand));
            }
        }
        return uses;
    }

private:
    [[nodiscard]] Id bufferOf(Id value) const { return value < buffers_.size() ? buffers_[value] : 0; }

    [[nodiscard]] ShaderStores::Binding bindingOf(Id variable) const {
        return {module_.decoration(variable, spv::Decoration::DescriptorSet).value_or(0),
                module_.decoration(variable, spv::Decoration::Binding).value_or(0)};
    }

    static bool holdsTexels(const Instruction& image) {
        return image[1] == static_cast<uint32_t>(spv::Dim::Buffer);
    }

    [[nodiscard]] bool isTexelBuffer(const Instruction& variable) const {
        const Instruction* image = storageImageIn(variable);
        return image != nullptr && holdsTexels(*image);
    }

    /// Its type, if it is a storage image or a storage texel buffer.
    [[nodiscard]] const Instruction* storageImageIn(const Instruction& variable) const {
        const Instruction* type = &module_.definition(module_.definition(variable.type)[1]);
        if (type->op == Op::OpTypeArray || type->op == Op::OpTypeRuntimeArray)
            type = &module_.definition((*type)[0]);
        constexpr uint32_t onlySampled = 1;
        const bool stores = type->op == Op::OpTypeImage && (*type)[5] != onlySampled &&
                            (*type)[1] != static_cast<uint32_t>(spv::Dim::SubpassData);
        return stores ? type : nullptr;
    }

    /// Notes the variable that a pointer or an image comes from.
    void trace(const Instruction& instruction) {
        if (instruction.op == Op::OpVariable) {
            const auto storage = static_cast<StorageClass>(instruction[0]);
            if (storage == StorageClass::StorageBuffer || storage == StorageClass::Uniform ||
                (storage == StorageClass::UniformConstant && isTexelBuffer(instruction)))
                buffers_[instruction.id] = instruction.id;
        } else if (derives(instruction.op) ||
                   (instruction.op == Op::OpLoad &&
                    module_.storageOf(instruction[0]) == StorageClass::UniformConstant)) {
            buffers_[instruction.id] = bufferOf(instruction[0]);
        }
    }

    void countAsWritten(Id value) {
        const Id variable = bufferOf(value);
        if (variable == 0) return;
        stores_.bindings.insert(bindingOf(variable));
        stores_.bytewise |= module_.storageOf(variable) == StorageClass::UniformConstant;
    }

    void judge(const Instruction& instruction) {
        const Op op = instruction.op;
        if (derives(op) || onlyReads(op)) return;
        if (storesToFirst(op)) {
            const std::optional<StorageClass> storage = module_.storageOf(instruction[0]);
            stores_.anywhere |= !storage;
            stores_.throughPointers |= storage == StorageClass::PhysicalStorageBuffer;
            countAsWritten(instruction[0]);
            if (op == Op::OpStore) countAsWritten(instruction[1]);  // a pointer that is put away for later
            return;
        }
        spirv::Words operands = instruction.operands;
        if (op == Op::OpExtInst) operands = instruction.from(2);
        if (op == Op::OpVariable) operands = instruction.from(1);
        if (op == Op::OpCompositeInsert) operands = operands.first(std::min<size_t>(operands.size(), 2));
        for (const Id operand : operands) {
            countAsWritten(operand);
            stores_.throughPointers |=
                !movesPointers(op) && module_.storageOf(operand) == StorageClass::PhysicalStorageBuffer;
        }
    }

    spirv::Module module_;
    std::vector<Id> buffers_;  // by id: the variable, or 0
    ShaderStores stores_;
};

}  // namespace

void ShaderStores::add(const ShaderStores& other) {
    bindings.insert(other.bindings.begin(), other.bindings.end());
    throughPointers |= other.throughPointers;
    bytewise |= other.bytewise;
    anywhere |= other.anywhere;
}

void ShaderUses::add(const ShaderUses& other) {
    stores.add(other.stores);
    bindings.insert(other.bindings.begin(), other.bindings.end());
    writtenImages.insert(other.writtenImages.begin(), other.writtenImages.end());
    followsPointers |= other.followsPointers;
    tracesRays |= other.tracesRays;
}

bool followsAddresses(spirv::Words code) {
    using spv::Capability;
    constexpr std::array reaching{Capability::PhysicalStorageBufferAddresses, Capability::RayQueryKHR,
                                  Capability::RayTracingKHR};
    constexpr uint32_t declaration = 2 << 16 | static_cast<uint32_t>(Op::OpCapability);
    if (code.empty() || code[0] != spv::MagicNumber) return true;
    for (size_t at = spirv::Module::headerWords; at + 2 <= code.size() && code[at] == declaration; at += 2) {
        if (std::ranges::count(reaching, static_cast<Capability>(code[at + 1])) != 0) return true;
    }
    return false;
}

ShaderUses usesOf(spirv::Words code) {
    try {
        ShaderUses uses = StoreFinder(code).findAll();
        const spirv::Module module(code);
        // Declaring a pointer is not enough: programs share their headers among all shaders.
        uses.followsPointers =
            module.has(spv::Capability::PhysicalStorageBufferAddresses) &&
            std::ranges::any_of(module.instructions(), [&](const spirv::Instruction& in) {
                return (in.id != 0 && module.storageOf(in.id) == spv::StorageClass::PhysicalStorageBuffer) ||
                       (in.op >= Op::OpVariable && in.op != Op::OpDecorate && in.op != Op::OpMemberDecorate &&
                        module.takesPhysicalPointer(in));
            });
        uses.tracesRays =
            module.has(spv::Capability::RayQueryKHR) || module.has(spv::Capability::RayTracingKHR);
        return uses;
    } catch (const spirv::MalformedShader&) {
        return {.stores = {.anywhere = true}, .followsPointers = true};
    }
}

ShaderStores storesOf(spirv::Words code) {
    try {
        return StoreFinder(code).find();
    } catch (const spirv::MalformedShader&) {
        return {.anywhere = true};
    }
}

}  // namespace bda::state
