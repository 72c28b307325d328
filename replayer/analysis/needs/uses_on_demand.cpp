#include "replayer/analysis/needs/uses_on_demand.hpp"

#include "common/base/progress.hpp"
#include "replayer/analysis/needs/use_finder.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"

namespace bda::replay {
namespace {

/// Whether a call of this command reaches the replay's driver.
bool isPlayed(Command command) {
    const CommandInfo& info = infoOf(command);
    const std::string_view name = info.arguments.name;
    const bool isAsked = info.role != Role::Query || command == Command::vkGetDescriptorEXT;
    return info.deviceLevel && isAsked && !name.starts_with("vkMapMemory") &&
           !name.starts_with("vkUnmapMemory");
}

}  // namespace

const Uses& UsesOnDemand::get() {
    if (uses_) return *uses_;
    const Progress progress("analysing what the trace needs");
    UseFinder finder;
    TraceReader reader(traceIndex_.path);
    DecodedCall call;
    while (const std::optional<Record> record = reader.next()) {
        if (reader.callNumber() > traceIndex_.totals.calls) break;
        if (!record->isCall()) continue;
        const Command command = reader.commandOf(*record).command;
        if (!finder.wants(command) || !isPlayed(command)) continue;
        reader.decode(*record, call);
        if (call.result() < 0) continue;
        useReplacedShaders(traceIndex_, call);
        finder.read(call, reader.callNumber());
    }
    return uses_.emplace(finder.take());
}

}  // namespace bda::replay
