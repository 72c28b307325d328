#include "replayer/playback/first_release/first_release.hpp"

#include "common/base/text.hpp"
#include "common/base/warnings.hpp"
#include "replayer/playback/first_release/attribution.hpp"
#include "replayer/playback/first_release/private_bytes.hpp"
#include "replayer/playback/memory/resource_state.hpp"

namespace bda::replay {
namespace {

/// An allocation with records of unknown origin. Replay waits for the device and watches what it changes there.
struct WatchedMemory {
    Device& device;
    ReplayMemory& memory;
    Attribution attribution;
    /// True if the device has not run since this memory was last inspected.
    bool observed = true;
    /// The bytes of unknown origin that have been taken from the trace since the last submit.
    RangeSet taken;
};

/// Writes those bytes of a record that turn out to be the host's.
class GuessingWriter : public RunWriter {
public:
    GuessingWriter(WatchedMemory& watch, const MemoryRecordHead& head)
        : RunWriter(watch.memory, head.origin), watch_(watch), head_(head) {}

private:
    void putOthers(uint64_t offset, Bytes bytes) override {
        std::vector<Range> fromHost;
        watch_.attribution.attribute(head_, offset, bytes, fromHost);
        for (const Range& range : fromHost) {
            watch_.taken.add(range);
            memory().write(range.begin, bytes.subspan(range.begin - offset, range.size()));
        }
    }

    WatchedMemory& watch_;
    MemoryRecordHead head_;
};

class FirstReleaseReplay : public FirstRelease {
public:
    FirstReleaseReplay(const TraceIndex& traceIndex, Clock& clock) : traceIndex_(traceIndex), clock_(clock) {}

    void allocated(Device& device, ReplayMemory& memory) override {
        if (memory.facts().unknownBytes.empty()) return;
        WatchedMemory made{device, memory, {memory.facts().size, counts_}};
        WatchedMemory& watch = watches_.try_emplace(memory.facts().id, std::move(made)).first->second;
        memory.onWrite([&watch](uint64_t offset, Bytes bytes) { watch.attribution.hostWrote(offset, bytes); });
    }

    void freed(ObjectId memory) override { watches_.erase(memory); }

    void forget(const Device& device) override {
        std::erase_if(watches_, [&](const auto& entry) { return &entry.second.device == &device; });
        submits_.erase(&device);
    }

    void beforeSubmit(Device& device) override {
        uint64_t& submits = submits_[&device];
        for (bool drained = false; auto& [id, watch] : watches_) {
            if (&watch.device != &device) continue;
            watch.taken = {};
            if (!watch.observed && watch.memory.facts().unknownSubmits.overlaps({submits, submits + 2}))
                observe(watch, std::exchange(drained, true));
        }
        ++submits;
    }

    void beforeWork(const Device& device) override {
        for (auto& [id, watch] : watches_) watch.observed &= &watch.device != &device;
    }

    std::unique_ptr<RunWriter> writerFor(const MemoryRecordHead& head) override {
        const auto found = watches_.find(head.memory);
        if (found == watches_.end()) return nullptr;
        if (head.origin != Origin::Host && !found->second.observed) observe(found->second, false);
        return std::make_unique<GuessingWriter>(found->second, head);
    }

    void warnOfGuesses() const override {
        if (counts_.taken != 0) {
            warn(
                "took {} from the trace that either the host or the device had written, since the device did "
                "not write them now",
                counted(counts_.taken, "byte"));
        }
        if (counts_.differing != 0) {
            warn(
                "left {} of mapped memory as the device computed them now, though the capture saw other "
                "values; timestamps and other devices do that, and --verify tells more",
                counted(counts_.differing, "byte"));
        }
    }

    Finding incomparable(const fb::Check& check) override {
        if (!private_) private_.emplace(traceIndex_, aliases_.emplace(traceIndex_));
        const ResourceFacts& resource = traceIndex_.resource(ObjectId{check.resource()});
        if (!resource.isImage) {
            const PrivateBytes::Found found = private_->in(resource);
            return {within(resource, found.own), within(resource, found.leftover)};
        }
        // A write through an alias spoils an image, and texels that were never written show what was there
        // before.
        const auto spoils = [&](const ResourceFacts* other) {
            return other != &resource && other->life.begin < resource.life.end;
        };
        return {{},
                std::ranges::any_of(aliases_->of(resource), spoils) ? RangeSet({0, check.size()}) : RangeSet()};
    }

    [[nodiscard]] Finding unwritten(const fb::Check& check, const RangeSet& excused) const override {
        const ResourceFacts& buffer = traceIndex_.resource(ObjectId{check.resource()});
        if (buffer.allocation == nullptr || !watches_.contains(buffer.allocation->id)) return {};
        const AllocationFacts& memory = *buffer.allocation;
        const RangeSet taken = within(buffer, watches_.at(memory.id).taken).without(excused);
        // Under the compare tracker, another thread of the program may have written them meanwhile.
        if (traceIndex_.totals.threads != 1 && memory.tracker != fb::Tracker::Alias) return {{}, taken};
        // Imports are rounded out to whole pages, whose other bytes any thread may use, the driver's too.
        constexpr uint64_t page = 4096;
        RangeSet edges;
        if (memory.imported) {
            edges.add({0, page});
            edges.add({memory.size - std::min(memory.size, page), memory.size});
        }
        return {taken.without(within(buffer, edges)), taken.intersection(within(buffer, edges))};
    }

private:
    void observe(WatchedMemory& watch, bool isDrained) {
        if (!isDrained) {
            const Clock::Scope waiting(clock_, Activity::Waiting);
            watch.device.scheduler.drain();
        }
        const Clock::Scope looking(clock_, Activity::Memory);
        watch.observed = true;
        const uint64_t submit = submits_[&watch.device];
        for (const Range& range : watch.memory.facts().unknownBytes)
            watch.memory.inspect(range,
                                 [&](uint64_t at, Bytes now) { watch.attribution.observe(at, now, submit); });
    }

    const TraceIndex& traceIndex_;
    Clock& clock_;
    AttributionCounts counts_;
    std::map<const Device*, uint64_t> submits_;  // counted as in memory records
    std::map<ObjectId, WatchedMemory> watches_;
    std::optional<Aliases> aliases_;
    std::optional<PrivateBytes> private_;
};

}  // namespace

std::unique_ptr<FirstRelease> FirstRelease::create(const TraceIndex& traceIndex, Clock& clock) {
    return std::make_unique<FirstReleaseReplay>(traceIndex, clock);
}

}  // namespace bda::replay
