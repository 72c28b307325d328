#include "replayer/debugging/shaders/reflection.hpp"

#include <spirv-tools/libspirv.h>
#include <spirv_cross/spirv_cross_c.h>

#include "common/base/error.hpp"

namespace bda::debug {
namespace {

using spirv::Op;

/// The module without its code, and without the types that no buffer can hold. The library then need not know
/// the extensions that those use, such as cooperative matrices.
std::vector<uint32_t> declarationsOf(spirv::Words code, const spirv::Module& module) {
    std::vector<uint32_t> kept(code.begin(), code.begin() + spirv::Module::headerWords);
    std::set<spirv::Id> known;
    const auto areKnown = [&](spirv::Words ids) {
        return std::ranges::all_of(ids, [&](spirv::Id id) { return known.contains(id); });
    };
    for (const spirv::Instruction& in : module.instructions()) {
        bool keeps = true;
        switch (in.op) {
            case Op::OpFunction: return kept;
            case Op::OpTypeForwardPointer: known.insert(in[0]); break;
            case Op::OpTypeFloat: keeps = in[0] >= 16; break;
            case Op::OpTypeVector:
            case Op::OpTypeMatrix: keeps = known.contains(in[0]); break;
            case Op::OpTypeArray:
            case Op::OpTypeRuntimeArray:
            case Op::OpTypeSampledImage:
            case Op::OpTypeStruct: keeps = areKnown(in.operands); break;
            case Op::OpTypePointer: keeps = known.contains(in[1]); break;
            case Op::OpConstant:
            case Op::OpSpecConstant:
            case Op::OpSpecConstantTrue:
            case Op::OpSpecConstantFalse:
            case Op::OpSpecConstantOp: keeps = known.contains(in.type); break;
            case Op::OpVariable: keeps = known.contains(in.type) && in.operands.size() == 1; break;
            default:
                keeps = std::ranges::count(
                            std::array{Op::OpMemoryModel, Op::OpEntryPoint, Op::OpName, Op::OpMemberName,
                                       Op::OpDecorate, Op::OpMemberDecorate, Op::OpTypeVoid, Op::OpTypeBool,
                                       Op::OpTypeInt, Op::OpTypeImage, Op::OpTypeSampler,
                                       Op::OpTypeAccelerationStructureKHR},
                            in.op) != 0;
        }
        if (!keeps) continue;
        known.insert(in.id);
        kept.insert(kept.end(), in.words.begin(), in.words.end());
    }
    return kept;
}

}  // namespace

/// Owns all that SPIRV-Cross makes of one module. Throws spirv::MalformedShader.
class CrossCompiler {
public:
    CrossCompiler(spirv::Words code, spvc_backend backend) {
        spvc_context context = nullptr;
        require(spvc_context_create(&context));
        context_.reset(context);
        spvc_parsed_ir parsed = nullptr;
        require(spvc_context_parse_spirv(context, code.data(), code.size(), &parsed));
        require(
            spvc_context_create_compiler(context, backend, parsed, SPVC_CAPTURE_MODE_TAKE_OWNERSHIP, &handle));
    }

    static void require(spvc_result result) {
        if (result != SPVC_SUCCESS) throw spirv::MalformedShader("SPIRV-Cross cannot read it");
    }

    spvc_compiler handle = nullptr;

private:
    std::unique_ptr<spvc_context_s, void (*)(spvc_context)> context_{nullptr, spvc_context_destroy};
};

class Reflection::Reader {
public:
    Reader(spirv::Words code, Reflection& reflection)
        : reflection_(reflection), module_(code), cross_(declarationsOf(code, module_), SPVC_BACKEND_NONE) {}

    void read() {
        CrossCompiler::require(spvc_compiler_create_shader_resources(cross_.handle, &resources_));
        for (const auto kind : {SPVC_RESOURCE_TYPE_UNIFORM_BUFFER, SPVC_RESOURCE_TYPE_STORAGE_BUFFER}) {
            for (const auto& block : resourcesOf(kind)) addBinding(block, &typeOf(block.base_type_id));
        }
        for (const auto kind : {SPVC_RESOURCE_TYPE_SAMPLED_IMAGE, SPVC_RESOURCE_TYPE_SEPARATE_IMAGE,
                                SPVC_RESOURCE_TYPE_STORAGE_IMAGE, SPVC_RESOURCE_TYPE_SEPARATE_SAMPLERS,
                                SPVC_RESOURCE_TYPE_SUBPASS_INPUT, SPVC_RESOURCE_TYPE_ACCELERATION_STRUCTURE}) {
            for (const auto& other : resourcesOf(kind)) addBinding(other, nullptr);
        }
        for (const auto& block : resourcesOf(SPVC_RESOURCE_TYPE_PUSH_CONSTANT))
            reflection_.pushConstants = {spvc_compiler_get_name(cross_.handle, block.base_type_id),
                                         &typeOf(block.base_type_id)};
        for (const auto& input : resourcesOf(SPVC_RESOURCE_TYPE_STAGE_INPUT))
            reflection_.inputs[decorationOf(input.id, SpvDecorationLocation)] = input.name;
        const spvc_specialization_constant* constants = nullptr;
        size_t count = 0;
        CrossCompiler::require(spvc_compiler_get_specialization_constants(cross_.handle, &constants, &count));
        for (const auto& one : std::span(constants, count))
            reflection_.specializationConstants[one.constant_id] = {
                spvc_compiler_get_name(cross_.handle, one.id), &typeOf(module_.definition(one.id).type)};
        for (const spirv::Instruction& in : module_.instructions()) {
            if (in.op == Op::OpStore || in.op == Op::OpCopyMemory ||
                (spirv::isAtomic(in.op) && in.op != Op::OpAtomicLoad))
                noteStore(in[0]);
        }
    }

private:
    using Kind = DataType::Kind;
    struct Matrices {
        uint32_t stride = 0;
        bool byRows = false;
        auto operator<=>(const Matrices&) const = default;
    };

