#include "capture-layer/pages/busy_pages.hpp"

#include <algorithm>

namespace bda::capture {
namespace {

/// Both in looks. Most of what is filled is never written again, so a fresh run gets only the least.
constexpr size_t leastPatience = 6;
constexpr size_t mostPatience = 64;
constexpr std::chrono::nanoseconds comparingAPage(250);

RangeSet longRunsOf(const RangeSet& pages) {
    constexpr uint64_t shortest = 64 << 10;
    RangeSet runs;
    for (const Range& range : pages) {
        if (range.size() >= shortest) runs.add(range);
    }
    return runs;
}

}  // namespace

BusyPages::BusyPages(std::chrono::nanoseconds fault)
    : patience_(std::clamp(static_cast<size_t>(fault / comparingAPage), leastPatience, mostPatience)) {}

/// A long run that has only just been filled is often filled again, and each page would then fault twice.
void BusyPages::noteFresh(const RangeSet& pages) {
    if (looks_.empty()) return;
    const RangeSet runs = longRunsOf(pages);
    for (RangeSet* set : {&busy_, &looks_.back().used, &looks_.back().onTrial}) set->add(runs);
}

void BusyPages::noteWritten(const RangeSet& pages) {
    if (!looks_.empty()) looks_.back().used.add(longRunsOf(pages));
}

void BusyPages::endLook(const RangeSet& changed) {
    if (looks_.empty()) return;
    const RangeSet runs = longRunsOf(changed);
    RangeSet lately;
    for (size_t i = 0; i + 1 < looks_.size(); ++i) lately.add(looks_[i].used);
    const RangeSet rewritten = runs.intersection(lately);
    looks_.back().used.add(runs);
    lately.add(looks_.back().used);
    busy_ = busy_.intersection(lately);
    for (size_t age = 0; age < std::min(looks_.size(), leastPatience + 1); ++age) {
        RangeSet& onTrial = looks_[looks_.size() - 1 - age].onTrial;
        onTrial.remove(rewritten);
        if (age == leastPatience) busy_.remove(onTrial);
    }
    busy_.add(rewritten);
    if (looks_.size() > patience_) looks_.pop_front();
}

}  // namespace bda::capture
