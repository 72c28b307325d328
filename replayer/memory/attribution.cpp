#include "replayer/memory/attribution.hpp"

namespace bda::replay {
namespace {

/// Calls `visit` with each part of `range` that lies within one unit.
template <class Visit>
void forEachPart(Range range, uint64_t unit, Visit visit) {
    for (uint64_t at = range.begin; at < range.end;) {
        const uint64_t end = std::min(range.end, alignDown(at, unit) + unit);
        visit(Range{at, end});
        at = end;
    }
}

}  // namespace

void Attribution::observe(uint64_t offset, Bytes now, uint64_t submit) {
    const auto differs = [&](Range part) {
        return std::memcmp(seen_.data() + part.begin, &now[part.begin - offset], part.size()) != 0;
    };
    forEachPart({offset, offset + now.size()}, 1024, [&](Range block) {
        if (!differs(block)) return;
        forEachPart(block, 4, [&](Range word) {
            if (!differs(word)) return;
            Changes& changes = changesAt(word.begin);
            changes = {static_cast<uint32_t>(submit), changes.submit > settled_ ? changes.unaccounted + 1 : 1};
        });
        std::memcpy(seen_.data() + block.begin, &now[block.begin - offset], block.size());
    });
}

void Attribution::attribute(const MemoryRecordHead& head, uint64_t offset, Bytes bytes,
                            std::vector<Range>& fromHost, AttributionCounts& counts) {
    settled_ = head.settled;
    forEachPart({offset, offset + bytes.size()}, 4, [&](Range word) {
        const bool equal =
            std::memcmp(seen_.data() + word.begin, &bytes[word.begin - offset], word.size()) == 0;
        Changes& changes = changesAt(word.begin);
        if (changes.unaccounted != 0 && changes.submit > head.settled) {
            // Replay may be ahead of what the capture saw. The last change is accounted for only by its own
            // value.
            if (equal || changes.unaccounted > 1) {
                --changes.unaccounted;
            } else if (head.origin == Origin::Unknown) {
                counts.differing += word.size();
            }
        } else if (!equal && head.origin == Origin::Unknown) {
            counts.taken += word.size();
            if (fromHost.empty() || fromHost.back().end != word.begin)
                fromHost.push_back({word.begin, word.begin});
            fromHost.back().end = word.end;
        }
    });
}

}  // namespace bda::replay
