#include "replayer/analysis/spirv/editor.hpp"

#include <algorithm>
#include <cstring>
#include <string_view>
#include <utility>

namespace bda::spirv {
namespace {

void emit(std::vector<uint32_t>& out, Op op, const std::vector<uint32_t>& operands) {
    out.push_back(static_cast<uint32_t>(operands.size() + 1) << spv::WordCountShift |
                  static_cast<uint32_t>(op));
    out.insert(out.end(), operands.begin(), operands.end());
}

class Router {
public:
    Router(Words words, Routed routed) : routed_(routed), words_(words), module_(words), editor_(module_) {}

    std::vector<uint32_t> route(const AddressFunction& function) {
        std::vector<uint32_t> functions;
        const auto& all = module_.instructions();
        const auto firstFunction = std::ranges::find(all, Op::OpFunction, &Instruction::op);
        for (auto next = firstFunction; next != all.end(); ++next) copyRouted(*next, functions);
        if (function_ == 0) return {};
        define(function);

        std::vector<uint32_t> out(words_.begin(), words_.begin() + Module::headerWords);
        out[3] = editor_.bound();
        for (auto next = all.begin(); next != firstFunction; ++next) copyPreamble(*next, out);
        for (const auto* part : {&editor_.declarations, &functions, &editor_.code})
            out.insert(out.end(), part->begin(), part->end());
        return out;
    }

private:
    /// The positions in `words` of the operands that are accessed, if they are pointers.
    [[nodiscard]] std::vector<size_t> accessedOperands(const Instruction& in) const {
        // Newer than the oldest supported SPIR-V headers, to which these have no result.
        constexpr auto cooperativeLoad = static_cast<Op>(4457);
        constexpr auto cooperativeStore = static_cast<Op>(4458);
        if (in.op == Op::OpCopyMemory || in.op == Op::OpCopyMemorySized) return {1, 2};
        if (in.op == Op::OpStore || in.op == Op::OpAtomicStore || in.op == Op::OpCooperativeMatrixStoreNV ||
            in.op == cooperativeStore)
            return {1};
        if (isAtomic(in.op) || in.op == Op::OpLoad || in.op == Op::OpCooperativeMatrixLoadNV || in.op == cooperativeLoad)
            return {3};
        std::vector<size_t> positions;
        if (in.op != Op::OpExtInst || textOf(module_.definition(in[0]).operands).starts_with("NonSemantic."))
            return positions;
        for (size_t i = 5; i < in.words.size(); ++i) positions.push_back(i);
        return positions;
    }

    Id routed(Id value, std::vector<uint32_t>& out) {
        if (function_ == 0) function_ = editor_.newId();
        const Id pair = editor_.uvec(2);
        const Id type = module_.definition(value).type;
        const auto apply = [&](Op op, Id resultType, std::vector<uint32_t> operands) {
            operands.insert(operands.begin(), {resultType, editor_.newId()});
            emit(out, op, operands);
            return operands[1];
        };
        const Id moved = apply(Op::OpFunctionCall, pair,
                               {function_, type == pair ? value : apply(Op::OpBitcast, pair, {value})});
        return type == pair ? moved : apply(Op::OpBitcast, type, {moved});
    }

    void copyRouted(const Instruction& in, std::vector<uint32_t>& out) {
        std::vector<uint32_t> words(in.words.begin(), in.words.end());
        if (routed_ == Routed::Structures && in.op == Op::OpConvertUToAccelerationStructureKHR)
            words.back() = routed(in[0], out);
        for (const size_t position :
             routed_ == Routed::Accesses ? accessedOperands(in) : std::vector<size_t>()) {
            if (position >= words.size()) throw MalformedShader("an instruction lacks an operand");
            if (module_.find(words[position]) == nullptr &&
                module_.has(spv::Capability::PhysicalStorageBufferAddresses)) {
                throw MalformedShader("a pointer comes from an instruction that this build does not know");
            }
            if (module_.storageOf(words[position]) == spv::StorageClass::PhysicalStorageBuffer)
                words[position] = routed(words[position], out);
        }
        out.insert(out.end(), words.begin(), words.end());
    }

    void define(const AddressFunction& function) {
        const Id pair = editor_.uvec(2);
        editor_.value(Op::OpFunction, pair, {0, editor_.type(Op::OpTypeFunction, {pair, pair})}, function_);
        const Id address = editor_.value(Op::OpFunctionParameter, pair, {});
        const Id label = editor_.newId();
        editor_.statement(Op::OpLabel, {label});
        editor_.statement(Op::OpReturnValue, {function(editor_, address, label)});
        editor_.statement(Op::OpFunctionEnd, {});
    }

    /// The KHR extension, unlike the EXT one, allows casts between pointers and vectors.
    void copyPreamble(const Instruction& in, std::vector<uint32_t>& out) {
        constexpr std::string_view extension = "SPV_KHR_physical_storage_buffer";
        if (in.op != Op::OpCapability && !std::exchange(declared_, true)) {
            constexpr auto capability = spv::Capability::PhysicalStorageBufferAddresses;
            if (!module_.has(capability)) emit(out, Op::OpCapability, {static_cast<uint32_t>(capability)});
            std::vector<uint32_t> name(extension.size() / 4 + 1);
            std::memcpy(name.data(), extension.data(), extension.size());
            emit(out, Op::OpExtension, name);
        }
        if (in.op == Op::OpMemoryModel)
            return emit(out, in.op,
                        {static_cast<uint32_t>(spv::AddressingModel::PhysicalStorageBuffer64), in[1]});
        if (in.op != Op::OpExtension || !textOf(in.operands).ends_with("_physical_storage_buffer"))
            out.insert(out.end(), in.words.begin(), in.words.end());
    }

    Routed routed_;
    Words words_;
    Module module_;
    Editor editor_;
    Id function_ = 0;
    bool declared_ = false;
};

}  // namespace

Id Editor::type(Op op, std::vector<uint32_t> operands) {
    Id& id = known_[{op, operands}];
    if (id != 0) return id;
    const auto& all = module_.instructions();
    const auto own = std::ranges::find_if(
        all, [&](const Instruction& in) { return in.op == op && std::ranges::equal(in.operands, operands); });
    if (own != all.end()) return id = own->id;
    operands.insert(operands.begin(), id = newId());
    emit(declarations, op, operands);
    return id;
}

Id Editor::constant(uint32_t value) {
    const Id integer = uint();
    Id& id = known_[{Op::OpConstant, {value}}];
    if (id == 0) emit(declarations, Op::OpConstant, {integer, id = newId(), value});
    return id;
}

Id Editor::value(Op op, Id resultType, std::vector<uint32_t> operands, Id id) {
    operands.insert(operands.begin(), {resultType, id != 0 ? id : newId()});
    emit(code, op, operands);
    return operands[1];
}

void Editor::statement(Op op, const std::vector<uint32_t>& operands) {
    emit(code, op, operands);
}

std::vector<uint32_t> routePointers(Words words, Routed routed, const AddressFunction& function) {
    return Router(words, routed).route(function);
}

}  // namespace bda::spirv
