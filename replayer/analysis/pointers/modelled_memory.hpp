// What the pointer analysis believes an allocation to hold: the bytes that the host and transfers put there,
// the candidates among them, and the places that shaders have written.
#pragma once

#include <unordered_set>

#include "common/base/bitmap.hpp"
#include "common/base/interval_map.hpp"
#include "replayer/analysis/pointers/candidates.hpp"
#include "replayer/analysis/pointers/watches.hpp"
#include "replayer/analysis/spirv/offsets.hpp"

namespace bda::replay {

using spirv::Offsets;

/// A single offset, which may be a difference that has wrapped.
inline Offsets shiftOf(uint64_t difference) {
    return Offsets::at(std::bit_cast<int64_t>(difference));
}

inline Range bytesOfWords(const Offsets& words) {
    return {static_cast<uint64_t>(std::max<int64_t>(words.least, 0)), static_cast<uint64_t>(words.most) + 4};
}

/// What a shader may have stored in a word.
struct StoredValue {
    RangeSet candidates;    // their ids
    bool computed = false;  // something that it put together from other bits
    bool inexact = false;   // it is not known which of the candidates went where

    /// The values of the candidates, while they are few and unchanged.
    std::set<uint64_t> addresses;
    bool leadsAnywhere = false;

    /// Merges `other` into this value, and returns whether it changed.
    bool join(const StoredValue& other);
    void add(const Location& location);
};

enum class Written : uint8_t { Once, AnyTime };

/// Words of an allocation that a shader, or something else that is not modelled, may have written.
struct StoredWords {
    Offsets words;
    StoredValue value;
    bool copied = false;
    bool lasting = false;  // it may be written again at any time
};

/// The allocations from which a read can teach the analysis anything.
struct TellingMemory {
    /// Those that have ever held a candidate or a store.
    std::unordered_set<const AllocationFacts*> notPlain;
    /// Those that have ever held a candidate, also in a store; and the addresses that their buffers ever have.
    std::unordered_set<const AllocationFacts*> withCandidates;
    RangeSet candidateAddresses;
    /// All that has been stored without a candidate.
    StoredValue numbers;

    void noteCandidate(const AllocationFacts& allocation);
};

class ModelledMemory {
public:
    /// The memory adds itself to `telling` when it gets its first candidate or store.
    ModelledMemory(const AllocationFacts& allocation, TellingMemory& telling);

    [[nodiscard]] uint8_t* bytes() const { return bytes_.data(); }
    [[nodiscard]] uint64_t size() const { return size_; }

    /// Drops the candidates that overlap these bytes.
    void overwrite(Range range);
    /// Like overwrite(), and stores the new bytes.
    void write(uint64_t offset, Bytes bytes);
    /// Adds `count` adjacent candidates with consecutive ids.
    void put(const Location& first, uint64_t count = 1);
    /// Marks those candidates by the usage flags of the buffers that they lie in.
    void markByUsage(const Location& first, uint64_t count, Candidates& candidates) const;
    void allowUsage(Range range, uint64_t usage);
    /// Notes a VkBufferView over `range`, for the candidates that arrive there from now on.
    void noteView(Range range) { usages_.back().add(range); }
    /// Whether one of these words may be a half of a candidate.
    [[nodiscard]] bool mayTouchCandidate(const Offsets& words) const;

    /// Calls `visit` with each candidate that starts at one of these offsets.
    template <class Visit>
    void forEachLocation(const Offsets& where, Visit visit) const {
        const Offsets inside =
            where.within(static_cast<int64_t>(held_.begin), static_cast<int64_t>(held_.end) - 8);
        if (held_.empty() || inside.empty()) return;
        const Range words{static_cast<uint64_t>(inside.least + 3) / 4,
                          static_cast<uint64_t>(inside.most) / 4 + 1};
        const uint64_t mask = std::has_single_bit(static_cast<uint64_t>(inside.stride)) ? inside.stride - 1 : 0;
        starts_.forEach(words, [&](uint64_t word) {
            const auto offset = static_cast<int64_t>(word * 4);
            if (inside.stride != 4 &&
                (mask != 0 ? ((offset - inside.anchor) & mask) != 0 : !inside.fits(offset)))
                return;
            const uint32_t* frozenAt = frozenAt_.data<uint32_t>();
            visit(Location{word * 4, load<uint64_t>(bytes() + offset), ids_.data<CandidateId>()[word],
                           frozenAt != nullptr ? frozenAt[word] : 0});
        });
    }

