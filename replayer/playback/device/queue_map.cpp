#include "replayer/playback/device/queue_map.hpp"

#include "format/calls/call_walker.hpp"
#include "format/schema/chain.hpp"

namespace bda::replay {
namespace {

uint32_t abilitiesOf(VkQueueFlags flags) {
    constexpr uint32_t work = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
    return (flags & (work | VK_QUEUE_TRANSFER_BIT)) | ((flags & work) != 0 ? VK_QUEUE_TRANSFER_BIT : 0);
}

/// The family that can do all that the captured one could, and is otherwise most like it.
std::optional<uint32_t> bestFamily(uint32_t index, uint32_t flags,
                                   std::span<const VkQueueFamilyProperties> families) {
    std::optional<uint32_t> best;
    const auto rank = [&](uint32_t i) {
        const uint32_t offered = families[i].queueFlags;
        return std::tuple((flags & ~offered & VK_QUEUE_SPARSE_BINDING_BIT) != 0,
                          std::popcount(abilitiesOf(offered)), i != index);
    };
    for (uint32_t i = 0; i < families.size(); ++i) {
        if ((abilitiesOf(flags) & ~abilitiesOf(families[i].queueFlags)) == 0 &&
            (!best || rank(i) < rank(*best)))
            best = i;
    }
    return best;
}

/// Concurrent sharing needs two or more families, all different.
template <class CreateInfo>
void mapSharing(CreateInfo& info, const QueueMap& map) {
    std::set<uint32_t> distinct;
    for (const uint32_t family : items(info.pQueueFamilyIndices)) distinct.insert(map.family(family));
    std::ranges::copy(distinct, items(info.pQueueFamilyIndices).begin());
    info.queueFamilyIndexCount = static_cast<uint32_t>(distinct.size());
    if (distinct.size() < 2) info.sharingMode = VK_SHARING_MODE_EXCLUSIVE;
}

}  // namespace

QueueMap::QueueMap(const VkDeviceCreateInfo& info, const fb::Device& captured,
                   std::span<const VkQueueFamilyProperties> families, std::vector<std::string>& obstacles) {
    for (const VkDeviceQueueCreateInfo& request : items(info.pQueueCreateInfos)) {
        const uint32_t index = request.queueFamilyIndex;
        if (index >= captured.queue_families()->size() || request.queueCount == 0)
            failDamaged("a device asks for queues that it lacks");
        const uint32_t flags = captured.queue_families()->Get(index)->flags();
        const std::optional<uint32_t> family = bestFamily(index, flags, families);
        if (!family || request.flags != 0) {
            obstacles.push_back(
                family ? "protected queues, which are not replayed"
                       : fmt::format("a queue family like its family {} (flags {:#x})", index, flags));
            continue;
        }
        uint32_t& count = counts_[*family];
        families_[index] = {*family, count};
        count = std::min(count + request.queueCount, families[*family].queueCount);
        keepsFamilies_ &= *family == index;
    }
}

uint32_t QueueMap::family(uint32_t captured) const {
    const auto found = families_.find(captured);
    if (found != families_.end()) return found->second.family;
    // A resource may be shared with a family that has no queues.
    return captured >= VK_QUEUE_FAMILY_FOREIGN_EXT || counts_.empty() ? captured : counts_.begin()->first;
}

QueueMap::Place QueueMap::place(uint32_t capturedFamily, uint32_t capturedIndex) const {
    const auto found = families_.find(capturedFamily);
    if (found == families_.end()) failDamaged("it uses a queue that its device lacks");
    const auto [family, first] = found->second;
    return {family, (first + capturedIndex) % counts_.at(family)};
}

void QueueMap::applyTo(VkDeviceCreateInfo& info, Arena& arena) const {
    const std::span<VkDeviceQueueCreateInfo> captured = items(info.pQueueCreateInfos);
    auto* requests = arena.make<VkDeviceQueueCreateInfo>(counts_.size());
    info.pQueueCreateInfos = requests;
    info.queueCreateInfoCount = static_cast<uint32_t>(counts_.size());
    for (const auto& [family, count] : counts_) {
        auto* priorities = arena.make<float>(count);
        // Global priorities are left out: they need privileges, and change no result.
        *requests++ = {structureType<VkDeviceQueueCreateInfo>, nullptr, 0, family, count, priorities};
        for (const VkDeviceQueueCreateInfo& request : captured) {
            uint32_t index = 0;
            for (const float priority : items(request.pQueuePriorities)) {
                const Place target = place(request.queueFamilyIndex, index++);
                if (target.family == family) priorities[target.index] = priority;
            }
        }
    }
}

void QueueMap::applyTo(DecodedCall& call, uint32_t recordingFamily) const {
    // True for an acquire between two families that have become one.
    const auto mapBarrier = [&](auto& barrier) {
        const bool acquires = barrier.srcQueueFamilyIndex != barrier.dstQueueFamilyIndex &&
                              barrier.dstQueueFamilyIndex == recordingFamily;
        barrier.srcQueueFamilyIndex = family(barrier.srcQueueFamilyIndex);
        barrier.dstQueueFamilyIndex = family(barrier.dstQueueFamilyIndex);
        return acquires && barrier.srcQueueFamilyIndex == barrier.dstQueueFamilyIndex;
    };
    const auto mapImageBarrier = [&](auto& barrier) {
        if (mapBarrier(barrier)) barrier.oldLayout = barrier.newLayout;  // the release has made the transition
    };
    forEach<VkBufferMemoryBarrier>(call, mapBarrier);
    forEach<VkBufferMemoryBarrier2>(call, mapBarrier);
    forEach<VkImageMemoryBarrier>(call, mapImageBarrier);
    forEach<VkImageMemoryBarrier2>(call, mapImageBarrier);
    forEach<VkBufferCreateInfo>(call, [&](auto& info) { mapSharing(info, *this); });
    forEach<VkImageCreateInfo>(call, [&](auto& info) { mapSharing(info, *this); });
}

}  // namespace bda::replay
