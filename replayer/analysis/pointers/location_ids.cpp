#include "replayer/analysis/pointers/location_ids.hpp"

namespace bda::replay {

void LocationIds::closeRow() {
    constexpr uint64_t longRow = 64;
    if (open_.size() >= longRow) {
        shifts_.assign(open_, openShift_);
        return isSingle_.clear(open_);
    }
    if (singles_.data() == nullptr) singles_ = LazyZeroes(2 * half_ * sizeof(CandidateId));
    for (uint64_t place = open_.begin; place != open_.end; ++place) {
        singles_.data<CandidateId>()[place] = static_cast<CandidateId>(place + openShift_);
        isSingle_.set(place);
    }
}

void LocationIds::setRow(uint64_t word, CandidateId first, uint64_t count) {
    const uint64_t place = placeOf(word);
    if (place != open_.end || first - place != openShift_) {
        if (!open_.empty()) closeRow();
        open_.begin = place;
        openShift_ = first - place;
    }
    open_.end = place + count;
}

Range LocationIds::idsAtFront(Range places) const {
    if (places.begin - open_.begin < open_.size()) return places.clippedTo(open_).shifted(openShift_);
    if (isSingle_.test(places.begin)) return Range{0, 1}.shifted(singles_.data<CandidateId>()[places.begin]);
    const auto [row, shift] = shifts_.at(places.begin);
    places.end = std::min({places.end, row.end, open_.begin > places.begin ? open_.begin : UINT64_MAX});
    return Range{places.begin, isSingle_.firstSet(places)}.shifted(shift);
}

Range LocationIds::leading(uint64_t word, uint64_t count) const {
    const Range places = Range{0, count}.shifted(placeOf(word));
    Range ids = idsAtFront(places);
    while (ids.size() < count) {
        const Range next = idsAtFront({places.begin + ids.size(), places.end});
        if (next.begin != ids.end) break;
        ids.end = next.end;
    }
    return ids;
}

}  // namespace bda::replay
