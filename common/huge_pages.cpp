#include "common/huge_pages.hpp"

#include <sys/mman.h>

namespace bda {
namespace {

constexpr uint64_t hugePage = 2 << 20;
constexpr uint64_t worthHugePages = hugePage / 8;

}  // namespace

void expectFilled(const Mapping& mapping, Range part) {
    if (part.size() < worthHugePages) return;
    const auto base = std::bit_cast<uint64_t>(mapping.data());
    const Range pages = part.shifted(base).widenedTo(hugePage).clippedTo({base, base + mapping.size()});
    if (!pages.empty()) madvise(std::bit_cast<void*>(pages.begin), pages.size(), MADV_HUGEPAGE);
}

MutableBytes ReusedBuffer::prepare(size_t size) {
    if (size < worthHugePages) {
        if (few_.size() < size) few_.resize(size);
        return bytes_ = std::span(few_).first(size);
    }
    // Sizes differ a little from one use to the next, and the first huge page may not start at the mapping's
    // start.
    if (many_.size() < size + hugePage) {
        many_ = Mapping::zeroed(alignUp(size + size / 4, hugePage) + hugePage);
        expectFilled(many_, {0, many_.size()});
    }
    return bytes_ = {many_.data() + -std::bit_cast<uint64_t>(many_.data()) % hugePage, size};
}

}  // namespace bda
