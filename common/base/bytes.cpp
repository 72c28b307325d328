#include "common/base/bytes.hpp"

#include "common/base/committing.hpp"

namespace bda {

[[gnu::noinline]] void ByteWriter::grow(size_t size) {
    constexpr size_t usualRecord = 128;
    constexpr size_t likelyFresh = 256 << 10;
    const size_t capacity = std::max({size_ + size, storage_.size() * 3 / 2, usualRecord});
    std::vector<uint8_t> larger;
    larger.reserve(capacity);
    if (capacity >= likelyFresh) commitPages({larger.data(), capacity});
    larger.assign(storage_.begin(), storage_.end());
    larger.resize(capacity);
    storage_ = std::move(larger);
}

}  // namespace bda
