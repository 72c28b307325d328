// Scratch memory for the structs of one call. Every array remembers its length, so code that
// handles a decoded call never has to trust a count member.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "common/base/bytes.hpp"

namespace bda {

class Arena {
public:
    Arena() = default;
    /// Allocates from `zeroes` before it uses the heap. That storage must outlive the arena.
    explicit Arena(std::span<uint64_t> zeroes) : free_(zeroes) {}
    Arena(Arena&& other) noexcept { *this = std::move(other); }
    Arena& operator=(Arena&& other) noexcept {
        blocks_.swap(other.blocks_);
        std::swap(free_, other.free_);
        std::swap(used_, other.used_);
        return *this;
    }

    /// Zeroed, 8-aligned and never null. Valid until reset().
    void* allocate(size_t count, size_t elementSize) {
        const size_t words = 1 + (count * elementSize + 7) / 8;
        if (words > free_.size()) [[unlikely]]
            grow(words);
        uint64_t* start = free_.data();
        free_ = free_.subspan(words);
        used_ += words * 8;
        *start = count;
        return start + 1;
    }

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

    void reset() {
        if (blocks_.size() != 1 || blocks_[0].size() != blockWords) return release();
        std::memset(blocks_[0].data(), 0, std::exchange(used_, 0));
        free_ = blocks_[0];
    }

    [[nodiscard]] size_t used() const { return used_; }

    /// The `count` that `array` was allocated with; 0 for null.
    static size_t countOf(const void* array) {
        return array == nullptr ? 0 : load<size_t>(static_cast<const uint8_t*>(array) - sizeof(size_t));
    }

private:
    static constexpr size_t blockWords = 8192;

    void grow(size_t words);
    void release();

    std::vector<std::vector<uint64_t>> blocks_;
    std::span<uint64_t> free_;  // the zeroed rest of the last block
    size_t used_ = 0;
};

/// An arena with inline storage that usually holds a struct and its pNext chain without using the heap.
struct StackArena {
    std::array<uint64_t, 64> zeroes{};
    Arena arena{zeroes};
};

/// The elements of an array that an Arena allocated. They are the arena owner's to change, even where
/// a Vulkan struct points at them as const.
template <class T>
std::span<T> items(const T* array) {
    return {const_cast<T*>(array), Arena::countOf(array)};
}

}  // namespace bda
