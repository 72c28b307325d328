#include "common/checks/checks.hpp"

#include "common/vulkan/texel_blocks.hpp"
#include "format/container/records.hpp"

namespace bda {

uint64_t checkBlockSize(uint64_t size) {
    return std::clamp<uint64_t>(std::bit_ceil(size) / 512, 64, 64 << 10);
}

PieceReader::PieceReader(std::span<const fb::Piece> pieces, Fetch fetch, uint64_t margin, uint64_t size)
    : fetch_(std::move(fetch)) {
    for (const fb::Piece& piece : pieces) {
        const auto [begin, end] = rangeOf(piece);
        if (isHashed(piece.standing()))
            wanted_.add({begin - std::min(begin, margin), std::min(end + margin, size)});
    }
}

Bytes PieceReader::read(Range range) {
    constexpr uint64_t longestWindow = 3 << 20;
    constexpr uint64_t longestGap = 256 << 10;
    if (range.clippedTo(window_) != range) {
        window_ = range;
        auto next = std::ranges::upper_bound(wanted_, range.begin, {}, &Range::end);
        const uint64_t limit = range.begin + longestWindow;
        for (; next != wanted_.end() && next->begin < std::min(limit, window_.end + longestGap); ++next)
            window_.end = std::max(window_.end, std::min(next->end, limit));
        bytes_ = fetch_(window_, storage_);
    }
    return bytes_.subspan(range.begin - window_.begin, range.size());
}

std::vector<fb::Piece> piecesOf(const fb::Check& check) {
    std::vector<fb::Piece> pieces = check.pieces() != nullptr
                                        ? copyOf(*check.pieces())
                                        : std::vector{fb::Piece(0, check.size(), fb::Standing::Exact)};
    const uint64_t unit = check.block_size();
    bool fits = std::has_single_bit(unit) && unit <= std::max<uint64_t>(check.size(), 64);
    uint64_t blocks = 0;
    for (uint64_t end = 0; const fb::Piece& piece : pieces) {
        fits &= piece.offset() >= end && piece.size() != 0 && piece.size() <= check.size() &&
                piece.offset() <= check.size() - piece.size();
        end = rangeOf(piece).end;
        if (fits && isHashed(piece.standing())) blocks += rangeOf(piece).widenedTo(unit).size() / unit;
    }
    if (!fits || blocks != check.hashes()->size()) failDamaged("a check does not fit its resource");
    return pieces;
}

bool addOwnUsage(const DispatchTable& instance, VkPhysicalDevice device, VkImageCreateInfo& info,
                 ImageAccess access) {
    const bool multisampled = info.samples != VK_SAMPLE_COUNT_1_BIT;
    const bool color = aspectsOf(info.format).front() == VK_IMAGE_ASPECT_COLOR_BIT;
    const bool plain = color && !multisampled;
    const bool writes = access == ImageAccess::Snapshots;
    const uint32_t odd = (writes ? 0 : VK_IMAGE_CREATE_SPARSE_BINDING_BIT) | VK_IMAGE_CREATE_PROTECTED_BIT |
                         VK_IMAGE_CREATE_SUBSAMPLED_BIT_EXT;
    if (access < (plain ? ImageAccess::PlainChecks : ImageAccess::Checks) ||
        findFormat(info.format) == nullptr || (info.flags & odd) != 0 ||
        (info.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0 || info.tiling > VK_IMAGE_TILING_LINEAR)
        return false;
    const VkImageUsageFlags drawn =
        color ? VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT : VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
    VkImageUsageFlags own = multisampled ? VK_IMAGE_USAGE_SAMPLED_BIT : VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    constexpr VkImageUsageFlags copied = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    if (writes) own |= (multisampled ? drawn : 0) | (multisampled && !color ? 0 : copied);
    const VkImageUsageFlags usage = info.usage | own;
    VkImageFormatProperties most{};
    if (instance.vkGetPhysicalDeviceImageFormatProperties(device, info.format, info.imageType, info.tiling,
                                                          usage, info.flags, &most) != VK_SUCCESS ||
        (most.sampleCounts & info.samples) == 0) {
        if (writes) addOwnUsage(instance, device, info, ImageAccess::Checks);
        return false;
    }
    info.usage = usage;
    if (auto* stencil = editIn<VkImageStencilUsageCreateInfo>(info.pNext)) stencil->stencilUsage |= own;
    return true;
}

bool enablesImagelessFramebuffers(const VkDeviceCreateInfo& info) {
    const auto* core = findIn<VkPhysicalDeviceVulkan12Features>(info.pNext);
    const auto* own = findIn<VkPhysicalDeviceImagelessFramebufferFeatures>(info.pNext);
    return (core != nullptr && core->imagelessFramebuffer != VK_FALSE) ||
           (own != nullptr && own->imagelessFramebuffer != VK_FALSE);
}

void keepUsage(VkImageViewCreateInfo& view, VkImageUsageFlags usage, Arena& arena) {
    if (findIn<VkImageViewUsageCreateInfo>(view.pNext) == nullptr)
        ensureIn<VkImageViewUsageCreateInfo>(view, arena).usage = usage;
}

}  // namespace bda
