#include "common/snapshot/recordings.hpp"

#include "common/snapshot/rerecording.hpp"

namespace bda::snapshot {
namespace {

using state::CommandBuffer;

/// Calls `visit(handle, number of its call)` for each that its commands name, but its own.
template <class Visit>
void forEachNamed(const CommandBuffer& commands, Visit visit) {
    DecodedCall call;
    forEachCall(commands, call, [&](size_t index, const Record&) {
        const bool executes = state::kindOf(call.command) == state::CommandKind::Execute;
        for (const HandleSlot& slot : call.handles) {
            if (slot.type != VK_OBJECT_TYPE_COMMAND_BUFFER || (executes && slot.where != call.arguments))
                visit(slot, commands.numbers[index]);
        }
    });
}

/// Each secondary comes before those that execute it, since it had ended before they did.
template <class All>
auto inOrderOfEnds(All& all) {
    std::vector<decltype(&*all.begin())> sorted;
    for (auto& one : all) {
        if (one.second.state != CommandBuffer::State::Empty) sorted.push_back(&one);
    }
    std::ranges::sort(sorted, {}, [](const auto* one) { return one->second.numbers.back(); });
    return sorted;
}

}  // namespace

bool isWhole(const CommandBuffer& commands, const state::DeviceState& device, const ObjectGraph& graph,
             const ObjectGraph::Visit& need) {
    bool whole = true;
    std::unordered_set<ObjectId> seen;
    forEachNamed(commands, [&](const HandleSlot& slot, uint64_t number) {
        if (!whole || !seen.insert(slot.id).second) return;
        if (slot.type == VK_OBJECT_TYPE_COMMAND_BUFFER) {
            const CommandBuffer* secondary = state::lookUp(device.commandBuffers.all, slot.id);
            whole = secondary != nullptr && secondary->state == CommandBuffer::State::Closed &&
                    secondary->begun() < number;
        } else if (isOutlivedByCommands(slot.type)) {
            need(slot.id);
        } else {
            whole = device.descriptors.find(slot.id) != nullptr || graph.isUsable(slot.id);
        }
    });
    return whole;
}

void sweepRecordings(state::DeviceState& device, const ObjectGraph& graph, const ObjectGraph::Visit& need) {
    std::erase_if(device.commandBuffers.all, [&](const auto& one) { return !graph.isAlive(one.second.pool); });
    for (auto* one : inOrderOfEnds(device.commandBuffers.all)) {
        CommandBuffer& commands = one->second;
        if (isWhole(commands, device, graph, need)) continue;
        if (commands.state != CommandBuffer::State::Open) {
            commands.clear();
            continue;
        }
        // One that is open must still be, for the calls that follow.
        ByteReader in(commands.records.bytes());
        takeRecord(in);
        commands.records.dropBack(in.remaining());
        commands.numbers.resize(1);
    }
}

void writeRecordings(InitialState& out, const state::DeviceState& device,
                     const std::function<bool(uint64_t)>& writeOther) {
    for (const auto& [id, commands] : device.commandBuffers.all) {
        ByteWriter allocation;
        appendAllocation(allocation, commands, id);
        out.unit(id);
        out.records(allocation.bytes());
    }
    for (const auto* one : inOrderOfEnds(device.commandBuffers.all)) {
        out.unit(one->first, fb::Part::Contents);
        ByteReader in(one->second.records.bytes());
        for (const uint64_t number : one->second.numbers) {
            const Bytes rest = one->second.records.bytes().last(in.remaining());
            takeRecord(in);
            if (!writeOther(number)) out.records(rest.first(rest.size() - in.remaining()));
        }
    }
}

}  // namespace bda::snapshot
