// What the work of a range reads and writes, by the state model: which bytes of each buffer, and whether it
// sees the texels and the layout that each image begins with.
#pragma once

#include <set>

#include "common/state/walk.hpp"

namespace bda::snapshot {

class RangeUses : private state::DescriptorListener {
public:
    /// The device state needs Detail::Bindings.
    explicit RangeUses(state::DeviceState& device) : device_(device) { device.descriptors.listener = this; }
    RangeUses(const RangeUses&) = delete;
    RangeUses& operator=(const RangeUses&) = delete;
    ~RangeUses() override { device_.descriptors.listener = nullptr; }

    void take(const state::Executed& executed);
    /// For a read that no command shows, as by a present.
    void readImage(ObjectId image);

    /// Whether the range overwrites all of that subresource before anything can read it.
    [[nodiscard]] bool replaces(ObjectId image, const VkImageSubresource& part) const {
        return partOf(image, part).texels == Part::Texels::Replaced;
    }
    [[nodiscard]] bool replacesAll(ObjectId image) const;
    /// Whether it changes that subresource from VK_IMAGE_LAYOUT_UNDEFINED.
    [[nodiscard]] bool startsAnew(ObjectId image, const VkImageSubresource& part) const {
        return partOf(image, part).wasUndefined;
    }
    /// Whether it uses the image without first changing it from VK_IMAGE_LAYOUT_UNDEFINED. By Vulkan's rules
    /// the image then has its memory, and no alias has.
    [[nodiscard]] bool continues(ObjectId image) const { return imageOr(image).continued; }
    [[nodiscard]] bool mayWrite(ObjectId image, VkImageUsageFlags usage) const;
    [[nodiscard]] bool changesLayout(ObjectId image) const { return imageOr(image).changesLayout; }

    /// By buffer, the ranges that commands and descriptors name.
    std::unordered_map<ObjectId, RangeSet> used;
    std::unordered_map<ObjectId, RangeSet> written;
    bool followsPointers = false;
    /// Whether it may write any buffer that has an address.
    bool writesUnnamed = false;
    /// Whether the driver itself follows addresses that lie in memory, which no watched shader shows.
    bool driverFollowsPointers = false;

private:
    struct Part {
        enum class Texels : uint8_t { Unread, Read, Replaced } texels{};
        bool wasUndefined = false;
    };
    struct Image {
        std::optional<state::PerSubresource<Part>> parts;
        bool continued = false;
        bool written = false;
        bool changesLayout = false;
    };

    void descriptorChanged(ObjectId set, state::DescriptorSlot slot) override;
    void apply(const state::Access& access);
    void applyToImage(const state::Access& access, const state::Subresources& where);
    void applyToAnything(const state::Access& access);
    [[nodiscard]] Part partOf(ObjectId image, const VkImageSubresource& part) const;
    [[nodiscard]] const Image& imageOr(ObjectId id) const;

    state::DeviceState& device_;
    std::unordered_map<ObjectId, Image> images_;
    /// The bindings whose descriptors have been applied, as read or as written.
    std::set<std::tuple<ObjectId, uint32_t, bool>> listed_;
    /// What the last draw or dispatch had bound.
    std::array<uint64_t, 6> lastRun_{};
    /// Of the images that unnamed reads have been applied to, and of those that may have been written.
    VkImageUsageFlags readUsage_ = 0;
    VkImageUsageFlags writtenUsage_ = 0;
};

}  // namespace bda::snapshot
