// bdatrace compare
#include <filesystem>
#include <set>

#include "common/base/file.hpp"
#include "common/base/log.hpp"
#include "replayer/analysis/reports/comparison_outputs.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {
namespace {

namespace fs = std::filesystem;
using replay::ComparedPair;

struct CompareArguments : replay::ComparisonWishes {
    std::string before;
    std::string after;
};

std::set<std::string> reportsIn(const fs::path& folder) {
    std::set<std::string> names;
    for (const auto& entry : fs::directory_iterator(folder)) {
        if (entry.path().extension() == ".json") names.insert(entry.path().filename());
    }
    return names;
}

std::vector<ComparedPair> compareAll(const CompareArguments& arguments) {
    std::vector<ComparedPair> pairs;
    const auto add = [&](const fs::path& before, const fs::path& after, const std::string& name) {
        std::error_code ignored;
        for (const std::string& output : {arguments.junit, arguments.html}) {
            if (fs::equivalent(output, before, ignored) || fs::equivalent(output, after, ignored))
                fail(ExitCode::Usage, "{} is a report; name another output", output);
        }
        ComparedPair& pair =
            pairs.emplace_back(ComparedPair{name, replay::loadReport(before), replay::loadReport(after)});
        if (name.empty()) pair.name = pair.before.traceName;
        pair.comparison = replay::compareReports(pair.before, pair.after, arguments.threshold);
    };
    if (!fs::is_directory(arguments.before) && !fs::is_directory(arguments.after)) {
        add(arguments.before, arguments.after, "");
        return pairs;
    }
    if (!fs::is_directory(arguments.before) || !fs::is_directory(arguments.after))
        fail(ExitCode::Usage, "give two reports, or two folders of them");
    std::set<std::string> added = reportsIn(arguments.after);
    for (const std::string& name : reportsIn(arguments.before)) {
        // A benchmark that has crashed leaves no report, and must not pass for that.
        if (added.erase(name) == 0)
            fail(ExitCode::BadTrace, "{} has no {}, which {} has", arguments.after, name, arguments.before);
        add(fs::path(arguments.before) / name, fs::path(arguments.after) / name, name);
    }
    if (pairs.empty()) fail(ExitCode::Usage, "{} has no .json reports", arguments.before);
    for (const std::string& name : added) note("{} is new, and has nothing to be compared with", name);
    return pairs;
}

}  // namespace

CommandLine::Action declareCompare(CommandLine& line) {
    const auto arguments = std::make_shared<CompareArguments>();
    line.text("BASE", "", arguments->before, "A report of bdareplay --bench, or a folder of them");
    line.text("NEW", "", arguments->after, "The same, to judge. Exit 1 if it is slower");
    line.number("--threshold", "PERCENT", arguments->threshold,
                "The smallest change that matters (default: 5)");
    line.text("--junit", "FILE", arguments->junit, "Write the results as JUnit XML");
    line.text("--html", "FILE", arguments->html, "Write a page with the two curves");
    line.flag("--json", arguments->json, "Print one JSON object");
    return [arguments] { return static_cast<int>(deliver(compareAll(*arguments), *arguments)); };
}

}  // namespace bda
