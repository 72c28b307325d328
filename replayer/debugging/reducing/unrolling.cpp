#include "common/snapshot/object_graph.hpp"
#include "common/snapshot/rerecording.hpp"
#include "common/state/describe.hpp"
#include "common/state/submissions.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"
#include "replayer/debugging/reducing/edits.hpp"

namespace bda::debug {
namespace {

class Unroller {
public:
    void take(const Record& record, uint64_t number, ByteWriter& out) {
        const CommandName& name = state::nameOf(record.tag);
        if (infoOf(name.command).role == Role::Recording) {
            buffers_.record(record, number);
            return appendRecord(out, record);
        }
        decodeCall(name, record.payload, call_);
        for (const HandleSlot& slot : call_.handles) {
            highestId_ = std::max(highestId_, raw(slot.id));
            // The copies are recorded later than their originals.
            if (slot.use == HandleUse::Destroyed && snapshot::isOutlivedByCommands(slot.type)) return;
        }
        if (hasEffect(call_)) buffers_.take(call_, record, number);
        if (isSubmit(name.command)) replaceRepeated(call_, out);
        snapshot::appendDecoded(out, call_);
    }

private:
    void replaceRepeated(const DecodedCall& call, ByteWriter& out, size_t depth = 0) {
        if (depth > limits::structDepth) failDamaged("a command buffer runs too many others");
        for (const HandleSlot& slot : call.handles) {
            const state::CommandBuffer* commands = state::lookUp(buffers_.all, slot.id);
            if (commands == nullptr || slot.where == call.arguments) continue;
            if (!submitted_.insert(commands->begun()).second || depth != 0)
                store(slot.where, copyOf(*commands, out, depth));
        }
    }

    ObjectId copyOf(const state::CommandBuffer& commands, ByteWriter& out, size_t depth) {
        // Far above those that the trace has yet to give out, one by one.
        constexpr uint64_t room = 1 << 26;
        const ObjectId id{lastOwnId_ = (lastOwnId_ != 0 ? lastOwnId_ : highestId_ + room) + 1};
        ByteWriter recording;
        snapshot::appendAllocation(recording, commands, id);
        DecodedCall call;
        snapshot::forEachCall(commands, call, [&](size_t, const Record&) {
            if (state::kindOf(call.command) == state::CommandKind::Execute)
                replaceRepeated(call, out, depth + 1);
            snapshot::appendTo(recording, id, call);
        });
        out.append(recording.bytes());
        return id;
    }

    state::CommandBuffers buffers_;
    /// Recordings, by the call that begins each.
    std::unordered_set<uint64_t> submitted_;
    uint64_t highestId_ = 0;
    uint64_t lastOwnId_ = 0;
    DecodedCall call_;
};

}  // namespace

void unroll(const std::string& trace, TraceWriter& writer) {
    TraceReader reader(trace);
    Unroller unroller;
    editTrace(reader, writer, [&](const Record& record, ByteWriter& out) {
        record.isCall() ? unroller.take(record, reader.callNumber(), out) : appendRecord(out, record);
        return true;
    });
}

}  // namespace bda::debug
