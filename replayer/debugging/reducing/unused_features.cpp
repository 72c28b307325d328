#include "replayer/analysis/needs/least_device.hpp"
#include "replayer/analysis/needs/uses_on_demand.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"
#include "replayer/debugging/reducing/edits.hpp"

namespace bda::debug {

void dropUnusedFeatures(const std::string& trace, TraceWriter& writer) {
    const replay::TraceIndex index = replay::indexForReplay(trace);
    replay::UsesOnDemand uses(index);
    TraceReader reader(trace);
    DecodedCall call;
    editTrace(reader, writer, [&](const Record& record, ByteWriter& out) {
        if (!record.isCall() || state::nameOf(record.tag).command != Command::vkCreateDevice)
            return appendRecord(out, record), true;
        decodeCall(state::nameOf(record.tag), record.payload, call);
        if (call.result() == VK_SUCCESS) keepOnlyNeeded(call, index.device(call.handles.back().id), uses.get());
        snapshot::appendDecoded(out, call);
        return true;
    });
}

}  // namespace bda::debug
