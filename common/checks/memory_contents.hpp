// Which bytes of each allocation are not the program's data: the driver's own, what varies from run to run, and
// what images have put there. No Vulkan calls are made here, and it is not thread-safe.
#pragma once

#include <memory>
#include <unordered_map>

#include "common/base/bytes.hpp"
#include "common/base/coverage.hpp"
#include "common/base/interval_map.hpp"
#include "format/schema/ids.hpp"
#include "generated/trace_generated.h"

namespace bda {

/// Bytes of an allocation. The memory is null for a resource that has no single place.
struct MemoryPlace {
    ObjectId memory{};
    Range bytes;

    /// `size` may be VK_WHOLE_SIZE.
    [[nodiscard]] MemoryPlace part(uint64_t offset, uint64_t size) const {
        const uint64_t begin = bytes.begin + std::min(offset, bytes.size());
        return {memory, {begin, begin + std::min(size, bytes.end - begin)}};
    }
};

class MemoryContents {
public:
    /// What a buffer or linear image is for.
    enum class Use : uint8_t { Data, Descriptors };

    void addLinear(const MemoryPlace& place, Use use);
    void removeLinear(const MemoryPlace& place, Use use);
    /// A snapshot has put bytes there, perhaps for a buffer that is yet to come. They end the claim of an image
    /// that got its layout before them.
    void restore(const MemoryPlace& place);
    void forget(ObjectId memory) { allocations_.erase(memory); }

    /// All of these bytes have been written, with data of that standing.
    void write(const MemoryPlace& place, fb::Standing standing);
    /// Some bytes from the first on have been written, and how many is not known. The others may belong to
    /// anything else, so what is known of them stays.
    void writeFront(const MemoryPlace& place, fb::Standing standing);
    void copy(const MemoryPlace& from, const MemoryPlace& to);
    /// The ranges of `all` are up to date. A word that was left out, and has changed though no command has
    /// named it since, is a shader's result.
    void observe(ObjectId memory, Bytes all, const RangeSet& ranges);
    /// The worst of them.
    [[nodiscard]] fb::Standing standingOf(const MemoryPlace& place) const;

    /// An image is written. Unless it had all of its bytes already, returns the standing of what they held.
    std::optional<fb::Standing> claim(const MemoryPlace& place, ObjectId image);
    /// Whether nothing is known to have written there since.
    [[nodiscard]] bool isClaimed(const MemoryPlace& place, ObjectId image) const;
    /// Grows with each linear resource that ends.
    [[nodiscard]] uint64_t now() const { return ended_; }
    /// Whether a linear resource has lain there since then. A shader may have written through it.
    [[nodiscard]] bool wasLinear(const MemoryPlace& place, uint64_t since) const;
    /// The bytes of `place` that have had a buffer or a linear image that has ended since then.
    [[nodiscard]] RangeSet linearUntilAfter(const MemoryPlace& place, uint64_t since) const;

    /// Covers those of the ranges that a linear resource has had, less what only images have had since.
    [[nodiscard]] std::vector<fb::Piece> piecesOf(ObjectId memory, const RangeSet& ranges) const;

private:
    struct Mark {
        fb::Standing standing{};
        ObjectId image{};
        /// What observe() has seen there first, from `seenAt` on.
        std::shared_ptr<const std::vector<uint8_t>> seen;
        uint64_t seenAt = 0;
    };
    struct Allocation {
        IntervalMap<Mark> marks;
        Coverage linear;
        Coverage descriptors;
        IntervalMap<uint64_t> linearUntil;
    };

    [[nodiscard]] const Allocation& at(ObjectId memory) const;
    [[nodiscard]] static std::vector<std::pair<Range, Mark>> marksIn(const Allocation& allocation, Range range);

    std::unordered_map<ObjectId, Allocation> allocations_;
    uint64_t ended_ = 0;
};

}  // namespace bda
