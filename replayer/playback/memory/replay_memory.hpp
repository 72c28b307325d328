// A captured allocation on the replay device: its home, its annexes, and access by captured offset.
#pragma once

#include "replayer/playback/device/block.hpp"
#include "replayer/playback/objects/objects.hpp"
#include "replayer/playback/unknown_origin/attribution.hpp"

namespace bda::replay {

class ReplayMemory : public ObjectState {
public:
    /// `info` is the captured call's, with real handles.
    ReplayMemory(Device& device, const AllocationFacts& facts, VkMemoryAllocateInfo& info, Arena& arena);
    ~ReplayMemory() override;

    struct Location {
        VkDeviceMemory memory;
        uint64_t offset;
    };

    [[nodiscard]] const AllocationFacts& facts() const { return facts_; }
    [[nodiscard]] Location home(uint64_t offset) const { return {home_->handle(), offset + bias_}; }

    /// Where to bind the resource. Its bytes move there, and move back when it leaves.
    Location admit(const ResourceFacts& resource);
    void dismiss(const ResourceFacts& resource);

    /// Applies one run of a memory record.
    void apply(const MemoryRecordHead& head, uint64_t offset, Bytes bytes, AttributionCounts& counts);
    void write(uint64_t offset, Bytes bytes);
    /// Whether the device had better copy it out.
    [[nodiscard]] bool isSlowToRead(Range range);
    /// False if the host cannot see all of those bytes.
    [[nodiscard]] bool read(uint64_t offset, MutableBytes bytes);

    /// Notes what the device has changed, which it must have finished.
    void observe(AttributionCounts& counts);
    /// Whether observe() must run before the next submit, for records of unknown origin to be understood.
    [[nodiscard]] bool wantsObservation() const;
    [[nodiscard]] bool isObserved() const { return observed_; }
    /// The bytes of unknown origin that have been taken from the trace since the last submit.
    [[nodiscard]] RangeSet takenSinceSubmit() const {
        return takenAfter_ == device_.submits ? taken_ : RangeSet();
    }
    void deviceMayRun() { observed_ = false; }

private:
    struct Annex {
        std::unique_ptr<Block> block;
        size_t residents = 0;
    };
    struct Moved {
        Piece piece;
        const Block* block;
    };

    /// Calls `visit(block, offset in it, captured range)` for the parts of `range`.
    template <class Visit>
    void forEachPart(Range range, Visit visit);
    /// The pieces of a displaced resource that no other displaced resource covers.
    [[nodiscard]] std::vector<Piece> ownPieces(const Displacement& displacement) const;
    void transfer(const ResourceFacts& resource, const Displacement& displacement, bool toAnnex);

    Device& device_;
    const AllocationFacts& facts_;
    const AllocationPlan& plan_;
    uint64_t bias_;
    std::unique_ptr<Block> home_;
    std::vector<Annex> annexes_;
    std::set<const Displacement*> displaced_;
    std::vector<Moved> moved_;  // sorted and apart; follows `displaced_`
    bool movedIsCurrent_ = true;
    std::optional<Attribution> attribution_;
    bool observed_ = true;
    std::vector<Range> fromHost_;
    RangeSet taken_;
    uint64_t takenAfter_ = 0;
};

}  // namespace bda::replay
