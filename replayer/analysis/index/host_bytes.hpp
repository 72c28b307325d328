// What the host has written to each allocation so far. A memory record has only the bytes that changed, so a
// pointer or a descriptor is whole only here.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

class HostBytes {
public:
    explicit HostBytes(const TraceIndex& traceIndex) : traceIndex_(traceIndex) {}

    /// Returns the ranges of its runs.
    RangeSet take(MemoryRecord record) {
        const AllocationFacts& allocation = traceIndex_.allocation(record.head().memory);
        Mapping& bytes = all_[allocation.id];
        if (!bytes) bytes = Mapping::zeroed(std::max<uint64_t>(allocation.size, 1));
        RangeSet ranges;
        while (const std::optional<MemoryRecord::Run> run = record.next()) {
            checkWithin(allocation, run->range());
            copyBytes(bytes.data() + run->offset, run->bytes);
            ranges.add(run->range());
        }
        return ranges;
    }

    /// Of an allocation that has had a record.
    [[nodiscard]] Bytes of(ObjectId allocation) const { return all_.at(allocation).bytes(); }

    /// Calls `visit(offset, value)` for each 4-aligned 64-bit value that overlaps `range` and is in
    /// `addresses`.
    template <class Visit>
    void forEachAddress(ObjectId allocation, Range range, const RangeSet& addresses, Visit visit) const {
        const uint64_t first = alignDown(range.begin - std::min<uint64_t>(range.begin, 4), 4);
        const Bytes bytes = of(allocation);
        forEachAddressIn(bytes.subspan(first, std::min<uint64_t>(range.end + 7, bytes.size()) - first),
                         addresses, [&](uint64_t at, uint64_t value) { visit(first + at, value); });
    }

    template <class Visit>
    static void forEachAddressIn(Bytes bytes, const RangeSet& addresses, Visit visit) {
        const Range hull = addresses.empty() ? Range() : addresses.hull();
        for (uint64_t at = 0; at + 8 <= bytes.size(); at += 4) {
            const auto value = load<uint64_t>(&bytes[at]);
            if (value - hull.begin < hull.size() && addresses.contains(value)) visit(at, value);
        }
    }

private:
    const TraceIndex& traceIndex_;
    std::unordered_map<ObjectId, Mapping> all_;
};

/// Those that any buffer or acceleration structure of the trace ever has.
inline RangeSet allAddressesOf(const TraceIndex& traceIndex) {
    RangeSet all;
    for (const auto& [id, device] : traceIndex.devices) {
        all.add(addressesOf(device.addressed));
        for (const auto& [object, structure] : device.driverData.structures) {
            if (raw(structure.address) != 0) all.add({raw(structure.address), raw(structure.address) + 1});
        }
    }
    return all;
}

}  // namespace bda::replay
