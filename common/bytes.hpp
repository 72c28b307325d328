// Writing and bounds-checked reading of little-endian bytes and LEB128 varints.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "common/error.hpp"

namespace bda {

static_assert(std::endian::native == std::endian::little && sizeof(void*) == 8,
              "bdacap needs a 64-bit little-endian machine");

using Bytes = std::span<const uint8_t>;
using MutableBytes = std::span<uint8_t>;

template <class T>
T load(const void* from) {
    T value;
    std::memcpy(static_cast<void*>(&value), from, sizeof(T));  // NOLINT(bugprone-sizeof-expression)
    return value;
}

template <class T>
void store(void* to, T value) {
    std::memcpy(to, static_cast<const void*>(&value), sizeof(T));  // NOLINT(bugprone-sizeof-expression)
}

template <class T>
Bytes bytesOf(const T& value) {
    return {reinterpret_cast<const uint8_t*>(&value), sizeof(T)};
}

constexpr uint64_t alignDown(uint64_t value, uint64_t alignment) {
    return value - value % alignment;
}

constexpr uint64_t alignUp(uint64_t value, uint64_t alignment) {
    return alignDown(value + alignment - 1, alignment);
}

inline constexpr size_t longestVarint = 10;

/// Returns the end of what it wrote.
inline uint8_t* putVarint(uint8_t* out, uint64_t value) {
    for (; value >= 0x80; value >>= 7) *out++ = static_cast<uint8_t>(value | 0x80);
    *out++ = static_cast<uint8_t>(value);
    return out;
}

class ByteWriter {
public:
    void varint(uint64_t value) {
        const uint8_t* end = putVarint(room(longestVarint), value);
        size_ = static_cast<size_t>(end - storage_.data());
    }

    void append(const void* data, size_t size) {
        if (size == 0) return;
        std::memcpy(room(size), data, size);
        size_ += size;
    }

    void append(Bytes bytes) { append(bytes.data(), bytes.size()); }

    template <class T>
    void overwrite(size_t position, T value) {
        store(storage_.data() + position, value);
    }

    void dropFront(size_t count) {
        if (count == 0) return;
        size_ -= count;
        std::memmove(storage_.data(), storage_.data() + count, size_);
    }

    void clear() { size_ = 0; }
    [[nodiscard]] size_t size() const { return size_; }
    [[nodiscard]] Bytes bytes() const { return {storage_.data(), size_}; }

private:
    uint8_t* room(size_t size) {
        if (storage_.size() - size_ < size) [[unlikely]] {
            storage_.resize(std::max(size_ + size, storage_.size() * 3 / 2));
        }
        return storage_.data() + size_;
    }

    std::vector<uint8_t> storage_;
    size_t size_ = 0;
};

/// Reading past the end is reported as a damaged trace.
class ByteReader {
public:
    explicit ByteReader(Bytes bytes = {}) : rest_(bytes) {}

    /// False, consuming nothing, if the bytes end inside the number.
    bool tryVarint(uint64_t& value) {
        value = 0;
        for (size_t i = 0; i < rest_.size(); ++i) {
            if (i == 9 && rest_[i] > 1) failDamaged("a number has more than 64 bits");
            value |= static_cast<uint64_t>(rest_[i] & 0x7f) << (7 * i);
            if (rest_[i] < 0x80) {
                rest_ = rest_.subspan(i + 1);
                return true;
            }
        }
        return false;
    }

    uint64_t varint() {
        uint64_t value = 0;
        if (!tryVarint(value)) failDamaged("a record ends inside a number");
        return value;
    }

    Bytes take(uint64_t size) {
        if (size > rest_.size()) failDamaged("a record is shorter than its contents");
        const Bytes taken = rest_.first(size);
        rest_ = rest_.subspan(size);
        return taken;
    }

    [[nodiscard]] size_t remaining() const { return rest_.size(); }

private:
    Bytes rest_;
};

}  // namespace bda
