// Scratch memory for the structs of one call. Every array remembers its length, so code that
// handles a decoded call never has to trust a count member.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "common/bytes.hpp"

namespace bda {

class Arena {
public:
    /// Zeroed, 8-aligned and never null. Valid until reset().
    void* allocate(size_t count, size_t elementSize);

    template <class T>
    T* make(size_t count = 1) {
        return static_cast<T*>(allocate(count, sizeof(T)));  // NOLINT(bugprone-sizeof-expression)
    }

    template <class T>
    T* copy(const T* source, size_t count = 1) {
        T* result = make<T>(count);
        std::copy_n(source, count, result);
        return result;
    }

    void reset();

    [[nodiscard]] size_t used() const { return used_; }

    /// The `count` that `array` was allocated with; 0 for null.
    static size_t countOf(const void* array) {
        return array == nullptr ? 0 : load<size_t>(static_cast<const uint8_t*>(array) - sizeof(size_t));
    }

private:
    std::vector<std::vector<uint64_t>> blocks_;
    size_t wordsTaken_ = 0;  // of the last block
    size_t used_ = 0;
};

/// The elements of an array that an Arena allocated. They are the arena owner's to change, even where
/// a Vulkan struct points at them as const.
template <class T>
std::span<T> items(const T* array) {
    return {const_cast<T*>(array), Arena::countOf(array)};
}

}  // namespace bda
