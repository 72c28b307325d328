#include "capture-layer/pages/hot_pages.hpp"

#include <algorithm>

namespace bda::capture {
namespace {

/// Counted in scans. Most memory is filled once and never rewritten, so a new run gets only the minimum.
constexpr size_t minLifetime = 6;
constexpr size_t maxLifetime = 64;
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

HotPages::HotPages(std::chrono::nanoseconds fault)
    : lifetime_(std::clamp(static_cast<size_t>(fault / comparingAPage), minLifetime, maxLifetime)) {}

/// A long run that has only just been filled is often filled again, and each page would then fault twice.
void HotPages::noteFresh(const RangeSet& pages) {
    if (scans_.empty()) return;
    const RangeSet runs = longRunsOf(pages);
    for (RangeSet* set : {&hot_, &scans_.back().used, &scans_.back().onTrial}) set->add(runs);
}

void HotPages::noteWritten(const RangeSet& pages) {
    if (!scans_.empty()) scans_.back().used.add(longRunsOf(pages));
}

void HotPages::endScan(const RangeSet& changed) {
    if (scans_.empty()) return;
    const RangeSet runs = longRunsOf(changed);
    RangeSet lately;
    for (size_t i = 0; i + 1 < scans_.size(); ++i) lately.add(scans_[i].used);
    const RangeSet rewritten = runs.intersection(lately);
    scans_.back().used.add(runs);
    lately.add(scans_.back().used);
    hot_ = hot_.intersection(lately);
    for (size_t age = 0; age < std::min(scans_.size(), minLifetime + 1); ++age) {
        RangeSet& onTrial = scans_[scans_.size() - 1 - age].onTrial;
        onTrial.remove(rewritten);
        if (age == minLifetime) hot_.remove(onTrial);
    }
    hot_.add(rewritten);
    if (scans_.size() > lifetime_) scans_.pop_front();
}

}  // namespace bda::capture
