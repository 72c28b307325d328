// bdatrace check
#include "common/base/progress.hpp"
#include "common/base/text.hpp"
#include "replayer/analysis/index/trace_index.hpp"
#include "tools/bdatrace/subcommands.hpp"

namespace bda {
namespace {

/// Decodes everything, and looks for objects that were never created.
void checkRecords(const replay::TraceIndex& traceIndex) {
    const Progress progress("checking");
    TraceReader reader(traceIndex.path);
    reader.auditIndex();
    DecodedCall call;
    std::unordered_map<ObjectId, VkObjectType> known;
    while (const std::optional<Record> record = reader.next()) {
        if (record->tag == Tag::Memory) {
            MemoryRecord memory(record->payload);
            while (const auto run = memory.next())
                replay::checkWithin(traceIndex.allocation(memory.head().memory), run->range());
        }
        if (!record->isCall()) continue;
        reader.decode(*record, call);
        for (const HandleSlot& slot : call.handles) {
            if (slot.id == ObjectId::Null) continue;
            const auto found =
                slot.use == HandleUse::Output ? known.emplace(slot.id, slot.type).first : known.find(slot.id);
            if (found != known.end() && found->second == slot.type) continue;
            failDamaged(fmt::format("call {} ({}) names object {}, which was never created as that kind",
                                    reader.callNumber(), call.name, raw(slot.id)));
        }
    }
}

}  // namespace

CommandLine::Action declareCheck(CommandLine& line) {
    const auto trace = std::make_shared<std::string>();
    line.text("TRACE", "", *trace, "The trace. Exit 1 if it is sound but incomplete, and 3 if it is damaged");
    return [trace] {
        TraceReader reader(*trace);
        const replay::TraceIndex traceIndex = replay::indexTrace(reader);
        checkRecords(traceIndex);
        const bool whole = traceIndex.end && traceIndex.end->ending != fb::Ending::Abandoned;
        fmt::print("{}: {} in {}; {}\n", whole ? "sound" : "sound but incomplete",
                   counted(traceIndex.totals.calls, "call"), counted(traceIndex.totals.submits, "submit"),
                   describeEnd(traceIndex.end));
        return static_cast<int>(whole ? ExitCode::Fine : ExitCode::CheckFailed);
    };
}

}  // namespace bda