    void noteStore(spirv::Id pointer) {
        const std::optional<spv::StorageClass> storage = module_.storageOf(pointer);
        const bool isOutput = storage == spv::StorageClass::Output;
        if (!isOutput && storage != spv::StorageClass::PhysicalStorageBuffer) return;
        constexpr Range sample{0, 1 << 20};
        forEachLeaf(typeOf(module_.typeOf(pointer)[1]), 0, sample, false, [&](const DataLeaf& leaf) {
            (isOutput ? reflection_.outputs : reflection_.storedThroughPointers)
                .emplace(leaf.type.kind, leaf.type.size);
            return true;
        });
        if (isOutput) return;
        constexpr std::array chains{Op::OpAccessChain, Op::OpInBoundsAccessChain, Op::OpPtrAccessChain,
                                    Op::OpCopyObject};
        const spirv::Instruction* root = &module_.definition(pointer);
        while (std::ranges::count(chains, root->op) != 0 && &module_.definition((*root)[0]) < root)
            root = &module_.definition((*root)[0]);
        reflection_.storingPointers.insert(&typeOf(root->type));
    }

    [[nodiscard]] std::span<const spvc_reflected_resource> resourcesOf(spvc_resource_type kind) const {
        const spvc_reflected_resource* list = nullptr;
        size_t count = 0;
        CrossCompiler::require(spvc_resources_get_resource_list_for_type(resources_, kind, &list, &count));
        return {list, count};
    }

    [[nodiscard]] uint32_t decorationOf(spirv::Id id, SpvDecoration which) const {
        return spvc_compiler_get_decoration(cross_.handle, id, which);
    }

    void addBinding(const spvc_reflected_resource& resource, const DataType* type) {
        const bool isReadOnly =
            spvc_compiler_has_decoration(cross_.handle, resource.id, SpvDecorationNonWritable) != 0 ||
            spvc_compiler_has_member_decoration(cross_.handle, resource.base_type_id, 0,
                                                SpvDecorationNonWritable) != 0;
        reflection_.bindings.emplace(
            state::ShaderStores::Binding{decorationOf(resource.id, SpvDecorationDescriptorSet),
                                         decorationOf(resource.id, SpvDecorationBinding)},
            Variable{resource.name, type, isReadOnly});
    }

    /// For a number, a vector or a column.
    [[nodiscard]] DataType numberIn(spirv::Id id) const {
        const spirv::Instruction* scalar = &module_.definition(id);
        for (const Op outer : {Op::OpTypeMatrix, Op::OpTypeVector})
            scalar = scalar->op == outer ? &module_.definition((*scalar)[0]) : scalar;
        if (scalar->op == Op::OpTypeBool) return {Kind::Uint, 4};
        Kind kind = Kind::Opaque;
        if (scalar->op == Op::OpTypeInt) kind = (*scalar)[1] != 0 ? Kind::Int : Kind::Uint;
        // An encoding marks bfloat16, which older versions of the library take for a half.
        if (scalar->op == Op::OpTypeFloat) kind = scalar->operands.size() > 1 ? Kind::BrainFloat : Kind::Float;
        const spvc_type type =
            kind != Kind::Opaque ? spvc_compiler_get_type_handle(cross_.handle, id) : nullptr;
        const uint32_t width = type != nullptr ? spvc_type_get_bit_width(type) : 0;
        if (!std::has_single_bit(width) || width < 8 || width > 64) return {};
        return {kind, width / 8, std::clamp(spvc_type_get_vector_size(type), 1U, 16U)};
    }

    const DataType& typeOf(spirv::Id id) { return typeOf(id, {}, 0); }

