#include "replayer/analysis/evidence/site_ids.hpp"

namespace bda::replay {

void SiteIds::spellOut(uint64_t word) {
    const Block block = std::exchange(blockOf(word), {});
    CandidateId* ids = single_.data<CandidateId>() + alignDown(word, blockWords) + block.half - 1;
    for (uint64_t i = 0; i < blockIds; ++i) ids[2 * i] = block.idAt(2 * i);
}

void SiteIds::set(uint64_t word, CandidateId id) {
    if (blockOf(word).countsUpAt(word)) spellOut(word);
    single_.data<CandidateId>()[word] = id;
}

void SiteIds::setRow(uint64_t word, CandidateId first, uint64_t count) {
    for (uint64_t done = 0; done < count;) {
        const uint64_t at = word + 2 * done;
        const auto id = static_cast<CandidateId>(first + done);
        if (at % blockWords >= 2 || count - done < blockIds) {
            set(at, id);
            ++done;
            continue;
        }
        if (blockOf(at).countsUpAt(at + 1)) spellOut(at);
        blockOf(at) = {id, static_cast<uint32_t>(1 + at % 2)};
        done += blockIds;
    }
}

Range SiteIds::leading(uint64_t word, uint64_t count) const {
    const uint64_t first = (*this)[word];
    uint64_t done = 0;
    for (uint64_t at = word; done < count && (*this)[at] == first + done; at = word + 2 * done)
        done += blockOf(at).countsUpAt(at) ? blockIds - at % blockWords / 2 : 1;
    return {first, first + std::min(done, count)};
}

}  // namespace bda::replay
