// A growing array of small values, in which a long stretch of equal ones takes almost no memory. A trace that
// rewrites a table of pointers in every frame makes such stretches by the million.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace bda::replay {

template <class Value>
class PackedTable {
public:
    [[nodiscard]] size_t size() const { return size_; }

    Value operator[](size_t index) const {
        const Block& block = blocks_[index / blockLength];
        return block.values.empty() ? block.all : block.values[index % blockLength];
    }

    void set(size_t index, Value value) {
        Block& block = blocks_[index / blockLength];
        if (block.values.empty()) {
            if (value == block.all) return;
            unpack(block);
        }
        block.values[index % blockLength] = value;
    }

    /// Applies `change` to the values from `first` up to `end`.
    template <class Change>
    void changeAll(size_t first, size_t end, Change change) {
        while (first < end) {
            Block& block = blocks_[first / blockLength];
            const size_t count = std::min(end - first, blockLength - first % blockLength);
            if (block.values.empty() && (count == blockLength || change(block.all) == block.all)) {
                block.all = change(block.all);
            } else {
                if (block.values.empty()) unpack(block);
                for (Value& value : std::span(block.values).subspan(first % blockLength, count))
                    value = change(value);
            }
            first += count;
        }
    }

    void append(size_t count, Value value) {
        const size_t first = std::exchange(size_, size_ + count);
        const size_t room = blocks_.size() * blockLength;
        changeAll(first, std::min(size_, room), [&](Value) { return value; });
        if (size_ > room) blocks_.resize((size_ + blockLength - 1) / blockLength, {value});
    }

    /// Where the value first differs from that at `index`, or `limit` if that comes sooner.
    [[nodiscard]] size_t endOfStretch(size_t index, size_t limit) const {
        const Value value = (*this)[index];
        while (index < limit && (*this)[index] == value)
            index += blocks_[index / blockLength].values.empty() ? blockLength - index % blockLength : 1;
        return std::min(index, limit);
    }

private:
    static constexpr size_t blockLength = 4096;

    struct Block {
        Value all;
        std::vector<Value> values;  // empty while all are equal
    };

    [[gnu::noinline]] void unpack(Block& block) {
        if (unpacked_.size() >= packAt_) pack();
        block.values.assign(blockLength, block.all);
        unpacked_.push_back(static_cast<size_t>(&block - blocks_.data()));
    }

    void pack() {
        std::erase_if(unpacked_, [&](size_t index) {
            Block& block = blocks_[index];
            if (!std::equal(block.values.begin() + 1, block.values.end(), block.values.begin())) return false;
            block.all = block.values[0];
            block.values = std::vector<Value>();
            return true;
        });
        packAt_ = std::max(packAt_, 2 * unpacked_.size());
    }

    std::vector<Block> blocks_;
    size_t size_ = 0;
    std::vector<size_t> unpacked_;
    size_t packAt_ = 64;
};

}  // namespace bda::replay
