#include "common/snapshot/query_state.hpp"

namespace bda::snapshot {

void QueryState::apply(const state::Access& access) {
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
                } else {
                    out.call(args::vkCmdBeginQuery{commands, handle, query});
                    out.call(args::vkCmdEndQuery{commands, handle, query});
                }
            }
        }
    });
    if (pool.available.empty() || pool.type == VK_QUERY_TYPE_TIMESTAMP || !pool.structures.empty()) return;
    out.unit(id, fb::Part::Results);
    const std::string text = fmt::format(
        "the range copies results of query pool {}, in which those from before the range count 0", raw(id));
    out.event([&](auto& builder) { return fb::CreateNoteDirect(builder, fb::NoteKind::Loss, text.c_str()); });
}

void QueryState::write(InitialState& out) const {
    for (const auto& [id, pool] : pools_) {
        if (!pool.known.empty() && graph_.isAlive(id)) writePool(out, id, pool);
    }
}

}  // namespace bda::snapshot
