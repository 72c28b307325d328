// The id of the candidate that starts at each word of an allocation. Where a table of pointers has been written
// in one piece, its ids count up, and a block of them is kept as one number.
#pragma once

#include "common/lazy_zeroes.hpp"
#include "replayer/analysis/evidence/candidates.hpp"

namespace bda::replay {

class SiteIds {
public:
    explicit SiteIds(uint64_t words)
        : single_(alignUp(words + 1, blockWords) * sizeof(CandidateId)),
          blocks_((words / blockWords + 1) * sizeof(Block)) {}

    /// It means nothing for a word at which no candidate starts.
    CandidateId operator[](uint64_t word) const {
        const Block& block = blockOf(word);
        return block.countsUpAt(word) ? block.idAt(word) : single_.data<CandidateId>()[word];
    }

    void set(uint64_t word, CandidateId id);
    /// For `count` words, of which each is two after the last. The words between keep their ids.
    void setRow(uint64_t word, CandidateId first, uint64_t count);
    /// The ids of the longest front of such a row in which they count up.
    [[nodiscard]] Range leading(uint64_t word, uint64_t count) const;

private:
    static constexpr uint64_t blockWords = 64;
    static constexpr uint64_t blockIds = blockWords / 2;

    struct Block {
        CandidateId first;
        /// Which words have the ids from `first` on: 1 the even ones, 2 the odd ones, 0 none.
        uint32_t half;

        [[nodiscard]] bool countsUpAt(uint64_t word) const { return half == 1 + word % 2; }
        [[nodiscard]] CandidateId idAt(uint64_t word) const {
            return first + static_cast<CandidateId>(word % blockWords / 2);
        }
    };

    [[nodiscard]] Block& blockOf(uint64_t word) const { return blocks_.data<Block>()[word / blockWords]; }
    /// Moves the ids of that word's block to `single_`.
    void spellOut(uint64_t word);

    LazyZeroes single_;
    LazyZeroes blocks_;
};

}  // namespace bda::replay
