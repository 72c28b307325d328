#include "common/snapshot/query_copies.hpp"

#include "common/snapshot/object_graph.hpp"

namespace bda::snapshot {

/// The secondaries are copied too: executing one from a second primary would invalidate the first.
QueryCopies::Run QueryCopies::runOf(ObjectId commands, size_t depth) {
    const state::CommandBuffer* known = state::lookUp(device_.commandBuffers.all, commands);
    if (known != nullptr) copiedCommands_ += known->numbers.size() + 1;
    if (known == nullptr || depth > limits::structDepth || copiedCommands_ > limits::actions)
        failDamaged("a command buffer runs one that is gone, or too many");
    Run run{known->copy()};
    DecodedCall call;
    forEachCall(*known, call, [&](size_t index, const Record&) {
        for (const HandleSlot& slot : call.handles) {
            if (isOutlivedByCommands(slot.type)) named_.insert(slot.id);
        }
        if (call.command != Command::vkCmdExecuteCommands) return;
        for (VkCommandBuffer secondary : items(call.as<args::vkCmdExecuteCommands>().pCommandBuffers))
            run.secondaries[index].push_back(runOf(idIn(secondary), depth + 1));
    });
    return run;
}

QueryCopies::Run& QueryCopies::runAt(const state::Execution& execution) {
    const std::span levels = execution.levels;
    const auto [primary, isNew] =
        primaries_[execution.call].try_emplace({execution.batch, levels[0].entered - 1});
    if (isNew) primary->second = runOf(levels[1].commands, 0);
    Run* run = &primary->second;
    for (const state::Execution::Level& outer : levels.subspan(1, levels.size() - 2))
        run = &run->secondaries.at(outer.index - 1).at(outer.entered - 1);
    return *run;
}

void QueryCopies::take(const state::Executed& executed) {
    for (const state::Access& access : executed.accesses) recorded_.apply(access);
    const auto first = std::ranges::find_if(executed.accesses, [](const state::Access& one) {
        return one.source<state::QueryResults>() != nullptr;
    });
    if (first == executed.accesses.end()) return;
    const state::QueryResults& results = *first->source<state::QueryResults>();
    const auto [buffer, bytes] = device_.locate(*first->region<state::BufferRange>());
    if (!recorded_.hasAny(results.queries) || buffer == ObjectId::Null) return;
    if (results.queries.count > limits::actions) failDamaged("it copies too many queries");
    Copy copy{{handleFor<VkBuffer>(buffer), bytes.begin}, results};
    for (uint64_t i = 0; i < results.queries.count; ++i)
        copy.values.push_back(recorded_.valuesOf(idIn(results.queries.pool), results.queries.first + i));
    runAt(*executed.execution).copies[executed.level().index] = std::move(copy);
}

void QueryCopies::appendCopy(ByteWriter& out, VkCommandBuffer commands, const Copy& copy) {
    const auto& [queries, stride, flags, repeatable] = copy.results;
    // The program's barriers may cover copies, and not updates.
    appendFullBarrier(out, commands);
    for (uint32_t i = 0; i < queries.count; ++i) {
        const uint64_t offset = copy.target.offset + i * stride;
        std::vector<uint64_t> values = copy.values[i];
        if (values.empty()) {
            appendCall(out, args::vkCmdCopyQueryPoolResults{commands, queries.pool, queries.first + i, 1,
                                                            copy.target.buffer, offset, stride, flags});
            continue;
        }
        if ((flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0) values.push_back(1);
        ByteWriter bytes;
        for (const uint64_t value : values)
            bytes.append(bytesOf(value).first((flags & VK_QUERY_RESULT_64_BIT) != 0 ? 8 : 4));
        appendCall(out, args::vkCmdUpdateBuffer{commands, copy.target.buffer, offset, bytes.size(),
                                                bytes.bytes().data()});
    }
    appendFullBarrier(out, commands);
}

ObjectId QueryCopies::record(ByteWriter& out, const Run& run, uint64_t& highestId) {
    const ObjectId id{++highestId};
    appendAllocation(out, run.commands, id);
    DecodedCall call;
    forEachCall(run.commands, call, [&](size_t index, const Record&) {
        if (const Copy* copy = state::lookUp(run.copies, index))
            return appendCopy(out, handleFor<VkCommandBuffer>(id), *copy);
        const std::vector<Run>* secondaries = state::lookUp(run.secondaries, index);
        for (size_t i = 0; secondaries != nullptr && i < secondaries->size(); ++i)
            items(call.as<args::vkCmdExecuteCommands>().pCommandBuffers)[i] =
                handleFor<VkCommandBuffer>(record(out, (*secondaries)[i], highestId));
        appendTo(out, id, call);
    });
    return id;
}

bool QueryCopies::rewrite(ByteWriter& out, const Record& submit, uint64_t number, uint64_t& highestId) const {
    const auto* runs = state::lookUp(primaries_, number);
    if (runs == nullptr) return false;
    DecodedCall call;
    decodeCall(state::nameOf(submit.tag), submit.payload, call);
    for (const auto& [place, run] : *runs)
        commandBufferIn(call, place.first, place.second) =
            handleFor<VkCommandBuffer>(record(out, run, highestId));
    appendCall(out, state::nameOf(submit.tag), call.arguments);
    return true;
}

}  // namespace bda::snapshot