    static constexpr size_t mostStores = 256;
    /// Returns whether the store added anything new.
    bool noteStore(const StoredWords& stored);
    std::vector<StoredWords> stores;
    /// Bytes that a shader may have changed since they were modelled. Not kept while the memory is plain.
    RangeSet outdated;

    /// Triggered by changes to candidates and stores. Code that edits `stores` directly must trigger them too.
    Watches watches;

private:
    const AllocationFacts& allocation_;
    TellingMemory& telling_;
    uint64_t size_;
    LazyZeroes bytes_;
    Bitmap starts_;
    LazyZeroes ids_;                  // by word
    LazyZeroes frozenAt_;             // by word; it saturates
    Range held_;                      // the bounds of all candidates so far
    std::array<RangeSet, 4> usages_;  // addressable, readable, fetchable, viewed
};

struct BufferView {
    const ResourceFacts* buffer = nullptr;
    Range range;
};

/// The modelled allocations of one device, and the mapping from buffer ranges to them.
class ModelledHeap {
public:
    explicit ModelledHeap(const TraceIndex& traceIndex) : traceIndex_(traceIndex) {}

    ModelledMemory& memory(const AllocationFacts& allocation) {
        return memories_.try_emplace(allocation.id, allocation, telling_).first->second;
    }
    /// Plain memory has never held a candidate or a store, so the analysis learns nothing from reads of it.
    [[nodiscard]] bool isPlain(const ResourceFacts& buffer) const {
        return buffer.allocation != nullptr && !telling_.notPlain.contains(buffer.allocation);
    }
    /// Whether the buffer that a pointer leads to may ever have held one. That is cheaper than finding the
    /// buffer.
    [[nodiscard]] bool mayHoldCandidatesAt(uint64_t address) const {
        return !sparse_.empty() || telling_.candidateAddresses.contains(address);
    }
    [[nodiscard]] const StoredValue& storedNumbers() const { return telling_.numbers; }
    void free(ObjectId allocation) { memories_.erase(allocation); }
    void bindSparse(const ResourceFacts& buffer, const VkSparseMemoryBind& bind);

    /// Calls `visit(memory, part of the buffer, what to add to get offsets in the memory)`.
    template <class Visit>
    void forEachPart(const ResourceFacts& buffer, Range range, Visit visit) {
        range = range.clippedTo({0, buffer.length});
        if (range.empty()) return;
        if (buffer.allocation != nullptr) return visit(memory(*buffer.allocation), range, buffer.offset);
        sparse_[buffer.id].forEach(range, [&](Range part, const SparsePiece& piece) {
            visit(memory(*piece.allocation), part, piece.shift);
        });
    }

    /// The same for the words of a view: `visit(memory, the words as offsets in it, what was added)`.
    template <class Visit>
    void forEachPart(const BufferView& view, Offsets words, Visit visit) {
        const Range range = view.range.clippedTo({0, view.buffer->length});
        words = words.within(static_cast<int64_t>(range.begin), static_cast<int64_t>(range.end) - 1);
        if (range.empty() || words.empty()) return;
        forEachPart(*view.buffer, {static_cast<uint64_t>(words.least), static_cast<uint64_t>(words.most) + 1},
                    [&](ModelledMemory& memory, Range part, uint64_t shift) {
                        visit(memory,
                              words.within(static_cast<int64_t>(part.begin), static_cast<int64_t>(part.end) - 1)
                                  .plus(shiftOf(shift)),
                              shift);
                    });
    }

private:
    struct SparsePiece {
        const AllocationFacts* allocation;
        uint64_t shift;
    };

    const TraceIndex& traceIndex_;
    TellingMemory telling_;
    std::unordered_map<ObjectId, ModelledMemory> memories_;
    std::unordered_map<ObjectId, IntervalMap<SparsePiece>> sparse_;
};

}  // namespace bda::replay
