#include "replayer/playback/addresses/translate/lookup_list.hpp"

namespace bda::replay {

bool LookupList::update() {
    std::ranges::sort(added_, {}, &LookupRange::begin);
    next_.clear();
    const auto append = [&](const LookupRange& range) {
        LookupRange* last = next_.empty() ? nullptr : &next_.back();
        if (last == nullptr || last->begin + last->size != range.begin || last->shift != range.shift ||
            last->markOfPageZero != range.markOfPageZero)
            return next_.push_back(range);
        last->size += range.size;
    };
    auto fresh = added_.begin();
    const auto keep = [&](LookupRange old, Range part) {
        for (; fresh != added_.end() && fresh->begin < part.begin; ++fresh) append(*fresh);
        std::tie(old.begin, old.size) = std::pair(part.begin, part.size());
        append(old);
    };
    auto cut = removed_.begin();
    for (const LookupRange& old : ranges_) {
        const Range all{old.begin, old.begin + old.size};
        while (cut != removed_.end() && cut->end <= all.begin) ++cut;
        if (cut == removed_.end() || cut->begin >= all.end) {
            keep(old, all);
            continue;
        }
        for (const Range& part : RangeSet(all).without(removed_)) keep(old, part);
    }
    std::for_each(fresh, added_.end(), append);
    added_.clear();
    removed_ = {};
    std::swap(ranges_, next_);
    return ranges_ != next_;
}

}  // namespace bda::replay
