#include "replayer/debugging/reducing/barriers.hpp"

#include "format/calls/call_walker.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"

namespace bda::debug {
namespace {

/// `Lists` is a VkDependencyInfo, or the arguments of a command with the same members.
template <class Lists>
bool thin(Lists& lists, Arena& arena, const std::function<BarrierFate(ObjectId)>& fateOf) {
    using Global = std::remove_cvref_t<decltype(*lists.pMemoryBarriers)>;
    std::vector<Global> globals(items(lists.pMemoryBarriers).begin(), items(lists.pMemoryBarriers).end());
    bool changes = false;
    const auto stays = [&](const auto& barrier, ObjectId resource) {
        const BarrierFate fate = fateOf(resource);
        if (fate == BarrierFate::Stays) return true;
        auto global = blank<Global>();
        if constexpr (requires { global.srcStageMask; }) {
            global.srcStageMask = barrier.srcStageMask;
            global.dstStageMask = barrier.dstStageMask;
        } else if (fate == BarrierFate::Orders) {
            return false;
        }
        if (fate == BarrierFate::Flushes) {
            global.srcAccessMask = barrier.srcAccessMask;
            global.dstAccessMask = barrier.dstAccessMask;
        }
        const auto masksOf = [](const Global& one) { return bytesOf(one).subspan(sizeof(VkBaseInStructure)); };
        if (std::ranges::none_of(
                globals, [&](const Global& one) { return std::ranges::equal(masksOf(one), masksOf(global)); }))
            globals.push_back(global);
        return false;
    };
    keepIf(lists.bufferMemoryBarrierCount, lists.pBufferMemoryBarriers, [&](const auto& one) {
        if (!stays(one, idIn(one.buffer))) return false;
        changes |= one.srcQueueFamilyIndex != one.dstQueueFamilyIndex;
        return true;
    });
    keepIf(lists.imageMemoryBarrierCount, lists.pImageMemoryBarriers, [&](const auto& one) {
        if (!stays(one, idIn(one.image))) return false;
        changes |= one.srcQueueFamilyIndex != one.dstQueueFamilyIndex || one.oldLayout != one.newLayout;
        return true;
    });
    lists.memoryBarrierCount = static_cast<uint32_t>(globals.size());
    lists.pMemoryBarriers = arena.copy(globals.data(), globals.size());
    return changes;
}

}  // namespace

bool thinBarriers(DecodedCall& call, const std::function<BarrierFate(ObjectId)>& fateOf) {
    if (call.command == Command::vkCmdPipelineBarrier)
        return thin(call.as<args::vkCmdPipelineBarrier>(), call.arena, fateOf);
    if (call.command == Command::vkCmdWaitEvents)
        return thin(call.as<args::vkCmdWaitEvents>(), call.arena, fateOf);
    bool changes = false;
    forEach<VkDependencyInfo>(call, [&](VkDependencyInfo& info) { changes |= thin(info, call.arena, fateOf); });
    return changes;
}

}  // namespace bda::debug
