// Works out which of the things that a snapshot restores its range can see. It errs towards more. Objects are
// needed by whatever names them. Contents are needed by commands and descriptors, and among aliases the range
// decides.
#pragma once

#include <set>
#include <unordered_set>

#include "common/checks/memory_contents.hpp"
#include "common/snapshot/query_copies.hpp"
#include "common/snapshot/range_uses.hpp"
#include "common/vulkan/named_images.hpp"

namespace bda::snapshot {

using BytesByBuffer = std::map<ObjectId, RangeSet>;

class ReferencedSet : private state::Visitor {
public:
    using Unit = std::pair<ObjectId, fb::Part>;

    /// Reads the whole trace. Throws a Failure unless that has a whole snapshot. Pointers lead to all buffers
    /// that have an address, or else only to `touched`.
    explicit ReferencedSet(const std::string& trace, const BytesByBuffer* touched = nullptr);

    /// True also for an object that the range creates.
    [[nodiscard]] bool has(Unit unit) const {
        return reached_.contains(unit) || (unit.first != ObjectId::Null && !restored_.contains(unit.first));
    }
    /// Whether the image starts without a layout, since the range needs other bytes in its memory.
    [[nodiscard]] bool yields(ObjectId image) const { return yielding_.contains(image); }
    /// Those bytes of an allocation or of a buffer that will be as they were.
    [[nodiscard]] RangeSet bytesOf(ObjectId object) const;
    [[nodiscard]] const RangeUses& uses() const { return uses_; }
    [[nodiscard]] const QueryCopies& queryCopies() const { return queryCopies_; }

    /// The bytes that pointers could lead to, and that are left out since they were not touched.
    BytesByBuffer dropped;
    uint64_t bytesForPointers = 0;
    uint64_t highestId = 0;
    /// The records of the swapchain images that were read within the range, and belong before it.
    std::vector<std::vector<uint8_t>> lateTexels;

private:
    struct Want {
        Unit unit;
        /// Of a buffer.
        Range bytes{0, UINT64_MAX};
    };
    struct Resource {
        uint64_t size = 0;
        bool linear = true;
        bool aliases = false;
        /// Each with the offset in the resource that it begins at.
        std::vector<std::pair<uint64_t, MemoryPlace>> places;
    };

    bool onRecord(const Record& record) override;
    void onExecuted(const state::Executed& executed) override;
    void takeEvent(const fb::Event& event);
    void takeCheck(const fb::Check& check);
    void takeCall(const DecodedCall& call);
    void takeResources(const DecodedCall& call);
    void takePresent(const DecodedCall& call);
    /// The ranges of buffers that a call names. A buffer that is not among them counts whole.
    [[nodiscard]] std::vector<Want> partsIn(const DecodedCall& call) const;
    void want(Want wanted) { wants_[unit_].push_back(wanted); }
    void close();
    void reachBytes(ObjectId id, Range bytes);
    void reachByPointers(const BytesByBuffer* touched);
    void decideAliases();
    [[nodiscard]] uint64_t storedBytes() const;

    static constexpr Unit everything{ObjectId::Null, fb::Part::Object};
    static constexpr Unit addressed{ObjectId::Null, fb::Part::Addressed};

    TraceReader reader_;
    state::Walker walker_{*this, state::Detail::Bindings};
    RangeUses uses_{walker_.device};
    QueryCopies queryCopies_{walker_.device};
    DecodedCall call_;
    Unit unit_ = everything;
    bool restoring_ = true;
    uint64_t describedSize_ = 0;
    std::map<Unit, std::vector<Want>> wants_;
    std::unordered_set<ObjectId> restored_;
    std::unordered_set<ObjectId> begunInRange_;
    std::unordered_map<ObjectId, Resource> resources_;
    std::map<std::pair<ObjectId, uint64_t>, Unit> firstAliases_;
    std::vector<ObjectId> addressedBuffers_;
    /// The optimal images that the snapshot gives a layout after their memory.
    std::set<ObjectId> laidOut_;
    std::set<ObjectId> yielding_;
    std::unordered_map<ObjectId, std::vector<ObjectId>> swapchains_;
    /// Where the range has preprocessed generated commands.
    std::set<VkDeviceAddress> preprocessed_;
    NamedImages names_;
    std::set<Unit> reached_;
    /// By allocation: what is needed, and what the snapshot has.
    std::unordered_map<ObjectId, RangeSet> bytes_;
    std::unordered_map<ObjectId, RangeSet> stored_;
};

}  // namespace bda::snapshot
