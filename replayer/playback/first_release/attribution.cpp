#include "replayer/playback/first_release/attribution.hpp"

namespace bda::replay {
namespace {

uint64_t bloomBits(uint32_t value) {
    const uint64_t hash = (value + uint64_t{1}) * 0x9e3779b97f4a7c15;
    return uint64_t{1} << (hash >> 58) | uint64_t{1} << (hash >> 52 & 63) | uint64_t{1} << (hash >> 46 & 63);
}

}  // namespace

void Attribution::observe(uint64_t offset, Bytes now, uint64_t submit) {
    const auto differs = [&](Range part) {
        return std::memcmp(seen_.data() + part.begin, &now[part.begin - offset], part.size()) != 0;
    };
    forEachPiece({offset, offset + now.size()}, 1024, [&](Range block) {
        if (!differs(block)) return;
        forEachPiece(block, 4, [&](Range word) {
            if (!differs(word)) return;
            Changes& changes = changesAt(word.begin);
            std::memcpy(seen_.data() + word.begin, &now[word.begin - offset], word.size());
            const uint64_t start = alignDown(word.begin, 4);
            const auto value = load<uint32_t>(seen_.data() + start);
            const uint64_t bits = bloomBits(value);
            // Replay was ahead of the capture, and the word is back at the captured value. If the capture
            // missed the value in between, no later record will match it.
            if (changes.differing != 0 && (changes.values & bits) == bits &&
                value == load<uint32_t>(recorded_.data() + start)) {
                counts_.differing -= std::exchange(changes.differing, 0);
            }
            if (changes.unaccounted == 0 || changes.submit <= settled_) changes = {};
            changes.repeats = (changes.values & bits) == bits;
            changes.values |= bits;
            changes.submit = static_cast<uint32_t>(submit);
            if (changes.unaccounted != UINT16_MAX) ++changes.unaccounted;
        });
    });
}

void Attribution::attribute(const MemoryRecordHead& head, uint64_t offset, Bytes bytes,
                            std::vector<Range>& fromHost) {
    settled_ = head.settled;
    forEachPiece({offset, offset + bytes.size()}, 4, [&](Range word) {
        const bool equal =
            std::memcmp(seen_.data() + word.begin, &bytes[word.begin - offset], word.size()) == 0;
        Changes& changes = changesAt(word.begin);
        if (changes.unaccounted != 0 && changes.submit > head.settled) {
            // Replay may be ahead of what the capture saw. Only a record with the value of the last change
            // accounts for that change and all before it, unless the value also occurred at an earlier change.
            if (equal) {
                changes.unaccounted = changes.repeats ? changes.unaccounted - 1 : 0;
                counts_.differing -= std::exchange(changes.differing, 0);
                return;
            }
            if (changes.unaccounted > 1) --changes.unaccounted;
            if (head.origin != Origin::Unknown) return;
            if (changes.differing == 0) {
                changes.differing = static_cast<uint8_t>(word.size());
                counts_.differing += word.size();
                const uint64_t start = alignDown(word.begin, 4);
                std::memcpy(recorded_.data() + start, seen_.data() + start, 4);
            }
            std::memcpy(recorded_.data() + word.begin, &bytes[word.begin - offset], word.size());
        } else if (!equal && head.origin == Origin::Unknown) {
            counts_.taken += word.size();
            if (fromHost.empty() || fromHost.back().end != word.begin)
                fromHost.push_back({word.begin, word.begin});
            fromHost.back().end = word.end;
        }
    });
}

}  // namespace bda::replay
