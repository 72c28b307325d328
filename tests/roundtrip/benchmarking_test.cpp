// bdareplay --bench and --timeline, and bdatrace compare. No verdict here depends on a measured time.
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

using testing::Each;
using testing::ElementsAre;
using testing::Gt;

class Benchmarking : public RoundTrip {
protected:
    Benchmarking() { validated = false; }

    Json bench(const Arguments& options) {
        replay(lavapipe(), Arguments{"--bench", "--report", "run.json"} + options);
        return Json::parse(contentsOf(folder / "run.json"));
    }

    /// The sample report, in which frame 3 takes `factor` times as long.
    static std::string sample(double factor = 1) {
        Json report = Json::parse(contentsOf(BDA_TEST_DATA "/report-1.json"));
        for (Json& run : report["frames"]["time"]) run[2] = run[2].get<double>() * factor;
        return report.dump(2);
    }

    Outcome compare(const std::string& later, const Arguments& options = {}) {
        save(folder / "new.json", later);
        return run(Arguments{"bdatrace", "compare", BDA_TEST_DATA "/report-1.json", "new.json"} + options);
    }
};

TEST_F(Benchmarking, ReportHasEachFrameOfEachRun) {
    capture(lavapipe(), {"bdademo", "--frames", "5"});
    validated = true;
    const Json report = bench({"--runs", "2", "--range", "2-4"});
    EXPECT_EQ(report["trace"]["name"], trace);
    EXPECT_THAT(report["device"], HasSubstr("llvmpipe"));
    EXPECT_EQ(report["strategy"], "pin");
    EXPECT_EQ(report["unit"], "frame");
    EXPECT_THAT(report["frames"]["numbers"], ElementsAre(2, 3, 4));
    for (const char* metric : {"time", "cpu", "gpu"}) {
        ASSERT_EQ(report["frames"][metric].size(), 2);
        EXPECT_THAT(report["frames"][metric][1].get<std::vector<double>>(), ElementsAre(Gt(0), Gt(0), Gt(0)))
            << metric;
    }
    EXPECT_GT(report["apart"]["compiling"], 0);
    EXPECT_THAT(succeed({"bdatrace", "compare", "run.json", "run.json"}).out, HasSubstr("too noisy to tell"));
}

class TimingOnAnyGpu : public RoundTrip, public testing::WithParamInterface<std::string> {};

TEST_P(TimingOnAnyGpu, ChangesNoResultUnderAnyStrategy) {
    const Driver gpu = anyGpu(fakeGpu("imports"));
    capture(gpu, program(GetParam()));
    for (const std::string& strategy : strategiesFor(gpu, GetParam())) {
        const Outcome outcome =
            expectResults(gpu, {"--addresses", strategy, "--bench", "--passes", "--runs", "1"});
        EXPECT_EQ(outcome.err.find("not the program's own") != std::string::npos, strategy == "translate");
    }
}

INSTANTIATE_TEST_SUITE_P(, TimingOnAnyGpu, testing::Values("list", "passes", "imported"),
                         [](const auto& one) { return one.param; });

TEST_F(Benchmarking, ProgramsWithoutFramesAreTimedBySubmit) {
    capture(lavapipe(), program("compute"));
    const Json report = bench({"--runs", "1", "--range", "4-"});
    EXPECT_EQ(report["unit"], "submit");
    EXPECT_THAT(report["submits"]["numbers"], ElementsAre(4, 5));
    EXPECT_THAT(report["submits"]["gpu"][0].get<std::vector<double>>(), Each(Gt(0)));
    succeed({"bdatrace", "recompress", "-o", "small.bda", trace});
    std::filesystem::rename(folder / "small.bda", folder / trace);
    EXPECT_EQ(bench({"--runs", "1"})["trace"]["id"], report["trace"]["id"]);

    const std::string before = contentsOf(folder / trace);
    expectRefusal(tryReplay(lavapipe(), {"--bench", "--range", "6-"}), 2, "has 5 submits");
    expectRefusal(tryReplay(lavapipe(), {"--bench", "--report", trace}), 2, "is the trace");
    expectRefusal(tryReplay(lavapipe(), {"--bench", "--report", "no/folder.json"}), 2, "cannot write");
    expectRefusal(tryReplay(lavapipe(), {"--runs", "3"}), 2, "need --bench");
    EXPECT_TRUE(contentsOf(folder / trace) == before);
}

