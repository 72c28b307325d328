// What checks and snapshots know about resources, and about who has last written their memory. Its handles may
// be real ones or ids. It is not thread-safe.
#pragma once

#include "common/checks/image_contents.hpp"
#include "common/checks/memory_contents.hpp"
#include "common/state/access.hpp"

namespace bda {

class Contents {
public:
    /// A buffer or an image.
    struct Resource {
        ObjectId id{};
        uint64_t handle = 0;
        uint64_t size = 0;
        /// Null for a buffer.
        std::unique_ptr<ImageContents> image;
        bool linear = true;
        MemoryContents::Use use{};
        /// Whether the device can write it.
        bool writable = true;
        /// Why no check can be taken of it, unless this is Exact.
        fb::Standing obstacle{};
        /// The program has asked where the texels of its linear image lie, so that replay can put them there.
        bool laidOut = false;
        /// Whether a command has written the image or changed its layout, since its owner last cleared this.
        bool touched = false;
        MemoryPlace place;
        uint64_t boundAt = 0;
    };
    using Parts = state::Subresources;

    void add(ObjectId id, VkBuffer buffer, Resource resource);
    void add(ObjectId id, VkImage image, Resource resource);
    /// Null if it is not known, as the image of a swapchain is not.
    Resource* find(VkBuffer buffer) { return find(buffers_, buffer); }
    Resource* find(VkImage image) { return find(images_, image); }
    void bind(Resource& resource, ObjectId allocation, uint64_t offset, VkDeviceAddress address = 0);
    /// Those that are bound to it, or to any if it is null.
    [[nodiscard]] std::vector<Resource*> resourcesBoundTo(ObjectId allocation);
    void remove(Resource& resource);

    [[nodiscard]] MemoryPlace placeOf(VkBuffer buffer);
    [[nodiscard]] MemoryPlace placeOf(const state::BufferRange& range);

    /// For one that has been resolved. It passes over resources that are not known.
    void apply(const state::Access& access);
    /// Follows the calls by which a program learns where the texels of a linear image lie.
    static bool follows(Command command);
    void take(Command command, const void* arguments);

    void write(const Parts& parts, std::optional<VkExtent3D> area, fb::Standing standing = fb::Standing::Exact);
    [[nodiscard]] fb::Standing standingOf(const Parts& parts);
    /// For its last check.
    [[nodiscard]] std::vector<std::pair<ImageSource, fb::Standing>> partsOf(const Resource& image) const;

    MemoryContents memory;

private:
    template <class Handle>
    static Resource* find(std::unordered_map<Handle, Resource>& all, Handle handle) {
        const auto found = all.find(handle);
        return found != all.end() ? &found->second : nullptr;
    }
    void applyToBuffer(const state::Access& access, const MemoryPlace& place);
    void applyToImage(const state::Access& access, const Parts& parts);
    /// Gives the image its memory back. Null if it is not known.
    ImageContents* touch(VkImage handle);

    std::unordered_map<VkBuffer, Resource> buffers_;
    std::unordered_map<VkImage, Resource> images_;
    std::map<std::pair<ObjectId, ObjectId>, Resource*> byMemory_;
    /// With the address of its first byte.
    IntervalMap<std::pair<VkDeviceAddress, MemoryPlace>> addresses_;
};

}  // namespace bda