    const DataType& typeOf(spirv::Id id, Matrices matrices, int depth) {
        constexpr int deepest = 64;
        const auto [known, isNew] = known_.try_emplace({id, matrices});
        if (!isNew) return *known->second;
        DataType& made = *(known->second = &reflection_.types_.emplace_back());
        const spirv::Instruction* defined = module_.find(id);
        if (depth > deepest || defined == nullptr) return made;
        if (defined->op == Op::OpTypePointer) {
            made = {Kind::Pointer, 8};
            made.element = &typeOf((*defined)[1], {}, depth + 1);
            // Slang and C index a pointer as an array.
            if (const uint32_t stride = decorationOf(id, SpvDecorationArrayStride); stride != 0)
                made.element = &reflection_.types_.emplace_back(DataType{.kind = Kind::Array,
                                                                         .element = made.element,
                                                                         .stride = stride,
                                                                         .name = made.element->name});
        } else if (defined->op == Op::OpTypeArray || defined->op == Op::OpTypeRuntimeArray) {
            made = {.kind = Kind::Array,
                    .element = &typeOf((*defined)[0], matrices, depth + 1),
                    .count = defined->op == Op::OpTypeArray ? module_.constant((*defined)[1]).value_or(0) : 0,
                    .stride = decorationOf(id, SpvDecorationArrayStride)};
        } else if (defined->op == Op::OpTypeStruct) {
            made = structOf(*defined, depth);
        } else if (defined->op == Op::OpTypeMatrix) {
            DataType& line = reflection_.types_.emplace_back(numberIn(id));
            uint32_t lines = std::min((*defined)[1], 4U);
            if (matrices.byRows) std::swap(lines, line.components);
            made = {.kind = Kind::Array,
                    .element = &line,
                    .count = lines,
                    .stride = matrices.stride != 0 ? matrices.stride : line.size * line.components};
        } else {
            made = numberIn(id);
        }
        return made;
    }

    DataType structOf(const spirv::Instruction& type, int depth) {
        DataType made{.kind = Kind::Struct, .name = spvc_compiler_get_name(cross_.handle, type.id)};
        for (uint32_t i = 0; i < type.operands.size(); ++i) {
            const auto has = [&](SpvDecoration which) {
                return spvc_compiler_has_member_decoration(cross_.handle, type.id, i, which) != 0;
            };
            Matrices matrices{0, has(SpvDecorationRowMajor)};
            if (has(SpvDecorationMatrixStride))
                CrossCompiler::require(spvc_compiler_type_struct_member_matrix_stride(
                    cross_.handle, spvc_compiler_get_type_handle(cross_.handle, type.id), i, &matrices.stride));
            const std::string name = spvc_compiler_get_member_name(cross_.handle, type.id, i);
            made.members.push_back(
                {name.empty() ? "_m" + std::to_string(i) : name,
                 spvc_compiler_get_member_decoration(cross_.handle, type.id, i, SpvDecorationOffset),
                 &typeOf(type[i], matrices, depth + 1)});
        }
        return made;
    }

    Reflection& reflection_;
    spirv::Module module_;
    CrossCompiler cross_;
    spvc_resources resources_ = nullptr;
    std::map<std::pair<spirv::Id, Matrices>, DataType*> known_;
};

Reflection::Reflection(spirv::Words code) {
    std::ignore = failureOf([&] { Reader(code, *this).read(); });
}

std::optional<std::string> assemblyOf(spirv::Words code) {
    const std::unique_ptr<spv_context_t, void (*)(spv_context)> context(spvContextCreate(SPV_ENV_UNIVERSAL_1_6),
                                                                        spvContextDestroy);
    spv_text text = nullptr;
    spv_diagnostic why = nullptr;
    constexpr uint32_t options = SPV_BINARY_TO_TEXT_OPTION_INDENT | SPV_BINARY_TO_TEXT_OPTION_FRIENDLY_NAMES;
    std::optional<std::string> assembly;
    if (spvBinaryToText(context.get(), code.data(), code.size(), options, &text, &why) == SPV_SUCCESS)
        assembly.emplace(text->str, text->length);
    spvTextDestroy(text);
    spvDiagnosticDestroy(why);
    return assembly;
}

std::optional<std::string> glslOf(spirv::Words code) try {
    const CrossCompiler cross(code, SPVC_BACKEND_GLSL);
    spvc_compiler_options options = nullptr;
    CrossCompiler::require(spvc_compiler_create_compiler_options(cross.handle, &options));
    spvc_compiler_options_set_uint(options, SPVC_COMPILER_OPTION_GLSL_VERSION, 460);
    spvc_compiler_options_set_bool(options, SPVC_COMPILER_OPTION_GLSL_VULKAN_SEMANTICS, SPVC_TRUE);
    CrossCompiler::require(spvc_compiler_install_compiler_options(cross.handle, options));
    const char* source = nullptr;
    CrossCompiler::require(spvc_compiler_compile(cross.handle, &source));
    return source;
} catch (const spirv::MalformedShader&) {
    return {};
}

}  // namespace bda::debug
