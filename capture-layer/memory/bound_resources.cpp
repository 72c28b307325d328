#include "capture-layer/memory/bound_resources.hpp"

namespace bda::capture {

void BoundResources::count(const BoundResource& boundResource, void (Coverage::*change)(Range)) {
    const auto in = [&](Coverage& coverage, bool belongs) {
        if (belongs) (coverage.*change)(boundResource.bytes);
    };
    const bool linear = boundResource.kind != BoundResource::Kind::Optimal;
    in(optimal_, !linear);
    in(linear_, linear);
    in(writable_, linear && boundResource.kind != BoundResource::Kind::ReadOnly);
    in(addressed_, boundResource.kind == BoundResource::Kind::Addressed);
    in(targets_, boundResource.kind == BoundResource::Kind::Target);
    reached_ = {};
}

RangeSet BoundResources::add(const BoundResource& boundResource) {
    count(boundResource, &Coverage::add);
    const bool linear = boundResource.kind != BoundResource::Kind::Optimal;
    mayHaveImages_ |= boundResource.kind == BoundResource::Kind::Target ||
                      !(linear ? optimal_ : linear_).within(boundResource.bytes).empty();
    if (!linear) {
        spoiled_.add(RangeSet(boundResource.bytes).without(linear_.within(boundResource.bytes)));
        return {};
    }
    const RangeSet reclaimed = spoiled_.within(boundResource.bytes);
    spoiled_.remove(boundResource.bytes);
    return reclaimed;
}

void BoundResources::remove(const BoundResource& boundResource) {
    count(boundResource, &Coverage::remove);
    if (boundResource.kind == BoundResource::Kind::Optimal) return;
    spoiled_.add(optimal_.within(boundResource.bytes).without(linear_.within(boundResource.bytes)));
}

RangeSet BoundResources::takeVacated(Range bytes) {
    RangeSet vacated = spoiled_.within(bytes);
    if (!vacated.empty()) vacated.remove(optimal_.within(bytes));
    spoiled_.remove(vacated);
    return vacated;
}

RangeSet BoundResources::addSparse(Range bytes, bool ofImage) {
    sparse_.add(bytes);
    if (ofImage) sparseImages_.add(bytes);
    mayHaveImages_ |= ofImage;
    return add({{}, bytes, BoundResource::Kind::ReadOnly});
}

const RangeSet& BoundResources::within(ImplicitTarget reach) const {
    std::optional<RangeSet>& known = reached_[static_cast<size_t>(reach)];
    if (known) return *known;
    RangeSet bytes = reach == ImplicitTarget::Images ? sparseImages_ : sparse_;
    if (reach == ImplicitTarget::Addressed) bytes.add(addressed_.all());
    if (reach == ImplicitTarget::Anything) bytes.add(writable_.all());
    if (reach == ImplicitTarget::Images && mayHaveImages_) {
        bytes.add(targets_.all());
        bytes.add(optimal_.all().intersection(linear_.all()));
    }
    return known.emplace(std::move(bytes));
}

}  // namespace bda::capture
