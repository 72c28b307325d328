#include "replayer/analysis/spirv/editor.hpp"

#include <algorithm>
#include <cstring>
#include <ranges>
#include <string_view>
#include <utility>

#include "replayer/analysis/spirv/components.hpp"

namespace bda::spirv {
namespace {

void emit(std::vector<uint32_t>& out, Op op, const std::vector<uint32_t>& operands) {
    out.push_back(static_cast<uint32_t>(operands.size() + 1) << spv::WordCountShift |
                  static_cast<uint32_t>(op));
    out.insert(out.end(), operands.begin(), operands.end());
}

bool isChain(Op op) {
    return op == Op::OpAccessChain || op == Op::OpInBoundsAccessChain || op == Op::OpPtrAccessChain ||
           op == Op::OpInBoundsPtrAccessChain;
}

/// Whether the instruction may take a pointer without accessing memory through it.
bool onlyCarries(Op op) {
    constexpr std::array others{Op::OpBitcast,      Op::OpConvertPtrToU, Op::OpPhi,     Op::OpSelect,
                                Op::OpFunctionCall, Op::OpReturnValue,   Op::OpVariable};
    return isChain(op) || (op >= Op::OpCompositeConstruct && op <= Op::OpCopyObject) ||
           std::ranges::count(others, op) != 0;
}

class Router {
public:
    Router(Words words, Routed routed, const WatchedLoads& watched)
        : routed_(routed), watched_(watched), words_(words), module_(words), editor_(module_) {}

    std::vector<uint32_t> route(const AddressFunction& function, const AddressFunction& forStores) {
        tellsStores_ = forStores != nullptr;
        constexpr auto untypedPointers = static_cast<spv::Capability>(4473);
        if (routed_ == Routed::Accesses && module_.has(untypedPointers) &&
            module_.has(spv::Capability::PhysicalStorageBufferAddresses))
            throw MalformedShader("it has untyped pointers");
        std::vector<uint32_t> functions;
        const auto& all = module_.instructions();
        const auto firstFunction = std::ranges::find(all, Op::OpFunction, &Instruction::op);
        for (auto next = firstFunction; next != all.end(); ++next) copyRouted(*next, functions);
        if (function_ == 0 && storeFunction_ == 0) return {};
        define(function_, function);
        define(storeFunction_, forStores);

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
        // OpCooperativeMatrixLoadKHR and StoreKHR. The system's SPIRV-Headers may lack them, and they then
        // parse as having no result.
        constexpr auto cooperativeLoad = static_cast<Op>(4457);
        constexpr auto cooperativeStore = static_cast<Op>(4458);
        if (in.op == Op::OpCopyMemory || in.op == Op::OpCopyMemorySized) return {1, 2};
        if (in.op == Op::OpStore || in.op == Op::OpAtomicStore || in.op == Op::OpCooperativeMatrixStoreNV ||
            in.op == cooperativeStore)
            return {1};
        if (isAtomic(in.op) || in.op == Op::OpLoad || in.op == Op::OpCooperativeMatrixLoadNV ||
            in.op == cooperativeLoad)
            return {3};
        std::vector<size_t> positions;
        if (in.op != Op::OpExtInst || textOf(module_.definition(in[0]).operands).starts_with("NonSemantic."))
            return positions;
        for (size_t i = 5; i < in.words.size(); ++i) positions.push_back(i);
        return positions;
    }

    Id apply(std::vector<uint32_t>& out, Op op, Id resultType, std::vector<uint32_t> operands) {
        operands.insert(operands.begin(), {resultType, editor_.newId()});
        emit(out, op, operands);
        return operands[1];
    }

    Id cast(std::vector<uint32_t>& out, Id value, Id from, Id to) {
        return from == to ? value : apply(out, Op::OpBitcast, to, {value});
    }

    [[nodiscard]] bool holdsBareMatrix(Id type) const {
        for (int depth = 0; depth < 64; ++depth) {
            const Instruction& defined = module_.definition(type);
            if (defined.op != Op::OpTypeArray && defined.op != Op::OpTypeRuntimeArray)
                return defined.op == Op::OpTypeMatrix;
            type = defined[0];
        }
        throw MalformedShader("types are nested too deeply");
    }

