// --bench and --timeline: timed runs of a trace, and the files that come of them.
#pragma once

#include "common/base/file.hpp"
#include "replayer/analysis/reports/report.hpp"
#include "replayer/playback/observers/timing/run_times.hpp"
#include "replayer/playback/options.hpp"

namespace bda::replay {

class Benchmark {
public:
    /// Throws a Failure at once if the range holds nothing, or an output cannot be written.
    Benchmark(const Options& options, const TraceIndex& traceIndex);

    /// How many times the trace is to be played. The first run of a benchmark only warms up.
    [[nodiscard]] uint64_t plays() const { return options_.bench ? options_.runs + 1 : 1; }
    /// How many passes a play has. With a loop, each of those is a run.
    [[nodiscard]] uint64_t passes() const {
        return options_.loop != 0 && options_.bench ? plays() : std::max<uint64_t>(options_.loop, 1);
    }
    [[nodiscard]] bool isTimed() const { return options_.bench || !options_.timeline.empty(); }

    /// Writes the files. There is no report without --bench.
    std::optional<Report> finish(const std::vector<RunTimes>& runs, const Gpu& gpu, const char* strategy,
                                 const Bridging& bridging);

private:
    const Options& options_;
    const TraceIndex& traceIndex_;
    std::optional<NewFile> report_;
    std::optional<NewFile> timeline_;
};

}  // namespace bda::replay
