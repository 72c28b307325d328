// Finds the 64-bit values in a block of bytes that lie within given address ranges.
#pragma once

#include "replayer/analysis/pointers/range_table.hpp"

namespace bda::replay {

enum class ScanPath : uint8_t { Fastest, Portable };

/// The bytes of values that lie side by side, in the order of their values' offsets. Rows overlap where values
/// do.
using PointerRows = std::vector<Range>;

class PointerScanner {
public:
    explicit PointerScanner(RangeTable table, ScanPath path = ScanPath::Fastest);

    [[nodiscard]] bool isAddress(uint64_t value) const { return table_.find(value) != RangeTable::none; }

    /// Appends the values in the table that `bytes` holds at multiples of 4. `base` is added to each offset.
    void scan(Bytes bytes, uint64_t base, PointerRows& rows);

private:
    /// The length of the row that starts these bytes, or of a part of it in which no other value starts.
    size_t leadingRow(Bytes bytes);

    RangeTable table_;
    RangeCache cache_{table_};
    size_t (*skip_)(Bytes, size_t at, Range hull);
};

inline std::vector<uint64_t> offsetsIn(const PointerRows& rows) {
    std::vector<uint64_t> offsets;
    for (Range row : rows) {
        for (; !row.empty(); row.begin += 8) offsets.push_back(row.begin);
    }
    return offsets;
}

}  // namespace bda::replay
