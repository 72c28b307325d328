#include "capture-layer/memory/residents.hpp"

namespace bda::capture {

void Residents::count(const Resident& resident, void (Coverage::*change)(Range)) {
    const auto in = [&](Coverage& coverage, bool belongs) {
        if (belongs) (coverage.*change)(resident.bytes);
    };
    const bool linear = resident.kind != Resident::Kind::Optimal;
    in(optimal_, !linear);
    in(linear_, linear);
    in(writable_, linear && resident.kind != Resident::Kind::ReadOnly);
    in(addressed_, resident.kind == Resident::Kind::Addressed);
    in(targets_, resident.kind == Resident::Kind::Target);
    reached_ = {};
}

RangeSet Residents::add(const Resident& resident) {
    count(resident, &Coverage::add);
    const bool linear = resident.kind != Resident::Kind::Optimal;
    mayHaveImages_ |= resident.kind == Resident::Kind::Target ||
                      !(linear ? optimal_ : linear_).within(resident.bytes).empty();
    if (!linear) {
        spoiled_.add(RangeSet(resident.bytes).without(linear_.within(resident.bytes)));
        return {};
    }
    const RangeSet reclaimed = spoiled_.within(resident.bytes);
    spoiled_.remove(resident.bytes);
    return reclaimed;
}

void Residents::remove(const Resident& resident) {
    count(resident, &Coverage::remove);
    if (resident.kind == Resident::Kind::Optimal) return;
    spoiled_.add(optimal_.within(resident.bytes).without(linear_.within(resident.bytes)));
}

RangeSet Residents::takeVacated(Range bytes) {
    RangeSet vacated = spoiled_.within(bytes);
    if (!vacated.empty()) vacated.remove(optimal_.within(bytes));
    spoiled_.remove(vacated);
    return vacated;
}

RangeSet Residents::addSparse(Range bytes, bool ofImage) {
    sparse_.add(bytes);
    if (ofImage) sparseImages_.add(bytes);
    mayHaveImages_ |= ofImage;
    return add({{}, bytes, Resident::Kind::ReadOnly});
}

const RangeSet& Residents::within(Reach reach) const {
    std::optional<RangeSet>& known = reached_[static_cast<size_t>(reach)];
    if (known) return *known;
    RangeSet bytes = reach == Reach::Images ? sparseImages_ : sparse_;
    if (reach == Reach::Addressed) bytes.add(addressed_.all());
    if (reach == Reach::Anything) bytes.add(writable_.all());
    if (reach == Reach::Images && mayHaveImages_) {
        bytes.add(targets_.all());
        bytes.add(optimal_.all().intersection(linear_.all()));
    }
    return known.emplace(std::move(bytes));
}

}  // namespace bda::capture
