#include "common/snapshot/ownership.hpp"

namespace bda::snapshot {
namespace {

VkImageMemoryBarrier barrierFor(VkImage image, const VkImageSubresourceRange& range,
                                const state::Barrier& change) {
    VkImageMemoryBarrier barrier = layoutBarrier(image, range, change.oldLayout, change.newLayout);
    if (change.oldFamily == change.newFamily) return barrier;
    barrier.srcQueueFamilyIndex = change.oldFamily;
    barrier.dstQueueFamilyIndex = change.newFamily;
    return barrier;
}

}  // namespace

bool Ownership::isElsewhere(const state::DeviceState& state, ObjectId image, uint32_t family) {
    bool elsewhere = state.releases.contains(image);
    if (const auto* known = state::lookUp(state.images, image); known != nullptr && known->parts)
        known->parts->forEach(state::allSubresources, [&](const auto& part, const auto&) {
            elsewhere |= part.owner != family && part.owner != VK_QUEUE_FAMILY_IGNORED;
        });
    return elsewhere;
}

/// Without those to a family outside the device, which no acquire has to match.
std::vector<state::Access> Ownership::releasesOf(ObjectId resource) const {
    const auto* all = state::lookUp(state_.releases, resource);
    std::vector<state::Access> releases = all != nullptr ? *all : std::vector<state::Access>();
    std::erase_if(releases, [&](const state::Access& one) {
        const state::Barrier& change = *one.source<state::Barrier>();
        return std::ranges::count(families_, change.oldFamily) == 0 ||
               std::ranges::count(families_, change.newFamily) == 0;
    });
    return releases;
}

void Ownership::addBuffer(ObjectId buffer) {
    for (const state::Access& release : releasesOf(buffer)) {
        const state::Barrier& change = *release.source<state::Barrier>();
        const state::BufferRange& range = *release.region<state::BufferRange>();
        returns_[{2, change.oldFamily}].push_back(
            {{buffer, fb::Part::Object},
             VkBufferMemoryBarrier{structureType<VkBufferMemoryBarrier>, nullptr, VK_ACCESS_MEMORY_WRITE_BIT, 0,
                                   change.oldFamily, change.newFamily, range.buffer, range.offset,
                                   range.size}});
    }
}

void Ownership::add(const Contents::Resource& image, fb::Part unit) {
    if (families_.size() < 2 || !isElsewhere(state_, image.id, families_[0])) return;
    const std::vector<state::Access> releases = releasesOf(image.id);
    for (const state::Access& release : releases) {
        const state::Barrier& change = *release.source<state::Barrier>();
        const state::Subresources& parts = *release.region<state::Subresources>();
        const Transfer transfer{{image.id, unit}, barrierFor(parts.image, parts.range, change)};
        fetches_[{0, change.newFamily}].push_back(transfer);
        returns_[{2, change.oldFamily}].push_back(transfer);
    }
    for (const ImageSource& part : image.image->layouts()) addPart(part, unit, releases);
}

void Ownership::addPart(const ImageSource& part, fb::Part unit, std::span<const state::Access> releases) {
    const uint32_t own = families_[0];
    uint32_t owner = own;
    if (const auto& parts = state_.images.at(idIn(part.image)).parts)
        parts->forEach(part.range(), [&](const auto& one, const auto&) {
            if (std::ranges::count(families_, one.owner) != 0) owner = one.owner;
        });
    state::Barrier fetched{part.layout, part.layout, owner, own};
    state::Barrier returned{part.layout, part.layout, own, owner};
    for (const state::Access& release : releases) {
        if (!state::overlap(release.where, state::Subresources{part.image, part.range()})) continue;
        const state::Barrier& change = *release.source<state::Barrier>();
        fetched.oldFamily = change.newFamily;
        returned.newFamily = change.oldFamily;
        if (change.oldLayout != VK_IMAGE_LAYOUT_UNDEFINED) returned.newLayout = change.oldLayout;
    }
    const auto add = [&](Transfers& transfers, int turn, const state::Barrier& change) {
        const Transfer transfer{{idIn(part.image), unit}, barrierFor(part.image, part.range(), change)};
        const bool moves = change.oldFamily != change.newFamily;
        if (moves || change.oldLayout != change.newLayout)
            transfers[{turn, change.oldFamily}].push_back(transfer);
        if (moves) transfers[{turn + 1, change.newFamily}].push_back(transfer);
    };
    add(fetches_, 1, fetched);
    add(returns_, 0, returned);
}

void Ownership::run(ContentSource& source, const Transfers& transfers) const {
    constexpr VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    for (const auto& [key, list] : transfers) {
        const std::optional<DeviceReader> reader = source.readerOn(device_, key.second);
        std::vector<VkImageMemoryBarrier> barriers;
        for (const Transfer& transfer : list) {
            const auto* barrier = std::get_if<VkImageMemoryBarrier>(&transfer.barrier);
            if (barrier == nullptr || source.realOf(barrier->image) == VK_NULL_HANDLE) continue;
            VkImageMemoryBarrier& real = barriers.emplace_back(*barrier);
            real.image = source.realOf(barrier->image);
            for (VkImageLayout* layout : {&real.oldLayout, &real.newLayout})
                *layout = source.layoutFor(device_, *layout);
        }
        if (reader && !barriers.empty())
            reader->runOnce([&](VkCommandBuffer commands) {
                reader->vk.vkCmdPipelineBarrier(commands, all, all, 0, 0, nullptr, 0, nullptr,
                                                static_cast<uint32_t>(barriers.size()), barriers.data());
            });
    }
}

void Ownership::write(InitialState& out) const {
    constexpr VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    for (const auto& turn : returns_) {
        out.unit(ObjectId::Null);
        out.run(out.queueOf(device_, turn.first.second), [&](VkCommandBuffer commands) {
            for (const Transfer& transfer : turn.second) {
                const auto* buffer = std::get_if<VkBufferMemoryBarrier>(&transfer.barrier);
                const auto* image = std::get_if<VkImageMemoryBarrier>(&transfer.barrier);
                out.unit(transfer.unit.first, transfer.unit.second);
                out.call(args::vkCmdPipelineBarrier{commands, all, all, 0, 0, nullptr,
                                                    buffer != nullptr ? 1U : 0U, buffer,
                                                    image != nullptr ? 1U : 0U, image});
            }
        });
    }
}

}  // namespace bda::snapshot
