// bdacap: runs a program with the capture layer, and writes what the layer records.
#include "capture-layer/settings.hpp"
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
    std::vector<std::string> command;
};

int record(CaptureArguments& arguments) {
    if (arguments.output.empty())
        arguments.output = std::filesystem::path(arguments.command[0]).filename().string() + ".bda";
    Collector collector(arguments.output, static_cast<int>(arguments.level));
    enableCaptureLayer();
    setVariable(capture::variableOf("socket"), collector.invitation());
    setVariable(capture::variableOf("output"), std::filesystem::absolute(arguments.output));
    setVariable(capture::variableOf("level"), std::to_string(arguments.level));
    setVariable(capture::variableOf("tracking"), arguments.tracking);
    setVariable(capture::variableOf("checks"), arguments.checks ? "true" : "false");

    Program program(arguments.command);
    const CaptureEnd end = collector.run(program);
    collector.report(arguments.command[0]);
    return end.ending == fb::Ending::Killed ? 128 + end.status : end.status;
}

}  // namespace
}  // namespace bda

int main(int argc, char** argv) {
    using namespace bda;
    CaptureArguments arguments;
    const ToolDescription tool{"bdacap", "Records a Vulkan program into a trace for bdareplay.",
                               "bdacap -o cube.bda -- vkcube --c 30"};
    return runTool(tool, argc, argv, [&](CommandLine& line) {
        line.text("-o,--output", "FILE", arguments.output, "The trace to write (default: PROGRAM.bda)");
        line.flag("--checks", arguments.checks,
                  "Store hashes of what the device produces, for bdareplay --verify");
        line.choice("--tracking", arguments.tracking, {"auto", "alias", "compare"},
                    "How the written pages of mapped memory are found");
        line.count("--level", "N", arguments.level, highestCompressionLevel,
                   "Compression, from 1 (default) to 19");
        line.rest("PROGRAM", arguments.command, "The program and its arguments, after --");
        return [&] { return record(arguments); };
    });
}
