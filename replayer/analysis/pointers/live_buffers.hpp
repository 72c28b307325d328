// The buffers that have an address at one moment of a trace, and which of them an address belongs to.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"
#include "replayer/analysis/pointers/range_table.hpp"

namespace bda::replay {

/// What an address is taken for where one buffer ends and another starts.
enum class Edge : uint8_t { Start, End };

class LiveBuffers {
public:
    struct Entry {
        const ResourceFacts* buffer;
        uint64_t shift;              // from the captured address to the replay address
        mutable uint64_t sweep = 0;  // the last that has met it
    };

    void add(const ResourceFacts& buffer, ReplayAddress address);
    void remove(const ResourceFacts& buffer);

    /// A pointer one past a buffer's end belongs to it, unless another starts there and `edge` says so. Among
    /// aliases, the one that reaches furthest is taken.
    const Entry* find(uint64_t address, Edge edge = Edge::Start) {
        const Entry* found = holding(edge == Edge::End ? address - 1 : address);
        return found != nullptr ? found : holding(edge == Edge::End ? address : address - 1);
    }

    std::optional<ReplayAddress> translate(CapturedAddress address, Edge edge = Edge::Start) {
        const Entry* found = find(raw(address), edge);
        return found != nullptr ? std::optional(ReplayAddress{raw(address) + found->shift}) : std::nullopt;
    }

    /// Translates addresses that lie side by side, and copies those of no buffer. False if there was such a
    /// one. `to` is written once and in order, and never read, so it may be a GPU's memory.
    bool translateAll(Bytes addresses, uint8_t* to);

    struct Sweep {
        uint64_t number;
        /// Stands for a reason to pass a buffer over that holds for many sweeps. It is no sweep's number.
        uint64_t excuse = UINT64_MAX;
    };

    /// Calls `visit` with each buffer that one of these addresses belongs to, unless that sweep has met it
    /// already, or `isExcused(buffer)`. That may go unasked where it has held under the same excuse.
    template <class Excused, class Visit>
    void sweep(Sweep sweep, Bytes addresses, Edge edge, Excused isExcused, Visit visit) {
        // A long table mostly leads to excused buffers alone, and then it pays to ask about each buffer
        // instead.
        if (!table_ || addresses.size() / 8 < 64 * owners_.size())
            return sweepEach(sweep, addresses, edge, isExcused, visit);
        RangeSieve sieve(*table_);
        for (uint32_t i = 0; i < owners_.size(); ++i) {
            if (!isExcused(*owners_[i]->buffer)) sieve.choose({(*table_)[i].begin, (*table_)[i].end + 1});
        }
        forEachPiece({0, addresses.size()}, 4096, [&](Range piece) {
            const Bytes some = addresses.subspan(piece.begin, piece.size());
            if (sieve.mayHoldAny(some)) sweepEach(sweep, some, edge, isExcused, visit);
        });
    }

    /// Ranges that do not overlap, in rising order.
    [[nodiscard]] std::vector<std::pair<Range, const Entry*>> pieces() const;

private:
    template <class Excused, class Visit>
    void sweepEach(Sweep sweep, Bytes addresses, Edge edge, Excused isExcused, Visit visit) {
        const uint64_t back = edge == Edge::End ? 1 : 0;
        for (size_t at = 0; at < addresses.size(); at += 8) {
            at += leadingMet(sweep, addresses.subspan(at), back);
            if (at == addresses.size()) break;
            const auto address = load<uint64_t>(&addresses[at]);
            const Entry* entry = find(address, edge);
            if (entry == nullptr) continue;
            const bool excused = isExcused(*entry->buffer);
            keep(met_, address - back, excused ? sweep.excuse : sweep.number);
            if (!excused && std::exchange(entry->sweep, sweep.number) != sweep.number) visit(*entry->buffer);
        }
    }

    const Entry* holding(uint64_t address) {
        if (!table_) return search(address);
        const uint32_t index = table_->find(address);
        return index != RangeTable::none ? owners_[index] : nullptr;
    }
    const Entry* search(uint64_t address);
    void dropTable();
    /// Does nothing if there is no table, or `address` is in none of its ranges.
    void keep(std::optional<RangeCache>& cache, uint64_t address, uint64_t note);
    // Both stop at the first address that its cache lacks, and return how many bytes they have done.
    [[nodiscard]] size_t leadingMet(Sweep sweep, Bytes addresses, uint64_t back) const;
    [[nodiscard]] size_t translateLeading(Bytes addresses, uint8_t* to) const;

    std::map<std::pair<uint64_t, ObjectId>, Entry> entries_;  // by address
    uint64_t longest_ = 0;
    /// Built once searching has cost as much as building does.
    std::optional<RangeTable> table_;
    std::vector<const Entry*> owners_;  // of its ranges
    /// Their notes are the last sweep that has met a range or its excuse, and its shift.
    std::optional<RangeCache> met_;
    std::optional<RangeCache> shifts_;
    size_t searchSteps_ = 0;
};

/// Every address that a buffer of the device ever has, with those one past their ends.
RangeTable addressesEverUsed(const DeviceFacts& device);

}  // namespace bda::replay
