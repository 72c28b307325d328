// The allocations and images that stay from one pass of a loop to the next, with the contents that no pass
// changes.
#pragma once

#include "format/container/memory_record_builder.hpp"
#include "replayer/analysis/index/loop_plan.hpp"
#include "replayer/playback/memory/replay_memory.hpp"

namespace bda::replay {

class KeptResources {
public:
    /// At the end of the first snapshot. `keepsBytes` says of an allocation's device whether memory with
    /// buffers may stay.
    void choose(const TraceIndex& traceIndex, const Objects& objects,
                const std::function<bool(const Object&)>& keepsBytes) {
        for (auto& [id, plan] : LoopPlan(traceIndex).allocations) {
            const auto* memory = objects.stateOf<ReplayMemory>(id);
            const auto mayStay = [&](const ResourceFacts* one) {
                return !memory->isDisplaced(*one) && (!one->linear || keepsBytes(*objects.find(id)));
            };
            if (memory == nullptr || !std::ranges::all_of(memory->facts().resources, mayStay)) continue;
            images_.insert(plan.images.begin(), plan.images.end());
            changed_[id] = std::move(plan.changed);
        }
    }

    [[nodiscard]] bool empty() const { return changed_.empty(); }
    [[nodiscard]] bool has(ObjectId object) const {
        return changed_.contains(object) || images_.contains(object);
    }

    /// Between passes. A snapshot leaves out zeroes.
    void clearChangedBytes(const Objects& objects) const {
        constexpr uint64_t longest = 1 << 20;
        static const std::vector<uint8_t> zeroes(longest);
        for (const auto& entry : changed_) {
            auto& memory = objects.require<ReplayMemory>(entry.first);
            RangeSet linear;
            for (const ResourceFacts* one : memory.facts().resources)
                linear.add(one->linear ? one->bytes() : Range());
            for (const Range& range : entry.second.intersection(linear))
                forEachPiece(range, longest,
                             [&](Range part) { memory.write(part.begin, Bytes(zeroes).first(part.size())); });
            memory.finishWrites();
        }
    }

    /// For a snapshot's memory record of an allocation that has stayed: one with only the bytes that have
    /// changed.
    [[nodiscard]] ByteWriter changedPartOf(MemoryRecord record) const {
        MemoryRecordBuilder runs;
        while (const auto run = record.next()) {
            for (const Range& part : changed_.at(record.head().memory).within(run->range()))
                runs.add(part.begin, run->bytes.subspan(part.begin - run->offset, part.size()));
        }
        ByteWriter out;
        runs.finish(out, record.head());
        return out;
    }

    /// Whether a call of the snapshot binds an image that has stayed, or gives it its first layout.
    [[nodiscard]] bool isDoneFor(const DecodedCall& call) const {
        if (call.command == Command::vkCmdPipelineBarrier) {
            const auto& a = call.as<args::vkCmdPipelineBarrier>();
            return a.imageMemoryBarrierCount != 0 &&
                   a.pImageMemoryBarriers->oldLayout == VK_IMAGE_LAYOUT_UNDEFINED &&
                   has(idIn(a.pImageMemoryBarriers->image));
        }
        return (call.command == Command::vkBindImageMemory || call.command == Command::vkBindImageMemory2) &&
               std::ranges::any_of(call.handles,
                                   [&](const HandleSlot& slot) { return images_.contains(slot.id); });
    }

private:
    std::map<ObjectId, RangeSet> changed_;
    std::unordered_set<ObjectId> images_;
};

}  // namespace bda::replay
