#include "capture-layer/pages/hot_pages.hpp"

#include <algorithm>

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

void HotPages::endScan(const RangeSet& changed) {
    if (scans_.empty()) return;
    const RangeSet runs = longRunsOf(changed);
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
