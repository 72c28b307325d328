// The survey that a trace carries.
#include <gmock/gmock.h>

#include <filesystem>

#include "replayer/analysis/survey/survey.hpp"
#include "tests/fuzz/memory_trace.hpp"
#include "tests/fuzz/targets.hpp"

namespace bda {
namespace {

std::vector<std::string> factsOf(const replay::Survey& survey) {
    const replay::Totals& totals = survey.totals;
    std::vector facts{fmt::format("{} {} {} {} {}", totals.calls, totals.submits, totals.frames, totals.checks,
                                  survey.start.has_value())};
    for (const auto& [id, one] : survey.allocations)
        facts.push_back(
            fmt::format("{} {} {} {} {}", raw(id), one.size, one.usedByHost, one.life.begin, one.life.end));
    for (const auto& [id, one] : survey.resources)
        facts.push_back(
            fmt::format("{} {} {} {}", survey.describe(one), raw(one.address), one.life.begin, one.life.end));
    for (const auto& [id, one] : survey.devices) {
        const replay::DriverDataFacts& data = one.driverData;
        facts.push_back(fmt::format("{} {} {} {} {}", data.structures.size(), data.structureWrites.size(),
                                    data.groupHandles.size(), data.getsDescriptors, data.lacksGroupData));
    }
    std::ranges::sort(facts);
    return facts;
}

std::vector<uint8_t> surveyOf(const fuzz::MemoryTrace& trace) {
    ByteWriter all;
    const std::unique_ptr<StoredSurvey> stored = StoredSurvey::of(trace.path());
    while (const std::optional<Record> record = stored->next()) appendRecord(all, record->tag, record->payload);
    return {all.bytes().begin(), all.bytes().end()};
}

TEST(StoredSurveys, GiveWhatReadingAllRecordsGives) {
    size_t stored = 0;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(BDA_TEST_DATA)) {
        if (entry.path().extension() != ".bda") continue;
        const fuzz::MemoryTrace trace(fuzz::recordSeeds(entry.path())[0]);
        stored += StoredSurvey::of(trace.path()) ? 1 : 0;
        TraceReader reader(trace.path());
        reader.auditSurvey();
        const std::vector<std::string> facts = factsOf(replay::surveyTrace(reader));
        EXPECT_EQ(factsOf(replay::surveyForReplay(trace.path())), facts) << entry.path();
        EXPECT_EQ(factsOf(replay::surveyForReplay(entry.path())), facts) << entry.path();
    }
    EXPECT_GE(stored, 4);
}

TEST(StoredSurveys, HoldEachCommandThatASurveyReads) {
    for (const CommandName& name : schema.names) {
        const std::string_view text = name.name;
        // Only generated commands need these, and a trace with those has no stored survey.
        const bool ofPass = text.starts_with("vkCmdBeginRender") || text.starts_with("vkCmdEndRender");
        EXPECT_FALSE(replay::surveyReads(name.command) && !ofPass &&
                     SurveyPicker::ruleFor(name.command) == SurveyPicker::Rule::Skip)
            << text;
    }
}

TEST(StoredSurveys, SpareTheReadingOfTheRecordsAndAreHeldAgainstThem) {
    const fuzz::Input records = fuzz::recordSeeds(BDA_TEST_DATA "/format-1-surveyed-uniforms.bda")[0];
    const std::vector<uint8_t> other =
        surveyOf(fuzz::MemoryTrace(fuzz::recordSeeds(BDA_TEST_DATA "/format-1-surveyed-rays.bda")[0]));
    const std::vector<uint8_t> own = surveyOf(fuzz::MemoryTrace(records));
    const auto audit = [&](Bytes survey) {
        const fuzz::MemoryTrace trace = fuzz::traceWithSurvey(records, survey);
        TraceReader reader(trace.path());
        reader.auditSurvey();
        while (reader.next()) {
        }
    };
    audit(own);
    std::vector<uint8_t> longer = own;
    longer.insert(longer.end(), other.begin(), other.end());
    for (const std::vector<uint8_t>& wrong : {other, longer, std::vector<uint8_t>()})
        EXPECT_THAT([&] { audit(wrong); },
                    testing::ThrowsMessage<Failure>(testing::HasSubstr("survey does not match")));
    EXPECT_THAT(replay::surveyForReplay(fuzz::traceWithSurvey(records, {}).path()).resources,
                testing::IsEmpty());
}

}  // namespace
}  // namespace bda
