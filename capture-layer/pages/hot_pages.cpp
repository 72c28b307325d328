#include "capture-layer/pages/hot_pages.hpp"

#include <algorithm>
#include <utility>

namespace bda::capture {
namespace {

/// Counted in scans.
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

void HotPages::noteWritten(const RangeSet& pages) {
    if (!scans_.empty()) scans_.back().add(longRunsOf(pages));
}

void HotPages::forget(Range pages) {
    for (RangeSet* set : {&hot_, &short_, &all_, &shortLately_}) set->remove(pages);
}

void HotPages::endScan(const RangeSet& changed, bool scansCostMuch) {
    if (scans_.empty()) return;
    const RangeSet runs = longRunsOf(changed);
    updateLongRuns(runs);
    updateShortRuns(scansCostMuch ? changed.without(runs) : RangeSet());
    all_ = hot_;
    all_.add(short_);
}

void HotPages::updateShortRuns(const RangeSet& runs) {
    constexpr uint64_t mostBytes = 128 << 10;
    constexpr size_t renewEvery = 16;
    if (++shortAge_ % renewEvery == 0) short_ = std::exchange(shortLately_, {});
    if (short_.valueCount() + runs.without(short_).valueCount() > mostBytes) return;
    short_.add(runs);
    shortLately_.add(runs);
}

void HotPages::updateLongRuns(const RangeSet& runs) {
    RangeSet lately;
    for (size_t i = 0; i + 1 < scans_.size(); ++i) lately.add(scans_[i]);
    const RangeSet rewritten = runs.intersection(lately);
    scans_.back().add(runs);
    lately.add(scans_.back());
    hot_ = hot_.intersection(lately);
    hot_.add(rewritten);
    if (scans_.size() > lifetime_) scans_.pop_front();
}

}  // namespace bda::capture
