#include "tools/bdareplay/reduce/fault.hpp"

#include <fmt/ranges.h>

#include <chrono>
#include <sstream>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "replayer/analysis/spirv/shader_code.hpp"
#include "replayer/debugging/reducing/minimising.hpp"
#include "replayer/debugging/reducing/plain_waits.hpp"
#include "tools/bdareplay/settings_list.hpp"

namespace bda {
namespace {

/// In seconds, where --timeout does not say when a call has hung.
constexpr double usualPatience = 60;

std::string textAt(const Json& object, const char* key) {
    const Json value = object.is_object() ? object.value(key, Json()) : Json();
    return value.is_string() ? value.get<std::string>() : "";
}

uint64_t numberAt(const Json& object, const char* key) {
    const Json value = object.value(key, Json());
    return value.is_number_unsigned() ? value.get<uint64_t>() : 0;
}

ActionId actionNamed(const std::string& id) {
    return id.empty() ? ActionId() : ActionId::parse("an action", id);
}

/// Where it is told is left out unless the call itself has failed, since work fails at any later call.
Sighting crashIn(const Json& crash, const std::string& error) {
    const std::string what = textAt(crash, "what");
    const std::string own = std::filesystem::path(ownProgram()).filename().string() + "(";
    const std::vector<std::string> frames = crash.value("backtrace", std::vector<std::string>());
    const auto isOwn = [&](const std::string& frame) { return frame.find(own) != std::string::npos; };
    const CommandName* command = findCommand(textAt(crash, "command"));
    Sighting sighting{what, what, actionNamed(textAt(crash.value("action", Json()), "id")), 0, true};
    bool isOfCall = command != nullptr && !debug::synchronises(command->command);
    if (what.find("did not answer") != std::string::npos) {
        sighting.key = "a hang";
        sighting.isHang = true;
        isOfCall = isOfCall && replay::mayHoldShaders(command->command);
    } else if (const size_t result = error.find("VK_ERROR_"); result != std::string::npos) {
        sighting.key = sighting.text = error.substr(result, error.find_first_of(" ,;", result) - result);
        isOfCall &= sighting.key != "VK_ERROR_DEVICE_LOST";
    } else {
        const auto inDriver = std::ranges::find_if(frames, [&](const std::string& frame) {
            return !isOwn(frame) && frame.find("/libc.so") == std::string::npos;
        });
        // Code that the driver has made at run time has no library, and lies elsewhere each time.
        if (inDriver != frames.end() && !inDriver->starts_with('[')) sighting.key += *inDriver;
        isOfCall &= frames.empty() || std::ranges::any_of(frames, isOwn);
    }
    if (!isOfCall) return sighting;
    sighting.key += infoOf(command->command).arguments.name;
    sighting.text += fmt::format(" in {}", command->name);
    sighting.call = numberAt(crash, "call");
    return sighting;
}

Sighting differenceIn(const Json& finding) {
    const std::string command = textAt(finding, "command");
    Sighting sighting{fmt::format("{} {}", command, numberAt(finding, "object")), "a difference in " + command,
                      actionNamed(textAt(finding, "action"))};
    if (!finding.contains("crash")) return sighting;
    const Sighting crash = crashIn(finding["crash"], "");
    return {textAt(finding, "side") + crash.key,
            fmt::format("on the {} side, {}", textAt(finding, "side"), crash.text),
            sighting.action,
            0,
            false,
            textAt(finding, "side") == "base",
            crash.isHang};
}

/// The invocations of a shader race to report their pointers, so near ones count as the same.
std::vector<Sighting> danglingPointersIn(const Json& result) {
    constexpr std::string_view lead = " used the pointer ";
    std::vector<Sighting> all;
    for (const std::string& warning : result.value("warnings", std::vector<std::string>())) {
        const size_t at = warning.rfind(lead, warning.find(" by call "));
        if (at == std::string::npos) continue;
        const uint64_t address = std::strtoull(&warning[at + lead.size()], nullptr, 16);
        const std::string shader = warning.substr(0, warning.find(' ', warning.find(' ') + 1));
        all.push_back({fmt::format("{} {}", shader, address >> 20), "a dangling pointer in " + shader});
    }
    return all;
}

}  // namespace

Fault::Fault(Workbench& bench, const replay::Options& options, const ReduceWishes& wishes,
             const Candidate& source, bool followsPointers)
    : bench_(bench),
      options_(options),
      wishes_(wishes),
      source_(source),
      patience_(options.timeout > 0 || !wishes.test.empty() ? options.timeout : usualPatience) {
    constexpr uint64_t fewestRuns = 3;
    constexpr uint64_t mostRuns = 30;
    constexpr double longestSearch = 30;
    const bool mayDangle = followsPointers && wishes.diff.empty() && wishes.test.empty() && !options.validate &&
                           options.addresses == replay::StrategyKind::Auto;
    double spent = 0;
    while (shown_ == 0 && measured_ < mostRuns && (measured_ < fewestRuns || spent < longestSearch)) {
        // Only translated shaders tell of a pointer that leads nowhere.
        const bool translates = mayDangle && runs == 1;
        if (mayDangle)
            options_.addresses = translates ? replay::StrategyKind::Translate : replay::StrategyKind::Auto;
        const auto start = std::chrono::steady_clock::now();
        const std::optional<Sighting> seen = look(source, true);
        const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
        spent += seconds;
        if (!seen && runs == 1 && result_.value("exit_code", 0) > 1 && !result_["error"].is_null())
            failAs(result_);
        if (translates && (!seen || seen->isFatal)) continue;
        if (translates) measured_ = 0;
        ++measured_;
        if (!seen) continue;
        first_ = *seen;
        shown_ = 1;
        // Zeroed data may keep a shader in a loop.
        if (!first_.isHang && options.timeout == 0) patience_ = 10 * seconds + 5;
    }
    if (shown_ != 0 && measured_ > 1) findsItRarer(source);
    if (shown_ != 0) return;
    std::vector<std::string> lines;
    std::istringstream printed(output_.substr(output_.size() - std::min<size_t>(output_.size(), 1000)));
    for (std::string line; std::getline(printed, line);) lines.push_back("  " + line);
    const char* expected = "it never crashed, hung, lost the device or followed a dangling pointer";
    if (options.validate) expected = "validation found no error";
    if (!wishes.diff.empty()) expected = "the sides never differed";
    if (!wishes.test.empty()) expected = "the test never exited 0";
    throw Failure(ExitCode::Usage,
                  fmt::format("there is nothing to reduce: in {} of {}, {}", counted(runs, "run"),
                              options.trace, expected),
                  lines);
}

Fault::Arguments Fault::plainOptions() const {
    Arguments all{"--timeout",
                  fmt::format("{}", std::max(patience_, wishes_.test.empty() ? 0 : usualPatience))};
    if (options_.addresses != replay::StrategyKind::Auto)
        all.insert(all.end(), {"--addresses", nameOf(options_.addresses)});
    return all;
}

Fault::Arguments Fault::replayOptions() const {
    Arguments all = plainOptions();
    if (options_.sync) all.emplace_back("--sync");
    if (options_.validate) all.emplace_back("--validate");
    if (!wishes_.diff.empty()) all.insert(all.end(), {"--diff", wishes_.diff});
    all.insert(all.end(), wishes_.tolerances.begin(), wishes_.tolerances.end());
    return all;
}

std::string Fault::commandFor(const std::string& trace) const {
    if (bench_.namesSource(wishes_.test))
        return fmt::format("{} # with {} in place of {}", wishes_.test, trace, options_.trace);
    if (!wishes_.test.empty())
        return fmt::format("sh -c {} sh {}", shellWord(bench_.scriptOf(wishes_.test)), shellWord(trace));
    Arguments words = replayOptions();
    if (!first_.isHang) words.erase(words.begin(), words.begin() + 2);
    if (!options_.gpu.empty()) words.insert(words.end(), {"--gpu", options_.gpu});
    words.push_back(trace);
    std::ranges::transform(words, words.begin(), shellWord);
    return fmt::format("bdareplay {}", fmt::join(words, " "));
}

std::optional<Fault::Arguments> Fault::goodSide() const {
    if (wishes_.diff.empty()) return {};
    return first_.isOfBase ? Arguments() : parseSettings("--diff", wishes_.diff);
}

std::vector<Sighting> Fault::sightingsIn(const Json& result) const {
    if (!wishes_.diff.empty()) {
        std::vector<Sighting> all;
        if (result.value("first_difference", Json()).is_object())
            return {differenceIn(result["first_difference"])};
        // Output that varies on the side which is under suspicion is a fault that shows only sometimes.
        for (const Json& varying : result.value("varying_actions", Json::array())) {
            if (textAt(varying, "side") == "base" || (!first_.key.empty() && !first_.varies)) continue;
            all.emplace_back(differenceIn(varying)).varies = true;
        }
        return all;
    }
    if (options_.validate) {
        const Json error = result.value("first_validation_error", Json());
        if (!error.is_object()) return {};
        return {{textAt(error, "vuid"), textAt(error, "vuid"), {}, numberAt(error, "call")}};
    }
    if (result.value("crash", Json()).is_object()) return {crashIn(result["crash"], textAt(result, "error"))};
    return danglingPointersIn(result);
}

std::optional<Sighting> Fault::look(const Candidate& candidate, bool isSource) {
    ++runs;
    if (!wishes_.test.empty()) {
        result_ = Json::object();
        if (!bench_.passes(wishes_.test, candidate, patience_, output_)) return {};
        return Sighting{"the test", "the test exits 0"};
    }
    result_ =
        bench_.replay(candidate, replayOptions(), {fmt::format("{}={}", trialVariable, isSource ? "" : "1")});
    const std::vector<Sighting> all = sightingsIn(result_);
    const auto same = isSource ? all.begin() : std::ranges::find(all, first_.key, &Sighting::key);
    return same != all.end() ? std::optional(*same) : std::nullopt;
}

bool Fault::showsIn(const Candidate& candidate) {
    for (uint64_t tried = 0; tried < tries_; ++tried) {
        if (look(candidate)) return true;
    }
    return false;
}

bool Fault::findsItRarer(const Candidate& failing) {
    // --diff runs each side three times by itself, and each run of a hang costs the whole timeout.
    const bool isDear = !wishes_.diff.empty() || first_.isHang;
    const uint64_t enough = isDear ? 2 : 8;
    constexpr uint64_t mostRuns = 200;
    for (; shown_ < (measured_ == shown_ ? enough : 8) && measured_ < mostRuns; ++measured_)
        shown_ += look(failing) ? 1 : 0;
    const uint64_t before = std::exchange(tries_, debug::triesFor(shown_, measured_));
    if (tries_ > before)
        note("the fault has shown in {} of {} runs, so each candidate gets up to {}", shown_, measured_,
             tries_);
    return tries_ > before;
}

std::set<std::string> Fault::lostPointersOf(const Candidate& trace) {
    Arguments settings = goodSide().value_or(Arguments());
    settings.push_back(fmt::format("{}=1", trialVariable));
    Arguments options = plainOptions();
    options.resize(2);
    options.insert(options.end(), {"--addresses", "translate"});
    std::set<std::string> keys;
    for (const Sighting& one : danglingPointersIn(bench_.replay(trace, options, settings)))
        keys.insert(one.key);
    return keys;
}

bool Fault::hasLostPointers(const Candidate& candidate) {
    const std::set<std::string> lost = lostPointersOf(candidate);
    if (!lost.empty() && !lostInSource_) lostInSource_ = lostPointersOf(source_);
    return !lost.empty() && !std::ranges::includes(*lostInSource_, lost);
}

}  // namespace bda
