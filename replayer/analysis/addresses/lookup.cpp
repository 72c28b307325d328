#include "replayer/analysis/addresses/lookup.hpp"

namespace bda::replay {
namespace {

using spirv::Id;
using spirv::Op;

static_assert(sizeof(LookupHeader) == 32 && sizeof(LookupRange) == 32);

/// A 64-bit integer as two words.
struct Wide {
    Id low;
    Id high;
};

class LookupWriter {
public:
    LookupWriter(spirv::Editor& editor, ReplayAddress table) : e_(editor), table_(wide(raw(table))) {}

    Id write(Id parameter, Id entry, std::optional<ObjectId> shader, std::optional<uint32_t> markOffset = {}) {
        const Wide address = halves(parameter, 0);
        const auto [found, inside] = find(address, entry);
        const Wide moved =
            add(address, halves(load(e_.uvec(2), plus(found, e_.constant(offsetof(LookupRange, shift)))), 0));
        if (!shader)
            return pack({select(inside, moved.low, address.low), select(inside, moved.high, address.high)});
        if (markOffset) mark(address, found, inside, *markOffset);
        const Id report = e_.newId();
        const Id done = e_.newId();
        e_.statement(Op::OpSelectionMerge, {done, 0});
        e_.statement(Op::OpBranchConditional, {inside, done, report});
        e_.statement(Op::OpLabel, {report});
        const Wide culprit = wide(raw(*shader));
        const Id fault = e_.value(Op::OpCompositeConstruct, e_.uvec(4),
                                  {address.low, address.high, culprit.low, culprit.high});
        e_.statement(Op::OpStore, {pointer(e_.uvec(4), e_.constant(offsetof(LookupHeader, faultAddress))),
                                   fault, aligned, 16});
        e_.statement(Op::OpBranch, {done});
        e_.statement(Op::OpLabel, {done});
        const Wide sink = add(table_, wide(lookupSinkOffset));
        return pack({select(inside, moved.low, sink.low), select(inside, moved.high, sink.high)});
    }

private:
    static constexpr auto aligned = static_cast<uint32_t>(spv::MemoryAccessMask::Aligned);

    void mark(Wide address, Id range, Id inside, uint32_t markOffset) {
        const Id page =
            word(Op::OpBitwiseOr, word(Op::OpShiftRightLogical, address.low, e_.constant(lookupPageShift)),
                 word(Op::OpShiftLeftLogical, address.high, e_.constant(32 - lookupPageShift)));
        const Id index =
            plus(page, load(e_.uint(), plus(range, e_.constant(offsetof(LookupRange, markOfPageZero)))));
        const Id offset = plus(word(Op::OpIMul, index, e_.constant(sizeof(PageMark))),
                               e_.constant(lookupMarksOffset + markOffset));
        e_.statement(Op::OpStore, {pointer(e_.uint(), select(inside, offset, e_.constant(lookupSinkOffset))),
                                   e_.constant(1), aligned, 4});
    }

    Id holds(Id rangeOffset, Wide address) {
        const Id range = load(e_.uvec(4), rangeOffset);
        return less(subtract(address, halves(range, 0)), halves(range, 2));
    }

    /// The offset of a range, and whether the address is in it.
    std::pair<Id, Id> find(Wide address, Id entry) {
        const Id shift = load(e_.uint(), e_.constant(offsetof(LookupHeader, hintShift)));
        const Id slot = word(Op::OpBitwiseAnd, word(Op::OpShiftRightLogical, address.low, shift),
                             e_.constant(lookupHints - 1));
        const Id hint =
            load(e_.uint(), plus(word(Op::OpIMul, slot, e_.constant(4)), e_.constant(lookupHintsOffset)));
        const Id hit = holds(hint, address);
        const Id missed = e_.newId();
        const Id searched = e_.newId();
        const Id merge = e_.newId();
        e_.statement(Op::OpSelectionMerge, {merge, 0});
        e_.statement(Op::OpBranchConditional, {hit, merge, missed});
        e_.statement(Op::OpLabel, {missed});
        const Id list = load(e_.uint(), e_.constant(offsetof(LookupHeader, list)));
        const Id firstStep = load(e_.uint(), plus(list, e_.constant(offsetof(LookupRange, firstStep))));
        const Id found = search(address, list, word(Op::OpIMul, firstStep, e_.constant(sizeof(LookupRange))),
                                missed, searched);
        const Id inside = holds(found, address);
        e_.statement(Op::OpBranch, {merge});
        e_.statement(Op::OpLabel, {merge});
        return {e_.value(Op::OpPhi, e_.uint(), {hint, entry, found, searched}),
                e_.value(Op::OpPhi, e_.boolean(), {hit, entry, inside, searched})};
    }

