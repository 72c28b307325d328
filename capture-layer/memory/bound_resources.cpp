#include "capture-layer/memory/bound_resources.hpp"

namespace bda::capture {

void BoundResources::count(const BoundResource& resource, void (Coverage::*change)(Range)) {
    const auto in = [&](Coverage& coverage, bool belongs) {
        if (belongs) (coverage.*change)(resource.bytes);
    };
    const bool linear = resource.kind != BoundResource::Kind::Optimal;
    in(optimal_, !linear);
    in(linear_, linear);
    in(writable_, linear && resource.kind != BoundResource::Kind::ReadOnly);
    in(addressed_, resource.kind == BoundResource::Kind::Addressed);
    in(targets_, resource.kind == BoundResource::Kind::Target);
    cachedRanges_ = {};
}

RangeSet BoundResources::add(const BoundResource& resource) {
    count(resource, &Coverage::add);
    const bool linear = resource.kind != BoundResource::Kind::Optimal;
    mayHaveImages_ |= resource.kind == BoundResource::Kind::Target ||
                      !(linear ? optimal_ : linear_).within(resource.bytes).empty();
    if (!linear) {
        undefined_.add(RangeSet(resource.bytes).without(linear_.within(resource.bytes)));
        return {};
    }
    const RangeSet reclaimed = undefined_.within(resource.bytes);
    undefined_.remove(resource.bytes);
    return reclaimed;
}

void BoundResources::remove(const BoundResource& resource) {
    count(resource, &Coverage::remove);
    if (resource.kind == BoundResource::Kind::Optimal) return;
    undefined_.add(optimal_.within(resource.bytes).without(linear_.within(resource.bytes)));
}

RangeSet BoundResources::takeVacated(Range bytes) {
    RangeSet vacated = undefined_.within(bytes);
    if (!vacated.empty()) vacated.remove(optimal_.within(bytes));
    undefined_.remove(vacated);
    return vacated;
}

RangeSet BoundResources::addSparse(Range bytes, bool ofImage) {
    sparse_.add(bytes);
    if (ofImage) sparseImages_.add(bytes);
    mayHaveImages_ |= ofImage;
    return add({{}, bytes, BoundResource::Kind::ReadOnly});
}

void BoundResources::addDescribed(Range bytes) {
    if (described_.covers(bytes)) return;
    described_.add(bytes);
    cachedRanges_[static_cast<size_t>(ImplicitTarget::Described)].reset();
}

const RangeSet& BoundResources::within(ImplicitTarget target) const {
    std::optional<RangeSet>& known = cachedRanges_[static_cast<size_t>(target)];
    return known ? *known : known.emplace(within(target, {0, UINT64_MAX}));
}

RangeSet BoundResources::within(ImplicitTarget target, Range bytes) const {
    RangeSet found = (target == ImplicitTarget::Images ? sparseImages_ : sparse_).within(bytes);
    if (target == ImplicitTarget::Addressed) found.add(addressed_.within(bytes));
    if (target == ImplicitTarget::Described) {
        for (const Range& part : described_.within(bytes)) found.add(addressed_.within(part));
    }
    if (target == ImplicitTarget::Anything) found.add(writable_.within(bytes));
    if (target == ImplicitTarget::Images && mayHaveImages_) {
        found.add(targets_.within(bytes));
        found.add(optimal_.within(bytes).intersection(linear_.within(bytes)));
    }
    return found;
}

}  // namespace bda::capture