TEST_F(Benchmarking, TimelineHasTheLabels) {
    capture(lavapipe(), program("mapped-result"));
    replay(lavapipe(), {"--timeline", "timeline.json"});
    const Json timeline = Json::parse(contentsOf(folder / "timeline.json"));
    std::set<int> tracks;
    for (const Json& event : timeline["traceEvents"]) {
        if (event["ph"] != "X") continue;
        EXPECT_GE(event["dur"], 0);
        const std::string name = event["name"];
        if (name.find("physics") != std::string::npos && name.find("sum") != std::string::npos)
            tracks.insert(event["tid"].get<int>());
    }
    EXPECT_EQ(tracks.size(), 2) << "on the CPU and on the device";
}

TEST_F(Benchmarking, CompareFindsTheSlowerFrame) {
    EXPECT_EQ(compare(sample()).status, 0);
    EXPECT_EQ(compare(sample(3), {"--threshold", "90"}).status, 0);
    const Outcome slower = compare(sample(3), {"--junit", "result.xml", "--html", "result.html"});
    EXPECT_EQ(slower.status, 1);
    EXPECT_THAT(slower.out,
                testing::AllOf(HasSubstr(": regression"), HasSubstr("frame 3:"), Not(HasSubstr("frame 2:"))));
    EXPECT_THAT(contentsOf(folder / "result.xml"), HasSubstr(R"(tests="1" failures="1")"));
    EXPECT_THAT(contentsOf(folder / "result.html"),
                testing::AllOf(HasSubstr("<polyline class=\"before\""), HasSubstr("<polyline class=\"after\""),
                               Not(HasSubstr("http"))));
    const Json json = Json::parse(compare(sample(3), {"--json"}).out)["comparisons"][0];
    EXPECT_EQ(json["outcome"], "regression");
    EXPECT_NEAR(json["changed"][0]["percent"], 200, 1);
}

TEST_F(Benchmarking, ReportsThatAnEditorSavedStillLoad) {
    std::string windows = "\xef\xbb\xbf";
    std::string wide = "\xff\xfe";
    for (const char letter : sample(3)) {
        windows += letter == '\n' ? std::string("\r\n") : std::string(1, letter);
        wide += {letter, '\0'};
    }
    for (const std::string& text : {windows, wide}) EXPECT_EQ(compare(text).out, compare(sample(3)).out);
}

TEST_F(Benchmarking, ReportsThatCannotBeComparedAreRefused) {
    const auto changed = [](const char* pointer, const Json& value) {
        Json report = Json::parse(sample());
        report[Json::json_pointer(pointer)] = value;
        return report.dump();
    };
    expectRefusal(compare(changed("/trace/id", "other")), 2, "different traces");
    expectRefusal(compare(changed("/frames/numbers/0", 99)), 2, "different ranges");
    expectRefusal(compare(changed("/bdacap_report", 2)), 3, "newer");
    for (const std::string& text :
         {std::string(), std::string("[]"), sample().substr(0, 900), std::string(99999, '['),
          changed("/frames/gpu/1", Json::array()), changed("/frames/time/0/0", "fast")}) {
        expectRefusal(compare(text), 3, "not a report");
    }
    compare(changed("/device", "<script>"), {"--html", "result.html"});
    EXPECT_THAT(contentsOf(folder / "result.html"),
                testing::AllOf(HasSubstr("script"), Not(HasSubstr("<script"))));
}

TEST_F(Benchmarking, FoldersAreComparedByFileName) {
    for (const std::string side : {"base", "new"}) {
        create_directory(folder / side);
        save(folder / side / "same.json", sample());
        save(folder / side / "slower.json", sample(side == "new" ? 3 : 1));
    }
    const Outcome outcome = run({"bdatrace", "compare", "base", "new"});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.out,
                testing::AllOf(HasSubstr("same.json: no regression"), HasSubstr("slower.json: regression")));
    remove(folder / "new/slower.json");
    expectRefusal(run({"bdatrace", "compare", "base", "new"}), 3, "has no slower.json");
}

}  // namespace
}  // namespace bda::test
