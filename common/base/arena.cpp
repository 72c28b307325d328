#include "common/base/arena.hpp"

namespace bda {

void Arena::grow(size_t words) {
    free_ = blocks_.emplace_back(std::max(words, blockWords));
}

void Arena::release() {
    blocks_.clear();
    free_ = {};
    used_ = 0;
}

}  // namespace bda
