// Writing and bounds-checked reading of little-endian bytes and LEB128 varints.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <tuple>
#include <vector>

#include "common/base/error.hpp"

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

inline Bytes bytesOfText(std::string_view text) {
    return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

/// memcpy() without the call, for the few bytes that most arguments and most memory runs have.
inline void copyBytes(uint8_t* to, const uint8_t* from, size_t size) {
    const auto bothEnds = [&](size_t part) {
        std::memcpy(to, from, part);
        std::memcpy(to + size - part, from + size - part, part);
    };
    if (size - 1 < 3) {
        to[size / 2] = from[size / 2];
        bothEnds(1);
    } else if (size > 32) {
        std::memcpy(to, from, size);
    } else if (size >= 16) {
        bothEnds(16);
    } else if (size >= 8) {
        bothEnds(8);
    } else if (size >= 4) {
        bothEnds(4);
    }
}

/// Not std::ranges::copy(): from a constant source, libstdc++ 12 makes that a loop, and not a memmove().
inline void copyBytes(uint8_t* to, Bytes from) {
    copyBytes(to, from.data(), from.size());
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
    if (value >= 0x80) [[unlikely]] {
        for (; value >= 0x80; value >>= 7) *out++ = static_cast<uint8_t>(value | 0x80);
    }
    *out++ = static_cast<uint8_t>(value);
    return out;
}

class ByteWriter {
public:
    void varint(uint64_t value) {
        uint8_t* start = room(longestVarint);
        const size_t before = size_;
        size_ = before + static_cast<size_t>(putVarint(start, value) - start);
    }

    void append(const void* data, size_t size) {
        uint8_t* start = room(size);
        size_ += size;
        copyBytes(start, static_cast<const uint8_t*>(data), size);
    }

    void append(Bytes bytes) { append(bytes.data(), bytes.size()); }

    /// Sets the size, for contents that the caller then writes.
    MutableBytes refill(size_t size) {
        clear();
        uint8_t* start = room(size);
        size_ = size;
        return {start, size};
    }

    template <class T>
    void overwrite(size_t position, T value) {
        store(storage_.data() + position, value);
    }

    void dropFront(size_t count) {
        if (count == 0) return;
        size_ -= count;
        std::memmove(storage_.data(), storage_.data() + count, size_);
    }

    void dropBack(size_t count) { size_ -= count; }
    void clear() { size_ = 0; }
    [[nodiscard]] size_t size() const { return size_; }
    [[nodiscard]] Bytes bytes() const { return {storage_.data(), size_}; }

    /// Reserves `size` bytes at the end and returns their address. keepUpTo() then commits the part written.
    uint8_t* room(size_t size) {
        if (storage_.size() - size_ < size) [[unlikely]]
            grow(size);
        return storage_.data() + size_;
    }
    void keepUpTo(const uint8_t* end) { size_ = static_cast<size_t>(end - storage_.data()); }

private:
    void grow(size_t size);

    std::vector<uint8_t> storage_;
    size_t size_ = 0;
};

/// Prefetches `distance` bytes ahead of `at`, which may be past the end of the array.
template <bool ForWriting = false>
[[gnu::always_inline]] inline void prefetchPast(const void* at, size_t distance) {
    __builtin_prefetch(std::bit_cast<const void*>(std::bit_cast<uintptr_t>(at) + distance), ForWriting ? 1 : 0);
}

/// Reading past the end is reported as a damaged trace.
class ByteReader {
public:
    explicit ByteReader(Bytes bytes = {}) : rest_(bytes) {}

    /// False, consuming nothing, if the bytes end inside the number.
    [[gnu::always_inline]] bool tryVarint(uint64_t& value) {
        if (rest_.empty()) [[unlikely]]
            return false;
        size_t length = 1;
        if (rest_[0] < 0x80) [[likely]] {
            value = rest_[0];
        } else if (rest_.size() >= 2 && rest_[1] < 0x80) {
            value = (rest_[0] & 0x7fU) | uint64_t{rest_[1]} << 7;
            length = 2;
        } else {
            std::tie(value, length) = longVarint(rest_);
        }
        rest_ = rest_.subspan(length);
        return length != 0;
    }

    [[gnu::always_inline]] uint64_t varint() {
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
    /// The value and its length, which is 0 if the bytes end first.
    [[gnu::noinline]] static std::pair<uint64_t, size_t> longVarint(Bytes bytes) {
        const uint64_t lastBytes = bytes.size() >= 8 ? ~load<uint64_t>(bytes.data()) & 0x8080808080808080 : 0;
        if (lastBytes != 0) {
            // Closes the gaps between the groups of 7 bits: in pairs, then in fours, then in all eight.
            uint64_t bits = load<uint64_t>(bytes.data()) & (lastBytes ^ (lastBytes - 1));
            bits = (bits & 0x007f007f007f007f) | (bits & 0x7f007f007f007f00) >> 1;
            bits = (bits & 0x00003fff00003fff) | (bits & 0x3fff00003fff0000) >> 2;
            return {(bits & 0x0fffffff) | bits >> 32 << 28, std::countr_zero(lastBytes) / 8 + 1};
        }
        uint64_t value = 0;
        for (size_t i = 0; i < bytes.size(); ++i) {
            if (i == 9 && bytes[i] > 1) failDamaged("a number has more than 64 bits");
            value |= static_cast<uint64_t>(bytes[i] & 0x7f) << (7 * i);
            if (bytes[i] < 0x80) return {value, i + 1};
        }
        return {};
    }

    Bytes rest_;
};

}  // namespace bda
