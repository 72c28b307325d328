// bdatrace: looks inside traces, without a GPU.
#include "tools/bdatrace/subcommands.hpp"

int main(int argc, char** argv) {
    using namespace bda;
    const ToolDescription tool{"bdatrace", "Looks inside a trace from bdacap. It needs no GPU.",
                               "bdatrace info cube.bda"};
    return runTool(tool, argc, argv, [](CommandLine& line) {
        line.subcommand("info", "Summarise a trace", declareInfo);
        line.subcommand("dump", "List its calls, memory writes and events", declareDump);
        line.subcommand("actions", "List its draws, dispatches and copies, in the order in which they run",
                        declareActions);
        line.subcommand("addresses", "List its address ranges, and where pointers to them are stored",
                        declareAddresses);
        line.subcommand("check", "Check that a trace is whole and sound", declareCheck);
        line.subcommand("cut", "Copy a trace up to an action, submit or frame", declareCut);
        line.subcommand("extract", "Save its shaders, for bdareplay --replace-shaders", declareExtract);
        line.subcommand("export", "Write it as a C++ program that needs only Vulkan", declareExport);
        line.subcommand("recompress", "Copy a trace into the smallest file", declareRecompress);
        line.subcommand("compare", "Compare two benchmark reports, or two folders of them", declareCompare);
        return [&line] { return line.runSubcommand(); };
    });
}
