// A zero-initialised array of any length. A large one is an anonymous mapping, which commits only the pages
// that are used. A small one is on the heap, which saves two system calls and a page.
#pragma once

#include <vector>

#include "common/base/file.hpp"

namespace bda {

class LazyZeroes {
public:
    LazyZeroes() = default;
    explicit LazyZeroes(size_t size) {
        constexpr size_t many = 32 << 10;
        if (size >= many) many_ = Mapping::zeroed(size);
        if (size < many) few_.resize(size / sizeof(uint64_t) + 1);
        data_ = many_ ? many_.data() : reinterpret_cast<uint8_t*>(few_.data());
    }

    /// Aligned for 64-bit words. Null if it was made without a size.
    template <class Item = uint8_t>
    [[nodiscard]] Item* data() const {
        return reinterpret_cast<Item*>(data_);
    }

private:
    std::vector<uint64_t> few_;
    Mapping many_;
    uint8_t* data_ = nullptr;
};

}  // namespace bda
