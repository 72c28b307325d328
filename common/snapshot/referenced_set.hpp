// Works out which of the things that a snapshot restores its range can reach. It errs towards more.
#pragma once

#include <set>
#include <unordered_set>

#include "common/checks/memory_contents.hpp"
#include "common/snapshot/replaced_images.hpp"
#include "common/vulkan/named_images.hpp"
#include "format/container/trace_reader.hpp"

namespace bda::snapshot {

class ReferencedSet : private state::Visitor {
public:
    using Unit = std::pair<ObjectId, fb::Part>;

    /// Reads the whole trace. Throws a Failure unless that has a whole snapshot.
    explicit ReferencedSet(const std::string& trace);

    /// True also for an object that the range creates.
    [[nodiscard]] bool has(Unit unit) const {
        return reached_.contains(unit) || (unit.first != ObjectId::Null && !restored_.contains(unit.first));
    }
    /// Whether the range never sees the texels that the image begins with.
    [[nodiscard]] bool replaces(ObjectId image) const { return replaced_.has(image); }
    /// Those bytes of an allocation or of a buffer that will be as they were.
    [[nodiscard]] RangeSet bytesOf(ObjectId object) const;

private:
    struct Want {
        Unit unit;
        /// Of a buffer.
        Range bytes{0, UINT64_MAX};
    };
    struct Resource {
        uint64_t size = 0;
        bool linear = true;
        bool sparse = false;
        bool aliases = false;
        std::vector<MemoryPlace> places;
    };

    bool onRecord(const Record& record) override;
    void onExecuted(const state::Executed& executed) override { replaced_.take(executed); }
    void takeEvent(const fb::Event& event);
    void takeCall(const DecodedCall& call);
    void takeResources(const DecodedCall& call);
    /// Returns the buffers of which it has named the parts.
    std::set<ObjectId> wantParts(const DecodedCall& call);
    void want(Want wanted) { wants_[unit_].push_back(wanted); }
    void close();
    void reachBytes(ObjectId id, Range bytes);

    static constexpr Unit everything{ObjectId::Null, fb::Part::Object};
    static constexpr Unit addressed{ObjectId::Null, fb::Part::Addressed};

    TraceReader reader_;
    DecodedCall call_;
    Unit unit_ = everything;
    bool restoring_ = true;
    uint64_t describedSize_ = 0;
    std::map<Unit, std::vector<Want>> wants_;
    std::unordered_set<ObjectId> restored_;
    std::unordered_set<ObjectId> begunInRange_;
    std::unordered_map<ObjectId, Resource> resources_;
    std::map<std::pair<ObjectId, uint64_t>, Unit> firstAliases_;
    NamedImages names_;
    ReplacedImages replaced_;
    std::set<Unit> reached_;
    std::unordered_map<ObjectId, RangeSet> bytes_;
};

}  // namespace bda::snapshot
