#include "replayer/playback/observers/timing/timeline.hpp"

#include <ranges>

#include "format/calls/call_json.hpp"

namespace bda::replay {

std::string timelineOf(const RunTimes& run) {
    enum Track : uint32_t { Frames = 1, Submits, Activities, FirstDevice };
    std::string text = R"({"displayTimeUnit": "ms", "traceEvents": [)";
    const auto add = [&](const Json& event) { text += (text.back() == '[' ? "\n" : ",\n") + jsonLine(event); };
    const auto name = [&](uint32_t track, const std::string& title) {
        add({{"ph", "M"}, {"name", "thread_name"}, {"pid", 1}, {"tid", track}, {"args", {{"name", title}}}});
    };
    const auto span = [&](uint32_t track, const std::string& title, int64_t begin, int64_t end,
                          const Json& details = Json::object()) {
        add({{"ph", "X"},
             {"name", title},
             {"pid", 1},
             {"tid", track},
             {"ts", static_cast<double>(begin) / 1000},
             {"dur", static_cast<double>(std::max(end, begin) - begin) / 1000},
             {"args", details}});
    };
    name(Frames, "frames");
    name(Submits, "submits on the CPU");
    name(Activities, "waiting, and time kept apart");
    for (size_t i = 0; i < run.frames.size(); ++i)
        span(Frames, fmt::format("frame {}", i + 1), run.frames[i].begin, run.frames[i].end);
    for (const Clock::Span& one : run.spans)
        span(Activities, activityNames[static_cast<size_t>(one.activity)], one.begin, one.end);

    // Each device's clock gets the smallest offset at which no submit starts before it was sent.
    std::map<uint32_t, int64_t> offsets;
    for (const SubmitTimes& submit : run.submits) {
        if (!submit.ran) continue;
        int64_t& offset = offsets.try_emplace(submit.device, INT64_MIN).first->second;
        offset = std::max(offset, submit.sent - submit.ran->begin);
    }
    for (const auto& [device, offset] : offsets)
        name(FirstDevice + device, fmt::format("submits on device {}", device));
    for (size_t i = 0; i < run.submits.size(); ++i) {
        const SubmitTimes& submit = run.submits[i];
        const std::string title =
            fmt::format("submit {}{}{}", i + 1, submit.labels.empty() ? "" : ": ", submit.labels);
        span(Submits, title, submit.begin, submit.end);
        if (!submit.ran) continue;
        const int64_t offset = offsets[submit.device];
        span(FirstDevice + submit.device, title, submit.ran->begin + offset, submit.ran->end + offset);
    }
    // Enclosing passes come first.
    for (const PassTimes& pass : run.passes | std::views::reverse) {
        const uint32_t device = run.submits[pass.submit].device;
        const PassName& named = run.passNames[pass.pass];
        span(FirstDevice + device, named.name, pass.begin + offsets[device], pass.end + offsets[device],
             {{"kind", named.kind}, {"pipelines", named.pipelines}});
    }
    return text + "\n]}\n";
}

}  // namespace bda::replay
