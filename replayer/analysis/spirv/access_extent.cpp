#include "replayer/analysis/spirv/access_extent.hpp"

#include <algorithm>

namespace bda::spirv {
namespace {

constexpr uint64_t unknownExtent = UINT32_MAX;

class Extents {
public:
    explicit Extents(const Module& module) : module_(module) {
        // A pointer to a matrix or to one of its vectors does not tell the stride.
        for (const Instruction& in : module.instructions()) {
            if (in.op == Op::OpMemberDecorate && in[2] == static_cast<uint32_t>(spv::Decoration::MatrixStride))
                matrixStride_ = std::max<uint64_t>(matrixStride_, in[3]);
        }
    }

    uint64_t of(Id type) {
        // An entry is unknown until it is done, which ends a circle.
        const auto [known, isNew] = known_.try_emplace(type, unknownExtent);
        if (isNew && ++depth_ < 64) known->second = std::min(measure(module_.definition(type)), unknownExtent);
        depth_ -= isNew ? 1 : 0;
        return known->second;
    }

private:
    uint64_t measure(const Instruction& type) {
        constexpr uint64_t largestVector = 32;
        if (type.op == Op::OpTypeArray) {
            const uint64_t count = module_.constant(type[1]).value_or(UINT32_MAX);
            return (count - 1) * module_.decoration(type.id, spv::Decoration::ArrayStride).value_or(0) +
                   of(type[0]);
        }
        if (type.op == Op::OpTypeVector || type.op == Op::OpTypeMatrix)
            return 3 * matrixStride_ + largestVector;
        if (type.op != Op::OpTypeStruct)
            return type.op == Op::OpTypeInt || type.op == Op::OpTypeFloat || type.op == Op::OpTypePointer
                       ? 8
                       : unknownExtent;
        uint64_t extent = 0;
        for (uint32_t member = 0; member < type.operands.size(); ++member)
            extent = std::max(extent, module_.decoration(type.id, spv::Decoration::Offset, member).value_or(0) +
                                          of(type[member]));
        return extent;
    }

    const Module& module_;
    uint64_t matrixStride_ = 0;
    std::map<Id, uint64_t> known_;
    int depth_ = 0;
};

}  // namespace

uint64_t longestPointerAccess(Words code) {
    constexpr auto cooperativeLoad = static_cast<Op>(4457);
    constexpr auto cooperativeStore = static_cast<Op>(4458);
    constexpr std::array unbounded{Op::OpCopyMemorySized, Op::OpCooperativeMatrixLoadNV,
                                   Op::OpCooperativeMatrixStoreNV, cooperativeLoad, cooperativeStore};
    const Module module(code);
    Extents extents(module);
    uint64_t longest = 32;  // of atomics, and of the results of modf() and frexp()
    for (const Instruction& in : module.instructions()) {
        const bool isBounded = in.op == Op::OpLoad || in.op == Op::OpStore || in.op == Op::OpCopyMemory;
        if ((!isBounded && std::ranges::count(unbounded, in.op) == 0) || !module.takesPhysicalPointer(in))
            continue;
        longest = std::max(longest, isBounded ? extents.of(module.typeOf(in[0])[1]) : unknownExtent);
    }
    return longest;
}

}  // namespace bda::spirv
