// The buffers that have an address at one moment of a trace, and which of them an address belongs to.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"
#include "replayer/analysis/pointers/range_table.hpp"

namespace bda::replay {

/// For an address where one buffer ends and another starts: which of the two it belongs to.
enum class Edge : uint8_t { Start, End };

class LiveBuffers {
public:
    struct Entry {
        const ResourceFacts* buffer;
        uint64_t shift;                  // from the captured address to the replay address
        mutable uint64_t tableRead = 0;  // the last of DeviceModel::tableReads that has led to it
    };

    void add(const ResourceFacts& buffer, ReplayAddress address);
    void remove(const ResourceFacts& buffer);

    /// A pointer one past a buffer's end belongs to it, unless another starts there and `edge` says so. Among
    /// aliases, the one that reaches furthest is taken. The entry lasts until a buffer is added or removed.
    const Entry* find(uint64_t address, Edge edge = Edge::Start) {
        const Entry* found = holding(edge == Edge::End ? address - 1 : address);
        return found != nullptr ? found : holding(edge == Edge::End ? address : address - 1);
    }

    std::optional<ReplayAddress> translate(CapturedAddress address, Edge edge = Edge::Start) {
        const Entry* found = find(raw(address), edge);
        return found != nullptr ? std::optional(ReplayAddress{raw(address) + found->shift}) : std::nullopt;
    }

    /// The call that made the newest memory, or sparse buffer, that has ever had an address here.
    [[nodiscard]] uint64_t newestMemory() const { return newestMemory_; }

    /// Ranges that do not overlap, in rising order.
    [[nodiscard]] std::vector<std::pair<Range, const Entry*>> pieces(Range addresses = {0, UINT64_MAX}) const;

private:
    const Entry* holding(uint64_t address) {
        if (!table_) return search(address);
        const uint32_t index = table_->find(address);
        return index != RangeTable::none ? &owners_[index] : nullptr;
    }
    const Entry* search(uint64_t address);
    void dropTable();

    using Key = std::pair<uint64_t, ObjectId>;
    /// Calls `visit` with each entry that begins before the end of `addresses`, and may reach them.
    template <class Visit>
    void forEachNear(Range addresses, Visit visit) const;

    /// By a bound on their length, and then by address. One long buffer then does not slow the search for
    /// others.
    std::map<uint64_t, std::map<Key, Entry>> entries_;
    size_t count_ = 0;
    uint64_t newestMemory_ = 0;
    /// A faster look-up, built once searches of `entries_` have cost as much as building it.
    std::optional<RangeTable> table_;
    std::vector<Entry> owners_;  // by range of `table_`; copied for cache locality
    size_t searchSteps_ = 0;
};

/// Every address that a buffer of the device ever has, with those one past their ends.
RangeTable addressesEverUsed(const DeviceFacts& device);

}  // namespace bda::replay
