// Snapshots: the reducer follows the records and writes one, and the pruner reads that and the records
// themselves.
#include <filesystem>

#include "format/snapshot/pruner.hpp"
#include "format/snapshot/reducer.hpp"
#include "replayer/analysis/survey/survey.hpp"
#include "tests/fuzz/memory_trace.hpp"
#include "tests/fuzz/targets.hpp"

namespace bda::fuzz {
namespace {

struct Zeroes : snapshot::ContentSource {
    void readMemory(const Allocation&, const RangeSet&, const RangeSet&, const Take&) override {}
    std::vector<uint8_t> readImage(ObjectId, ImageSource) override { return {}; }
    bool canRead(ObjectId, VkImageCreateInfo image) override {
        // A device would have refused a larger one.
        return std::max({image.extent.width, image.extent.height, image.extent.depth}) <= 4096;
    }
    [[nodiscard]] bool readsPresentedImages() const override { return false; }
};

bool runSnapshot(Bytes input) {
    return accepted([&] {
        const MemoryTrace trace(input);
        TraceReader surveyed(trace.path());
        const replay::Survey survey = replay::surveyTrace(surveyed);
        const uint64_t submits = survey.totals.submits;
        snapshot::Reducer reducer;
        ByteWriter trimmed;
        TraceReader reader(trace.path());
        std::optional<Record> record;
        while ((record = reader.next()) && reducer.count(snapshot::Counting::Submits) <= submits / 2)
            reducer.take(*record);
        Zeroes zeroes;
        const bool takes = reducer.isQuiet() && reducer.obstacle(zeroes).empty();
        if (takes) {
            uint64_t lastId = uint64_t{1} << 40;
            snapshot::Prologue prologue([&](Bytes records) { trimmed.append(records); },
                                        [&] { return ObjectId{++lastId}; });
            reducer.writeSnapshot(prologue, zeroes, snapshot::Counting::Submits);
        }
        for (; record; record = reader.next()) appendRecord(trimmed, record->tag, record->payload);
        if (survey.start) snapshot::prune(trace.path(), [](Bytes) {}, -5);
        if (takes) snapshot::prune(MemoryTrace(trimmed.bytes()).path(), [](Bytes) {}, -5);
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
