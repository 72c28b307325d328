#include "common/snapshot/query_state.hpp"

namespace bda::snapshot {

namespace {

bool asksAboutStructures(VkQueryType type) {
    return std::ranges::count(
               std::array{VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR,
                          VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR,
                          VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SIZE_KHR,
                          VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR},
               type) != 0;
}

}  // namespace

void QueryState::apply(const state::Access& access) {
    recorded_.apply(access);
    const auto* queries = access.region<state::Queries>();
    const auto* made = queries != nullptr ? state::lookUp(catalog_.queryPools, queries->pool) : nullptr;
    if (made == nullptr || access.kind == state::Access::Kind::Read) return;
    Pool& pool = pools_[idIn(queries->pool)];
    const Range numbers = Range{0, queries->count}.shifted(queries->first);
    pool.type = made->type;
    pool.known.add(numbers);
    access.writes() ? pool.available.add(numbers) : pool.available.remove(numbers);
    if (const auto* asked = access.source<VkAccelerationStructureKHR>())
        pool.structures[queries->first] = *asked;
}

void QueryState::writePool(InitialState& out, ObjectId id, const Pool& pool) const {
    auto* handle = handleFor<VkQueryPool>(id);
    out.unit(id);
    out.run(graph_.deviceOf(id), [&](VkCommandBuffer commands) {
        for (const Range& range : pool.known)
            out.call(args::vkCmdResetQueryPool{commands, handle, static_cast<uint32_t>(range.begin),
                                               static_cast<uint32_t>(range.size())});
        for (const Range& range : pool.available) {
            for (auto query = static_cast<uint32_t>(range.begin); query < range.end; ++query) {
                if (const auto asked = pool.structures.find(query); asked != pool.structures.end()) {
                    if (graph_.isUsable(idIn(asked->second)))
                        out.call(args::vkCmdWriteAccelerationStructuresPropertiesKHR{
                            commands, 1, &asked->second, pool.type, handle, query});
                } else if (pool.type == VK_QUERY_TYPE_TIMESTAMP) {
                    out.call(
                        args::vkCmdWriteTimestamp{commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, handle, query});
                } else if (!asksAboutStructures(pool.type)) {
                    out.call(args::vkCmdBeginQuery{commands, handle, query});
                    out.call(args::vkCmdEndQuery{commands, handle, query});
                }
            }
        }
    });
}

void QueryState::writeValues(InitialState& out, ContentSource& source, ObjectId id, Range queries) const {
    const std::optional<DeviceReader> reader = source.readerOn(graph_.deviceOf(id));
    VkQueryPool real = source.realOf(handleFor<VkQueryPool>(id));
    const auto* made = state::lookUp(catalog_.queryPools, handleFor<VkQueryPool>(id));
    if (!reader || real == VK_NULL_HANDLE || made == nullptr || made->values == 0) return;
    const auto first = static_cast<uint32_t>(queries.begin);
    std::vector<uint64_t> values(queries.size() * made->values);
    check(reader->vk.vkGetQueryPoolResults(reader->device, real, first, static_cast<uint32_t>(queries.size()),
                                           values.size() * 8, values.data(), uint64_t{made->values} * 8,
                                           VK_QUERY_RESULT_64_BIT),
          ownWork);
    for (size_t i = 0; i < queries.size(); ++i) {
        const std::vector<uint64_t> older = recorded_.valuesOf(id, first + i);
        if (older.size() == made->values) std::ranges::copy(older, &values[i * made->values]);
    }
    out.event([&](auto& builder) {
        return fb::CreateQueryValuesDirect(builder, raw(id), first, made->values, &values);
    });
}

void QueryState::write(InitialState& out, ContentSource& source) const {
    for (const auto& [id, pool] : pools_) {
        if (pool.known.empty() || !graph_.isAlive(id)) continue;
        writePool(out, id, pool);
        for (const Range& queries : pool.available) writeValues(out, source, id, queries);
    }
}

void QueryState::take(const fb::QueryValues& values) {
    recorded_.take(values);
    // The snapshot could not make one available whose acceleration structure was gone.
    pools_[ObjectId{values.pool()}].available.add(
        Range{0, values.values()->size() / std::max(values.per_query(), 1U)}.shifted(values.first()));
}

}  // namespace bda::snapshot