    /// A matrix has its stride and order from the member of a struct, which a pointer knows only through the
    /// chains that made it. Returns those, the last first, if the pointer may be to a matrix or its vectors.
    [[nodiscard]] std::vector<const Instruction*> chainsToMatrix(Id pointer) const {
        std::vector<const Instruction*> chains;
        const Instruction& type = module_.typeOf(pointer);
        if (type.op != Op::OpTypePointer ||
            (!holdsBareMatrix(type[1]) && module_.definition(type[1]).op != Op::OpTypeVector))
            return chains;
        bool meetsMatrix = holdsBareMatrix(type[1]);
        for (const Instruction* step = &module_.definition(pointer);
             isChain(step->op) || step->op == Op::OpCopyObject; step = &module_.definition((*step)[0])) {
            if (chains.size() == 256) throw MalformedShader("a pointer is made in too many steps");
            chains.push_back(step);
            if (!isChain(step->op)) continue;
            Id inner = module_.typeOf((*step)[0])[1];
            for (const Id index :
                 step->from(step->op == Op::OpAccessChain || step->op == Op::OpInBoundsAccessChain ? 1 : 2)) {
                const Instruction& composite = module_.definition(inner);
                meetsMatrix |= composite.op == Op::OpTypeMatrix;
                inner = composite[composite.op == Op::OpTypeStruct ? module_.constant(index).value_or(0) : 0];
            }
        }
        if (!meetsMatrix) chains.clear();
        return chains;
    }

    /// `base + (to - from)`, on pairs of words.
    Id shifted(std::vector<uint32_t>& out, Id base, Id from, Id to) {
        const Id word = editor_.uint();
        const auto half = [&](Id pair, uint32_t which) {
            return apply(out, Op::OpCompositeExtract, word, {pair, which});
        };
        const auto isBelow = [&](Id left, Id right) {
            return apply(out, Op::OpSelect, word,
                         {apply(out, Op::OpULessThan, editor_.boolean(), {half(left, 0), half(right, 0)}),
                          editor_.constant(1), editor_.constant(0)});
        };
        const Id pair = editor_.uvec(2);
        const Id sum = apply(out, Op::OpIAdd, pair, {base, apply(out, Op::OpISub, pair, {to, from})});
        const Id carry = apply(out, Op::OpISub, word, {isBelow(sum, base), isBelow(to, from)});
        return apply(out, Op::OpCompositeConstruct, pair,
                     {half(sum, 0), apply(out, Op::OpIAdd, word, {half(sum, 1), carry})});
    }

    Id callFunction(std::vector<uint32_t>& out, Id address, bool stores = false) {
        Id& function = stores && tellsStores_ ? storeFunction_ : function_;
        if (function == 0) function = editor_.newId();
        return apply(out, Op::OpFunctionCall, editor_.uvec(2), {function, address});
    }

    Id laneOf(std::vector<uint32_t>& out, Id value, Id type, uint32_t component) {
        const Instruction& defined = module_.definition(type);
        const Shape& shape = shapes_.of(type);
        if (component >= shape.leaves.size() || shape.collapsed || shape.leaves[component].narrow)
            throw MalformedShader("what it reads cannot be watched");
        if (shape.members.empty() && shape.count == 0) {
            if (shape.leaves.size() == 1) return cast(out, value, type, editor_.uint());
            return apply(out, Op::OpCompositeExtract, editor_.uint(),
                         {cast(out, value, type, editor_.uvec(2)), component});
        }
        const bool isStruct = defined.op == Op::OpTypeStruct;
        const auto width = static_cast<uint32_t>(shape.leaves.size() / std::max(shape.count, 1U));
        const auto index = isStruct ? static_cast<uint32_t>(std::ranges::upper_bound(shape.members, component) -
                                                            shape.members.begin() - 1)
                                    : component / width;
        const Id inner = defined[isStruct ? index : 0];
        return laneOf(out, apply(out, Op::OpCompositeExtract, inner, {value, index}), inner,
                      component - (isStruct ? shape.members[index] : index * width));
    }

