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

const RangeSet& BoundResources::within(ImplicitTarget target) const {
    std::optional<RangeSet>& known = cachedRanges_[static_cast<size_t>(target)];
    if (known) return *known;
    RangeSet bytes = target == ImplicitTarget::Images ? sparseImages_ : sparse_;
    if (target == ImplicitTarget::Addressed) bytes.add(addressed_.all());
    if (target == ImplicitTarget::Anything) bytes.add(writable_.all());
    if (target == ImplicitTarget::Images && mayHaveImages_) {
        bytes.add(targets_.all());
        bytes.add(optimal_.all().intersection(linear_.all()));
    }
    return known.emplace(std::move(bytes));
}

}  // namespace bda::capture
