#include "common/snapshot/recordings.hpp"

#include "format/schema/chain.hpp"

namespace bda::snapshot {

Recordings::Recording* Recordings::find(ObjectId commands) {
    const auto found = all_.find(commands);
    return found != all_.end() ? &found->second : nullptr;
}

void Recordings::clear(Recording& recording) {
    recording.state = Recording::State::Empty;
    recording.begun = 0;
    recording.records.clear();
    recording.secondaries.clear();
}

void Recordings::take(const DecodedCall& call, Bytes records) {
    const auto reset = [](Recording& recording) {
        clear(recording);
        recording.actions.clear();
        recording.inputs.clear();
    };
    Recording* named = find(load<ObjectId>(call.arguments));
    if (call.command == Command::vkAllocateCommandBuffers) {
        const auto& a = call.as<args::vkAllocateCommandBuffers>();
        for (VkCommandBuffer commands : items(a.pCommandBuffers)) {
            all_[idIn(commands)] = {idIn(a.pAllocateInfo->commandPool),
                                    a.pAllocateInfo->level == VK_COMMAND_BUFFER_LEVEL_SECONDARY};
            byPool_[idIn(a.pAllocateInfo->commandPool)].insert(idIn(commands));
        }
    } else if (call.command == Command::vkFreeCommandBuffers) {
        const auto& a = call.as<args::vkFreeCommandBuffers>();
        for (VkCommandBuffer commands : items(a.pCommandBuffers)) {
            if (all_.erase(idIn(commands)) != 0) byPool_[idIn(a.commandPool)].erase(idIn(commands));
        }
    } else if (call.command == Command::vkResetCommandPool) {
        for (const ObjectId commands : byPool_[idIn(call.as<args::vkResetCommandPool>().commandPool)])
            reset(all_[commands]);
    } else if (call.command == Command::vkDestroyCommandPool) {
        const ObjectId pool = idIn(call.as<args::vkDestroyCommandPool>().commandPool);
        for (const ObjectId commands : byPool_[pool]) all_.erase(commands);
        byPool_.erase(pool);
    } else if (named != nullptr && call.command == Command::vkEndCommandBuffer &&
               named->state == Recording::State::Open) {
        named->state = Recording::State::Closed;
        named->records.append(records);
    } else if (named != nullptr && (call.command == Command::vkResetCommandBuffer ||
                                    call.command == Command::vkBeginCommandBuffer)) {
        reset(*named);
        if (call.command == Command::vkResetCommandBuffer) return;
        named->state = Recording::State::Open;
        named->once = (call.as<args::vkBeginCommandBuffer>().pBeginInfo->flags &
                       VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT) != 0;
        named->begun = graph_.now();
        named->records.append(records);
    }
}

void Recordings::execute(Recording& primary, const args::vkCmdExecuteCommands& a) {
    for (VkCommandBuffer handle : items(a.pCommandBuffers)) {
        const Recording* secondary = find(idIn(handle));
        if (secondary == nullptr || secondary == &primary) continue;
        primary.secondaries.emplace_back(idIn(handle), secondary->begun);
        primary.actions.insert(primary.actions.end(), secondary->actions.begin(), secondary->actions.end());
    }
}

void Recordings::run(ObjectId commands) {
    Recording* recording = find(commands);
    if (recording == nullptr) return;
    for (const auto& action : recording->actions) action();
    // The actions stay, since they own what the device may still be using.
    if (recording->once) clear(*recording);
}

bool Recordings::isWhole(const Recording& recording, const std::function<bool(ObjectId)>& isSet,
                         const ObjectGraph::Visit& need) const {
    const auto isAsItWas = [&](const auto& one) {
        return all_.contains(one.first) && all_.at(one.first).begun == one.second;
    };
    if (!std::ranges::all_of(recording.secondaries, isAsItWas)) return false;
    DecodedCall call;
    std::unordered_set<ObjectId> seen;
    ByteReader in(recording.records.bytes());
    while (const std::optional<Record> record = takeRecord(in)) {
        if (!record->isCall()) return false;
        decodeCall(nameOf(record->tag), record->payload, call);
        for (const HandleSlot& slot : call.handles) {
            if (slot.type == VK_OBJECT_TYPE_COMMAND_BUFFER || !seen.insert(slot.id).second) continue;
            const bool mayEnd = isOutlivedByCommands(slot.type);
            if (mayEnd) need(slot.id);
            if (!mayEnd && !isSet(slot.id) && !graph_.isUsable(slot.id)) return false;
        }
    }
    return true;
}

void Recordings::sweep(const std::function<bool(ObjectId)>& isSet, const ObjectGraph::Visit& need) {
    std::erase_if(all_, [&](const auto& entry) { return !graph_.isAlive(entry.second.pool); });
    for (const bool secondary : {true, false}) {
        for (auto& [id, recording] : all_) {
            if (recording.secondary != secondary || isWhole(recording, isSet, need)) continue;
            // One that is open must still be, for the calls that follow.
            ByteReader in(recording.records.bytes());
            takeRecord(in);
            recording.state == Recording::State::Open ? recording.records.dropBack(in.remaining())
                                                      : clear(recording);
        }
    }
}

void Recordings::write(InitialState& out) const {
    std::vector<std::pair<ObjectId, const Recording*>> filled;
    for (const auto& [id, recording] : all_) {
        auto* commands = handleFor<VkCommandBuffer>(id);
        const VkCommandBufferAllocateInfo one{
            structureType<VkCommandBufferAllocateInfo>, nullptr, handleFor<VkCommandPool>(recording.pool),
            recording.secondary ? VK_COMMAND_BUFFER_LEVEL_SECONDARY : VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
        out.unit(id);
        out.call(args::vkAllocateCommandBuffers{handleFor<VkDevice>(graph_.deviceOf(recording.pool)), &one,
                                                &commands});
        if (recording.state != Recording::State::Empty) filled.emplace_back(id, &recording);
    }
    std::ranges::stable_sort(filled, {}, [](const auto& one) {
        return std::pair(!one.second->secondary, !one.second->secondaries.empty());
    });
    for (const auto& [id, recording] : filled) {
        out.unit(id, fb::Part::Contents);
        out.records(recording->records.bytes());
    }
}

}  // namespace bda::snapshot
