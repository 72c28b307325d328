#include "common/arena.hpp"

namespace bda {
namespace {
constexpr size_t blockWords = 8192;
}

void* Arena::allocate(size_t count, size_t elementSize) {
    const size_t words = 1 + alignUp(count * elementSize, 8) / 8;
    if (blocks_.empty() || blocks_.back().size() - wordsTaken_ < words) {
        blocks_.emplace_back(std::max(words, blockWords));
        wordsTaken_ = 0;
    }
    uint64_t* start = blocks_.back().data() + wordsTaken_;
    wordsTaken_ += words;
    used_ += words * 8;
    std::memset(start, 0, words * 8);
    *start = count;
    return start + 1;
}

void Arena::reset() {
    if (!blocks_.empty()) blocks_.resize(blocks_.front().size() == blockWords ? 1 : 0);
    wordsTaken_ = 0;
    used_ = 0;
}

}  // namespace bda
