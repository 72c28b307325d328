// bdatrace export
#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "common/base/warnings.hpp"
#include "replayer/analysis/addresses/opaque_form.hpp"
#include "replayer/analysis/pointers/pointer_analysis.hpp"
#include "tools/bdatrace/export/exporter.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {
namespace {

using exporting::Addresses;

/// Replay rehearses a patched trace on a GPU before it trusts that. Here the analysis must be sure by itself.
void requireSurePatch(const replay::Findings& findings, bool isAskedFor) {
    constexpr uint32_t leastAlignment = 4;
    for (const auto& [device, found] : findings) {
        std::string doubt = found.unsupportedPatterns.empty() ? "" : *found.unsupportedPatterns.begin();
        if (doubt.empty() && !found.suspectLoads.empty()) doubt = "a shader may use a pointer as a number";
        if (doubt.empty() && found.alignment > leastAlignment)
            doubt = "a shader relies on the alignment of pointers";
        if (doubt.empty()) continue;
        if (!isAskedFor) throw exporting::CannotPatch(doubt);
        warn("the program may be wrong, since {}", doubt);
    }
}

void exportWith(const replay::TraceIndex& index, Addresses addresses, const replay::Findings* findings,
                const std::string& folder) {
    exporting::Project project(folder);
    exporting::Exporter exporter(index, addresses, findings, project);
    exporter.run();
    constexpr std::array how{
        "It asks the driver for the captured addresses.",
        "Its pointers are worked out from the buffers' addresses.",
        "Its data holds the captured addresses, which its shaders have been changed to look up."};
    project.commit(
        exporting::startStatement(index),
        fmt::format("bdatrace {} has made this program from a trace. {}", BDA_VERSION,
                    index.usesAddresses() ? how[static_cast<size_t>(addresses)] : "It has no pointers."));
    note("wrote {}: {} of calls, and {}", folder, counted(project.lines, "line"),
         counted(exporter.checks, "check"));
    if (exporter.checks == 0 && index.totals.checks != 0)
        warn("none of the trace's checks is of a plain result, so the program cannot tell a wrong one");
}

void exportTrace(const std::string& trace, const std::string& folder, const std::string& addresses) {
    static_cast<void>(exporting::Project(folder));
    TraceReader reader(trace);
    const replay::TraceIndex index = replay::indexTrace(reader);
    if (!index.end || index.end->ending == fb::Ending::Abandoned)
        warn("the trace ends early: {}", describeEnd(index.end));
    if (!index.usesAddresses()) return exportWith(index, Addresses::Translate, nullptr, folder);
    if (addresses == "opaque") {
        for (const auto& [id, device] : index.devices) {
            if (const std::string reason = whyNotOpaque(device); !reason.empty() && device.usesAddresses())
                fail(ExitCode::Unsupported, "cannot export with opaque: {}", reason);
        }
        return exportWith(index, Addresses::Opaque, nullptr, folder);
    }
    std::string whyNotPatch;
    if (addresses != "translate") {
        try {
            const replay::Findings findings = replay::findPointers(index);
            requireSurePatch(findings, addresses == "patch");
            exportWith(index, Addresses::Patch, &findings, folder);
            return note("addresses: patch");
        } catch (const exporting::CannotPatch& reason) {
            if (addresses == "patch")
                fail(ExitCode::Unsupported, "cannot export with patch: {}; try --addresses translate",
                     reason.what());
            whyNotPatch = fmt::format(" (not patch: {})", reason.what());
        }
    }
    exportWith(index, Addresses::Translate, nullptr, folder);
    note("addresses: translate{}", whyNotPatch);
}

}  // namespace

CommandLine::Action declareExport(CommandLine& line) {
    const auto arguments = std::make_shared<std::array<std::string, 3>>();
    auto& [trace, folder, addresses] = *arguments;
    line.text("TRACE", "", trace, "The trace");
    line.text("-o,--out", "DIR", folder, "The folder to make", true);
    line.choice("--addresses", addresses, {"auto", "opaque", "patch", "translate"},
                "How pointers are kept valid (default: patch where that is sure to be right, else translate)");
    return [arguments] { return std::apply(exportTrace, *arguments), 0; };
}

}  // namespace bda
