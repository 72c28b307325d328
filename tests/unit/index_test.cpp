// The index that a trace carries.
#include <gmock/gmock.h>

#include <filesystem>

#include "replayer/analysis/index/trace_index.hpp"
#include "tests/fuzz/memory_trace.hpp"
#include "tests/fuzz/targets.hpp"

namespace bda {
namespace {

std::vector<std::string> factsOf(const replay::TraceIndex& traceIndex) {
    const replay::Totals& totals = traceIndex.totals;
    std::vector facts{fmt::format("{} {} {} {} {}", totals.calls, totals.submits, totals.frames, totals.checks,
                                  traceIndex.start.has_value())};
    for (const auto& [id, one] : traceIndex.allocations)
        facts.push_back(
            fmt::format("{} {} {} {} {}", raw(id), one.size, one.usedByHost, one.life.begin, one.life.end));
    for (const auto& [id, one] : traceIndex.resources)
        facts.push_back(fmt::format("{} {} {} {}", traceIndex.describe(one), raw(one.address), one.life.begin,
                                    one.life.end));
    for (const auto& [id, one] : traceIndex.devices) {
        const replay::DriverDataFacts& data = one.driverData;
        facts.push_back(fmt::format("{} {} {} {} {}", data.structures.size(), data.structureWrites.size(),
                                    data.groupHandles.size(), data.getsDescriptors, data.lacksGroupData));
    }
    std::ranges::sort(facts);
    return facts;
}

std::vector<uint8_t> traceIndexOf(const fuzz::MemoryTrace& trace) {
    ByteWriter all;
    const std::unique_ptr<StoredIndex> stored = StoredIndex::of(trace.path());
    while (const std::optional<Record> record = stored->next()) appendRecord(all, record->tag, record->payload);
    return {all.bytes().begin(), all.bytes().end()};
}

TEST(StoredIndexes, GiveWhatReadingAllRecordsGives) {
    size_t stored = 0;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(BDA_TEST_DATA)) {
        if (entry.path().extension() != ".bda") continue;
        const fuzz::MemoryTrace trace(fuzz::recordSeeds(entry.path())[0]);
        stored += StoredIndex::of(trace.path()) ? 1 : 0;
        TraceReader reader(trace.path());
        reader.auditIndex();
        const std::vector<std::string> facts = factsOf(replay::indexTrace(reader));
        EXPECT_EQ(factsOf(replay::indexForReplay(trace.path())), facts) << entry.path();
        EXPECT_EQ(factsOf(replay::indexForReplay(entry.path())), facts) << entry.path();
    }
    EXPECT_GE(stored, 4);
}

TEST(StoredIndexes, HoldEachCommandThatTheIndexerReads) {
    for (const CommandName& name : schema.names) {
        const std::string_view text = name.name;
        // Only generated commands need these, and a trace with those has no stored index.
        const bool ofPass = text.starts_with("vkCmdBeginRender") || text.starts_with("vkCmdEndRender");
        EXPECT_FALSE(replay::indexReads(name.command) && !ofPass &&
                     IndexPicker::ruleFor(name.command) == IndexPicker::Rule::Skip)
            << text;
    }
}

TEST(StoredIndexes, SpareTheReadingOfTheRecordsAndAreHeldAgainstThem) {
    const fuzz::Input records = fuzz::recordSeeds(BDA_TEST_DATA "/format-1-surveyed-uniforms.bda")[0];
    const std::vector<uint8_t> other =
        traceIndexOf(fuzz::MemoryTrace(fuzz::recordSeeds(BDA_TEST_DATA "/format-1-surveyed-rays.bda")[0]));
    const std::vector<uint8_t> own = traceIndexOf(fuzz::MemoryTrace(records));
    const auto audit = [&](Bytes traceIndex) {
        const fuzz::MemoryTrace trace = fuzz::traceWithIndex(records, traceIndex);
        TraceReader reader(trace.path());
        reader.auditIndex();
        while (reader.next()) {
        }
    };
    audit(own);
    std::vector<uint8_t> longer = own;
    longer.insert(longer.end(), other.begin(), other.end());
    for (const std::vector<uint8_t>& wrong : {other, longer, std::vector<uint8_t>()})
        EXPECT_THAT([&] { audit(wrong); },
                    testing::ThrowsMessage<Failure>(testing::HasSubstr("index does not match")));
    EXPECT_THAT(replay::indexForReplay(fuzz::traceWithIndex(records, {}).path()).resources, testing::IsEmpty());
}

}  // namespace
}  // namespace bda
