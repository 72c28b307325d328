// A captured allocation on the replay device: its home and annexes (placement.hpp), by captured offset.
#pragma once

#include "replayer/playback/memory/memory_policy.hpp"
#include "replayer/playback/memory/staged_writes.hpp"
#include "replayer/playback/objects/objects.hpp"

namespace bda::replay {

class ReplayMemory : public ObjectState {
public:
    /// `info` is the captured call's, with real handles.
    ReplayMemory(Device& device, MemoryPolicy& policy, const AllocationFacts& facts, const AllocationPlan& plan,
                 VkMemoryAllocateInfo& info, Arena& arena);
    ~ReplayMemory() override;

    struct Location {
        VkDeviceMemory memory;
        uint64_t offset;
    };

    [[nodiscard]] const AllocationFacts& facts() const { return facts_; }
    [[nodiscard]] Location home(uint64_t offset) const { return {home_->handle(), offset + bias_}; }
    [[nodiscard]] const Block& homeBlock() const { return *home_; }
    [[nodiscard]] bool isDisplaced(const ResourceFacts& resource) const {
        return plan_.displaced.contains(resource.id);
    }

    /// Where to bind the resource. Its bytes move there, and move back when it leaves.
    Location admit(const ResourceFacts& resource);
    void dismiss(const ResourceFacts& resource);

    void write(uint64_t offset, Bytes bytes);
    /// The front of the allocation where write() is a plain copy; it may be empty.
    [[nodiscard]] MutableBytes directBytes() const {
        if (onWrite_ || !displaced_.empty() || !home_->isCoherent()) return {};
        return {home_->data() + bias_, std::min(plan_.home.size, facts_.size)};
    }
    /// Saves the page faults of a first write to that part of directBytes().
    void commit(Range range);
    /// Must follow the writes of a record.
    void finishWrites() { staged_.send(); }
    /// Reads bytes whether or not they are host-visible. The device must be idle.
    void copyOut(uint64_t offset, MutableBytes bytes);
    /// Whether a device copy would read the range faster than the CPU does.
    [[nodiscard]] bool isSlowToRead(Range range);
    /// False if the host cannot see all of those bytes.
    [[nodiscard]] bool read(uint64_t offset, MutableBytes bytes);
    /// Like read(), but returns the mapped bytes if they are contiguous and fast to read, and else a copy in
    /// `storage`. It may use the device, which must have been drained.
    [[nodiscard]] std::optional<Bytes> view(Range range, std::vector<uint8_t>& storage);

    using Visit = std::function<void(uint64_t offset, Bytes bytes)>;
    /// Calls `visit` with the mapped bytes of each part of the range, without a copy.
    void inspect(Range range, const Visit& visit);
    /// `visit` is told of each write() from now on.
    void onWrite(Visit visit) { onWrite_ = std::move(visit); }

private:
    enum class Way : uint8_t { ToAnnex, ToHome };

    struct Annex {
        std::unique_ptr<Block> block;
        size_t boundResources = 0;
    };
    struct Moved {
        Piece piece;
        const Block* block;
    };

    /// Calls `visit(block, offset in it, captured range)` for the parts of `range`.
    template <class VisitPart>
    void forEachPart(Range range, VisitPart visit);
    /// The pieces of a displaced resource that no other displaced resource covers.
    [[nodiscard]] std::vector<Piece> ownPieces(const Displacement& displacement) const;
    void transfer(const ResourceFacts& resource, const Displacement& displacement, Way way);

    Device& device_;
    MemoryPolicy& policy_;
    const AllocationFacts& facts_;
    const AllocationPlan& plan_;
    uint64_t bias_;
    std::unique_ptr<Block> home_;
    std::vector<Annex> annexes_;
    std::set<const Displacement*> displaced_;
    std::vector<Moved> moved_;  // sorted and apart; follows `displaced_`
    bool movedIsCurrent_ = true;
    RangeSet committed_;
    Visit onWrite_;
    StagedWrites staged_{device_};
};

}  // namespace bda::replay
