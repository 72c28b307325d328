// bdacap: runs a program with the capture layer, and writes what the layer records.
#include "capture-layer/process/settings.hpp"
#include "common/base/number_ranges.hpp"
#include "tools/bdacap/collector.hpp"
#include "tools/bdacap/environment.hpp"
#include "tools/bdacap/program.hpp"
#include "tools/command_line.hpp"

#include <filesystem>

namespace bda {
namespace {

struct CaptureArguments {
    std::string output;
    std::string tracking = "auto";
    uint64_t level = defaultCompressionLevel;
    bool checks = false;
    std::string frames;
    std::string submits;
    bool trigger = false;
    std::vector<std::string> command;
};

int record(CaptureArguments& arguments) {
    if (arguments.output.empty())
        arguments.output = std::filesystem::path(arguments.command[0]).filename().string() + ".bda";
    if (std::ranges::count(std::array{!arguments.frames.empty(), !arguments.submits.empty(), arguments.trigger},
                           true) > 1)
        fail(ExitCode::Usage, "give only one of --frames, --submits and --trigger; see bdacap --help");
    capture::Settings settings{
        .output = arguments.output, .level = static_cast<int>(arguments.level), .trigger = arguments.trigger};
    if (!arguments.frames.empty()) settings.frames = parseNumberRanges(arguments.frames);
    if (!arguments.submits.empty()) settings.submits = parseNumberRanges(arguments.submits);
    Collector collector(settings);
    enableCaptureLayer();
    setVariable(capture::variableOf("socket"), collector.connectionInfo());
    setVariable(capture::variableOf("output"), std::filesystem::absolute(arguments.output));
    setVariable(capture::variableOf("level"), std::to_string(arguments.level));
    setVariable(capture::variableOf("tracking"), arguments.tracking);
    setVariable(capture::variableOf("checks"), arguments.checks ? "true" : "false");
    setVariable(capture::variableOf("frames"), arguments.frames);
    setVariable(capture::variableOf("submits"), arguments.submits);
    setVariable(capture::variableOf("trigger"), arguments.trigger ? "true" : "false");

    Program program(arguments.command);
    if (arguments.trigger) program.keepTriggers();
    const CaptureEnd end = collector.run(program);
    const bool recorded = collector.report(program, arguments.command[0]);
    if (end.ending == fb::Ending::Killed) return 128 + end.status;
    return end.status == 0 && !recorded ? static_cast<int>(ExitCode::NotRecorded) : end.status;
}

}  // namespace
}  // namespace bda

int main(int argc, char** argv) {
    using namespace bda;
    CaptureArguments arguments;
    const ToolDescription tool{
        "bdacap",
        "Records a Vulkan program into a trace for bdareplay.\n"
        "Exits as the program does, or with 125 if that succeeds and a recording is missing or incomplete.",
        "bdacap -o cube.bda -- vkcube --c 30"};
    return runTool(tool, argc, argv, [&](CommandLine& line) {
        line.text("-o,--output", "FILE", arguments.output, "The trace to write (default: PROGRAM.bda)");
        line.flag("--checks", arguments.checks,
                  "Store hashes of what the device produces, for bdareplay --verify");
        line.text("--frames", "RANGES", arguments.frames, "Record only these frames, such as 100-110");
        line.text("--submits", "RANGES", arguments.submits, "Record only these submits, such as 21-");
        line.flag("--trigger", arguments.trigger,
                  "Start and stop each recording with F12, or SIGUSR1 to bdacap");
        line.choice("--tracking", arguments.tracking, {"auto", "alias", "compare"},
                    "How the written pages of mapped memory are found");
        line.count("--level", "N", arguments.level, highestCompressionLevel,
                   "Compression, from 1 (default) to 19");
        line.rest("PROGRAM", arguments.command, "The program and its arguments, after --");
        return [&] { return record(arguments); };
    });
}
