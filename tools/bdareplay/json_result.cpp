#include "tools/bdareplay/json_result.hpp"

#include <fstream>

namespace bda {

void JsonResult::tell(const Json& members) const {
    if (file_) writeAll(file_, bytesOfText(jsonLine(members) + "\n"));
}

void JsonResult::tellError(const std::exception& error) const {
    const auto* failure = dynamic_cast<const Failure*>(&error);
    tell({{"error", error.what()},
          {"error_details", failure != nullptr ? Json(failure->details()) : Json::array()}});
}

Json JsonResult::told() const {
    Json all = Json::object();
    std::ifstream lines(fmt::format("/proc/self/fd/{}", file_.get()));
    for (std::string line; std::getline(lines, line);) {
        constexpr int deepest = 32;
        const Json members = Json::parse(line, [](int depth, auto, auto&) { return depth < deepest; }, false);
        if (members.is_object()) all.update(members);
    }
    return all;
}

void JsonResult::print(const std::string& trace, int exitCode, const std::string& crash,
                       const std::vector<std::string>& backtrace, const replay::Position& position,
                       const Json& action) const {
    if (!file_) return;
    Json result = Json::parse(R"({
        "trace": null, "exit_code": null, "verdict": null, "device": null, "driver": null, "strategy": null,
        "why": null, "warnings": [], "bridged": [], "in_trace": null, "calls": 0, "submits": 0, "frames": 0,
        "validation_errors": 0, "first_validation_error": null,
        "verification": null, "differences": [], "benchmark": null, "error": null,
        "error_details": [], "crash": null, "sandboxed": false})");
    result.update(told());
    result.update({{"trace", trace},
                   {"exit_code", exitCode},
                   {"calls", position.inSteps ? Json() : Json(position.call)},
                   {"submits", position.inSteps ? Json() : Json(position.submit)},
                   {"frames", position.frame}});
    // A part of a trace is played, and has its verdict.
    const bool hasPlayed =
        exitCode == 0 || (exitCode == static_cast<int>(ExitCode::BadTrace) && result["error"].is_null());
    if (!crash.empty()) {
        result["verdict"] = "crashed";
        result["crash"] = {{"what", crash},
                           {"call", result["calls"]},
                           {"command", position.call != 0 ? Json(position.commandName()) : Json()},
                           {"submit", result["submits"]},
                           {"action", action},
                           {"frame", position.hasFrames ? Json(position.frame + 1) : Json()},
                           {"labels", position.labelText()},
                           {"backtrace", backtrace}};
    } else if (hasPlayed ? result["verdict"].is_null() : result["verdict"] != "different") {
        result["verdict"] = exitCode == 0 ? "replayed" : "failed";
    }
    fmt::print("{}\n", jsonLine(result));
}

}  // namespace bda
