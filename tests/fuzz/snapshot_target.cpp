// Snapshots: the state tracker follows the records and writes one, and the pruner reads that and the records
// themselves.
#include <filesystem>

#include "common/snapshot/pruner.hpp"
#include "common/snapshot/state_tracker.hpp"
#include "replayer/analysis/index/trace_index.hpp"
#include "tests/fuzz/memory_trace.hpp"
#include "tests/fuzz/targets.hpp"

namespace bda::fuzz {
namespace {

struct Zeroes : snapshot::ContentSource {
    void readMemory(const Allocation&, const RangeSet&, const RangeSet&, const Take&) override {}
    bool canRead(ObjectId, VkImageCreateInfo image) override {
        // A device would have refused a larger one.
        return std::max({image.extent.width, image.extent.height, image.extent.depth}) <= 4096;
    }
    std::optional<DeviceReader> readerOn(ObjectId, std::optional<uint32_t>) override { return {}; }
    uint64_t handleOf(ObjectId) override { return 0; }
};

bool runSnapshot(Bytes input) {
    return accepted([&] {
        const MemoryTrace trace(input);
        TraceReader indexed(trace.path());
        const replay::TraceIndex traceIndex = replay::indexTrace(indexed);
        const uint64_t submits = traceIndex.totals.submits;
        snapshot::StateTracker stateTracker;
        ByteWriter trimmed;
        TraceReader reader(trace.path());
        std::optional<Record> record;
        while ((record = reader.next()) && stateTracker.count(snapshot::Counting::Submits) <= submits / 2)
            stateTracker.take(*record);
        Zeroes zeroes;
        const bool takes = stateTracker.isQuiet() && stateTracker.obstacle(zeroes).empty();
        if (takes) {
            uint64_t lastId = uint64_t{1} << 40;
            snapshot::InitialState initialState([&](Bytes records) { trimmed.append(records); },
                                                [&] { return ObjectId{++lastId}; });
            stateTracker.writeSnapshot(initialState, zeroes, snapshot::Counting::Submits);
        }
        for (; record; record = reader.next()) appendRecord(trimmed, record->tag, record->payload);
        if (traceIndex.start) snapshot::prune(trace.path(), [](Bytes) {}, {-5});
        if (takes) snapshot::prune(MemoryTrace(trimmed.bytes()).path(), [](Bytes) {}, {-5});
    });
}

std::vector<Input> snapshotSeeds(const std::string& trace) {
    std::vector<Input> seeds = recordSeeds(trace);
    if (trace != sampleTraces().front()) return seeds;
    for (const auto& entry : std::filesystem::directory_iterator(BDA_TEST_DATA "/trimmed")) {
        if (entry.path().extension() == ".bda") seeds.push_back(recordSeeds(entry.path())[0]);
    }
    return seeds;
}

}  // namespace

Target snapshotTarget() {
    return {"snapshot", runSnapshot, snapshotSeeds};
}

}  // namespace bda::fuzz