    /// The offset of the last range that begins at or before the address.
    Id search(Wide address, Id list, Id firstStep, Id entry, Id exit) {
        const Id header = e_.newId();
        const Id body = e_.newId();
        const Id nextBest = e_.newId();
        const Id nextStep = e_.newId();
        e_.statement(Op::OpBranch, {header});
        e_.statement(Op::OpLabel, {header});
        const Id best = e_.value(Op::OpPhi, e_.uint(), {list, entry, nextBest, body});
        const Id step = e_.value(Op::OpPhi, e_.uint(), {firstStep, entry, nextStep, body});
        const Id more = test(Op::OpUGreaterThanEqual, step, e_.constant(sizeof(LookupRange)));
        e_.statement(Op::OpLoopMerge, {exit, body, 0});
        e_.statement(Op::OpBranchConditional, {more, body, exit});
        e_.statement(Op::OpLabel, {body});
        const Id probe = plus(best, step);
        e_.value(Op::OpSelect, e_.uint(), {less(address, halves(load(e_.uvec(2), probe), 0)), best, probe},
                 nextBest);
        e_.value(Op::OpShiftRightLogical, e_.uint(), {step, e_.constant(1)}, nextStep);
        e_.statement(Op::OpBranch, {header});
        e_.statement(Op::OpLabel, {exit});
        return best;
    }

    Id word(Op op, Id left, Id right) { return e_.value(op, e_.uint(), {left, right}); }
    Id test(Op op, Id left, Id right) { return e_.value(op, e_.boolean(), {left, right}); }
    Id plus(Id left, Id right) { return word(Op::OpIAdd, left, right); }
    Id select(Id condition, Id yes, Id no) { return e_.value(Op::OpSelect, e_.uint(), {condition, yes, no}); }
    Id carry(Id smaller, Id larger) {
        return select(test(Op::OpULessThan, smaller, larger), e_.constant(1), e_.constant(0));
    }
    Wide wide(uint64_t value) {
        return {e_.constant(static_cast<uint32_t>(value)), e_.constant(static_cast<uint32_t>(value >> 32))};
    }
    Id pack(Wide value) { return e_.value(Op::OpCompositeConstruct, e_.uvec(2), {value.low, value.high}); }

    Wide halves(Id vector, uint32_t first) {
        return {e_.value(Op::OpCompositeExtract, e_.uint(), {vector, first}),
                e_.value(Op::OpCompositeExtract, e_.uint(), {vector, first + 1})};
    }

    Wide add(Wide left, Wide right) {
        const Id low = plus(left.low, right.low);
        const Id high = plus(left.high, right.high);
        return {low, plus(high, carry(low, left.low))};
    }

    Wide subtract(Wide left, Wide right) {
        const Id high = word(Op::OpISub, left.high, right.high);
        return {word(Op::OpISub, left.low, right.low), word(Op::OpISub, high, carry(left.low, right.low))};
    }

    Id less(Wide left, Wide right) {
        return e_.value(Op::OpSelect, e_.boolean(),
                        {test(Op::OpIEqual, left.high, right.high), test(Op::OpULessThan, left.low, right.low),
                         test(Op::OpULessThan, left.high, right.high)});
    }

    Id pointer(Id type, Id offset) {
        const Id pointerType =
            e_.type(Op::OpTypePointer, {static_cast<uint32_t>(spv::StorageClass::PhysicalStorageBuffer), type});
        return e_.value(Op::OpBitcast, pointerType, {pack(add(table_, {offset, e_.constant(0)}))});
    }

    Id load(Id type, Id offset) {
        return e_.value(Op::OpLoad, type, {pointer(type, offset), aligned, type == e_.uint() ? 4U : 16U});
    }

    spirv::Editor& e_;
    Wide table_;
};

}  // namespace

std::vector<uint32_t> translateShader(spirv::Words code, ReplayAddress table, ObjectId shader,
                                      const spirv::WatchedLoads& watched, bool marksPages) {
    const auto marking = [&](uint32_t markOffset) -> spirv::AddressFunction {
        return [=](spirv::Editor& editor, Id address, Id entry) {
            return LookupWriter(editor, table)
                .write(address, entry, shader, marksPages ? std::optional(markOffset) : std::nullopt);
        };
    };
    return spirv::routePointers(code, spirv::Routed::Accesses, marking(offsetof(PageMark, loaded)), watched,
                                marksPages ? marking(offsetof(PageMark, stored)) : nullptr);
}

std::vector<uint32_t> translateStructureAddresses(spirv::Words code, ReplayAddress table) {
    return spirv::routePointers(code, spirv::Routed::Structures,
                                [&](spirv::Editor& editor, Id address, Id entry) {
                                    return LookupWriter(editor, table).write(address, entry, {});
                                });
}

}  // namespace bda::replay
