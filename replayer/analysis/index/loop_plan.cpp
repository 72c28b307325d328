#include "replayer/analysis/index/loop_plan.hpp"

#include "common/snapshot/range_uses.hpp"

namespace bda::replay {
namespace {

class RangeChanges : public state::Visitor {
public:
    explicit RangeChanges(const TraceIndex& traceIndex) : traceIndex_(traceIndex), reader_(traceIndex.path) {
        state::walk(reader_, walker_, *this);
    }

    bool onRecord(const Record& record) override {
        if (reader_.isRestoring()) lastOfSnapshot_ = reader_.callNumber();
        if (record.tag != Tag::Memory || reader_.isRestoring())
            return reader_.callNumber() <= traceIndex_.totals.calls;
        MemoryRecord runs(record.payload);
        while (const auto run = runs.next()) hostWrites_[runs.head().memory].add(run->range().widenedTo(4096));
        return true;
    }

    void onExecuted(const state::Executed& executed) override {
        if (!walker_.isRestoring()) return uses_.take(executed);
        for (const state::Access& access : executed.accesses) {
            const auto* parts = access.region<state::Subresources>();
            if (parts != nullptr && access.kind != state::Access::Kind::Transition)
                handedOver_.insert(idIn(parts->image));
        }
    }

    [[nodiscard]] bool isOfSnapshot(Range life) const {
        return life.begin <= lastOfSnapshot_ && life.end > lastOfSnapshot_;
    }

    LoopPlan::Allocation planFor(const AllocationFacts& allocation) {
        LoopPlan::Allocation plan{hostWrites_[allocation.id]};
        std::vector<const ResourceFacts*> images;
        for (const ResourceFacts* one : allocation.resources) {
            if (one->isImage && !one->linear && isOfSnapshot(one->life) && !uses_.changesLayout(one->id) &&
                !uses_.mayWrite(one->id, static_cast<VkImageUsageFlags>(one->usage)) &&
                !handedOver_.contains(one->id)) {
                images.push_back(one);
            } else if (one->isImage || (uses_.writesUnnamed && one->hasAddress())) {
                plan.changed.add(one->bytes());
            } else if (const RangeSet* written = state::lookUp(uses_.written, one->id)) {
                plan.changed.add(written->shifted(one->offset));
            }
        }
        // An image that is made again changes its aliases in turn.
        while (std::erase_if(images, [&](const ResourceFacts* one) {
                   const bool changes = plan.changed.overlaps(one->bytes());
                   if (changes) plan.changed.add(one->bytes());
                   return changes;
               }) != 0) {
        }
        for (const ResourceFacts* image : images) plan.images.push_back(image->id);
        return plan;
    }

private:
    const TraceIndex& traceIndex_;
    TraceReader reader_;
    state::Walker walker_{*this, state::Detail::Bindings};
    snapshot::RangeUses uses_{walker_.device};
    uint64_t lastOfSnapshot_ = 0;
    std::unordered_map<ObjectId, RangeSet> hostWrites_;
    std::unordered_set<ObjectId> handedOver_;
};

}  // namespace

LoopPlan::LoopPlan(const TraceIndex& traceIndex) {
    RangeChanges changes(traceIndex);
    // An allocation may need the address of one that has ended before it, so neither can stay.
    uint64_t lastBegin = 0;
    uint64_t firstEnd = neverEnds;
    for (const auto& [id, allocation] : traceIndex.allocations) {
        lastBegin = std::max(lastBegin, allocation.life.begin);
        firstEnd = std::min(firstEnd, allocation.life.end);
    }
    for (const auto& [id, allocation] : traceIndex.allocations) {
        const bool sharesAddress = raw(allocation.token) != 0 || allocation.holdsAddresses();
        if (!changes.isOfSnapshot(allocation.life) || allocation.backsPieces ||
            (sharesAddress && (allocation.life.end < lastBegin || firstEnd < allocation.life.begin)))
            continue;
        Allocation plan = changes.planFor(allocation);
        const bool outlivesOwner = allocation.dedicatedTo != ObjectId::Null &&
                                   std::ranges::count(plan.images, allocation.dedicatedTo) == 0;
        if (!outlivesOwner && (!plan.images.empty() || plan.changed.valueCount() <= allocation.size / 2))
            allocations[id] = std::move(plan);
    }
}

}  // namespace bda::replay
