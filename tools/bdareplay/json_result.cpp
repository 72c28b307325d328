#include "tools/bdareplay/json_result.hpp"

#include <fstream>

namespace bda {

void JsonResult::tell(const Json& members) const {
    if (file_) writeAll(file_, bytesOfText(jsonLine(members) + "\n"));
}

void JsonResult::print(const std::string& trace, int exitCode, const std::string& crash,
                       const std::vector<std::string>& backtrace, const replay::Position& position) const {
    if (!file_) return;
    Json result = Json::parse(R"({
        "trace": null, "exit_code": null, "verdict": null, "device": null, "driver": null, "strategy": null,
        "why": null, "warnings": [], "bridged": [], "in_trace": null, "calls": 0, "submits": 0, "frames": 0,
        "validation_errors": 0, "verification": null, "differences": [], "benchmark": null, "error": null,
        "error_details": [], "crash": null, "sandboxed": false})");
    std::ifstream told(fmt::format("/proc/self/fd/{}", file_.get()));
    for (std::string line; std::getline(told, line);) {
        constexpr int deepest = 16;
        const Json members = Json::parse(line, [](int depth, auto, auto&) { return depth < deepest; }, false);
        if (members.is_object()) result.update(members);
    }
    result.update({{"trace", trace},
                   {"exit_code", exitCode},
                   {"calls", position.call},
                   {"submits", position.submit},
                   {"frames", position.frame}});
    // A part of a trace is played, and has its verdict.
    const bool hasPlayed =
        exitCode == 0 || (exitCode == static_cast<int>(ExitCode::BadTrace) && result["error"].is_null());
    if (!crash.empty()) {
        result["verdict"] = "crashed";
        result["crash"] = {{"what", crash},
                           {"call", position.call},
                           {"command", position.call != 0 ? Json(position.commandName()) : Json()},
                           {"submit", position.submit},
                           {"frame", position.hasFrames ? Json(position.frame + 1) : Json()},
                           {"labels", position.labelText()},
                           {"backtrace", backtrace}};
    } else if (hasPlayed ? result["verdict"].is_null() : result["verdict"] != "different") {
        result["verdict"] = exitCode == 0 ? "replayed" : "failed";
    }
    fmt::print("{}\n", jsonLine(result));
}

}  // namespace bda