    void watch(const Instruction& in, std::vector<uint32_t>& out) {
        const auto constant = [&](uint64_t bits) { return editor_.constant(static_cast<uint32_t>(bits)); };
        const uint32_t position = module_.positionOf(in);
        for (auto next = watched_.words.lower_bound({position, 0, {}});
             next != watched_.words.end() && std::get<0>(*next) == position; ++next) {
            const Id word = editor_.uint();
            const Id loaded = laneOf(out, in.id, in.type, std::get<1>(*next));
            const auto isOutside = [&](uint64_t first, uint64_t count) {
                return apply(out, Op::OpUGreaterThanEqual, editor_.boolean(),
                             {apply(out, Op::OpISub, word, {loaded, constant(first)}), constant(count)});
            };
            const Id isNumber = isOutside(watched_.values.begin, watched_.values.size());
            const Id wrong =
                std::get<Expected>(*next) == Expected::Number
                    ? apply(out, Op::OpLogicalNot, editor_.boolean(), {isNumber})
                    : apply(out, Op::OpLogicalAnd, editor_.boolean(), {isNumber, isOutside(UINT32_MAX, 2)});
            const auto half = [&](unsigned shift) {
                return apply(out, Op::OpSelect, word,
                             {wrong, constant(watched_.alarm >> shift), constant(watched_.calm >> shift)});
            };
            callFunction(out, apply(out, Op::OpCompositeConstruct, editor_.uvec(2), {half(0), half(32)}));
        }
    }

    Id routed(Id value, std::vector<uint32_t>& out, bool stores = false) {
        const Id pair = editor_.uvec(2);
        const Id type = module_.definition(value).type;
        const Id address = cast(out, value, type, pair);
        const Id moved = callFunction(out, address, stores);
        const std::vector<const Instruction*> chains = chainsToMatrix(value);
        if (chains.empty()) return cast(out, moved, pair, type);

        // The chains are made again, from a start that has moved as far as their end.
        const Instruction& start = module_.definition((*chains.back())[0]);
        Id pointer =
            cast(out, shifted(out, cast(out, start.id, start.type, pair), address, moved), pair, start.type);
        for (const Instruction* step : chains | std::views::reverse) {
            std::vector<uint32_t> operands(step->operands.begin(), step->operands.end());
            operands[0] = pointer;
            pointer = apply(out, step->op, step->type, operands);
        }
        return pointer;
    }

    void copyRouted(const Instruction& in, std::vector<uint32_t>& out) {
        std::vector<uint32_t> words(in.words.begin(), in.words.end());
        if (routed_ == Routed::Structures && in.op == Op::OpConvertUToAccelerationStructureKHR)
            words.back() = routed(in[0], out);
        const std::vector<size_t> accessed =
            routed_ == Routed::Accesses ? accessedOperands(in) : std::vector<size_t>();
        if (routed_ == Routed::Accesses && accessed.empty() && !onlyCarries(in.op) &&
            module_.takesPhysicalPointer(in))
            throw MalformedShader("an instruction that this build does not know takes a pointer");
        for (const size_t position : accessed) {
            if (position >= words.size()) throw MalformedShader("an instruction lacks an operand");
            if (module_.find(words[position]) == nullptr &&
                module_.has(spv::Capability::PhysicalStorageBufferAddresses)) {
                throw MalformedShader("a pointer comes from an instruction that this build does not know");
            }
            // A load has its pointer after its result, and a copy its source after its target.
            const bool loads =
                position == 2 || (position == 3 && (!isAtomic(in.op) || in.op == Op::OpAtomicLoad));
            if (module_.storageOf(words[position]) == spv::StorageClass::PhysicalStorageBuffer)
                words[position] = routed(words[position], out, !loads);
        }
        out.insert(out.end(), words.begin(), words.end());
        watch(in, out);
    }

    void define(Id id, const AddressFunction& function) {
        if (id == 0) return;
        const Id pair = editor_.uvec(2);
        editor_.value(Op::OpFunction, pair, {0, editor_.type(Op::OpTypeFunction, {pair, pair})}, id);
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
    const WatchedLoads& watched_;
    Words words_;
    Module module_;
    Shapes shapes_{module_};
    Editor editor_;
    Id function_ = 0;
    Id storeFunction_ = 0;
    bool tellsStores_ = false;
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

std::vector<uint32_t> routePointers(Words words, Routed routed, const AddressFunction& function,
                                    const WatchedLoads& watched, const AddressFunction& forStores) {
    return Router(words, routed, watched).route(function, forStores);
}

}  // namespace bda::spirv
