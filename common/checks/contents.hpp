// What checks and snapshots know about resources, and about who has last written their memory. Its handles may
// be real ones or ids. It is not thread-safe.
#pragma once

#include "common/checks/image_contents.hpp"
#include "common/checks/memory_contents.hpp"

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
        MemoryPlace place;
        uint64_t boundAt = 0;
    };
    struct Parts {
        VkImage image = VK_NULL_HANDLE;
        VkImageSubresourceRange range{};
    };
    /// What a render pass does to one aspect of an image.
    struct Attachment {
        VkImageAspectFlags aspects = 0;
        bool cleared = false;
        bool discarded = false;
        VkImageLayout finalLayout = VK_IMAGE_LAYOUT_UNDEFINED;  // if it has one
        bool loaded = true;
    };
    /// How much of each attachment a render pass covers.
    struct Area {
        VkExtent2D extent{};
        uint32_t layers = 0;
        /// Unless it is 0, this has a bit for each layer, and `layers` means nothing.
        uint32_t viewMask = 0;
    };
    struct Framebuffer {
        std::vector<VkImageView> views;
        uint32_t layers = 0;
    };
    /// An attachment of a render pass object.
    struct PassAttachment {
        /// Its stencil aspect and the rest.
        std::array<Attachment, 2> aspects;
        /// Of the subpasses that use it, together. If none does, only its layout changes.
        std::optional<uint32_t> viewMask;
    };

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
    /// From there to the end of its buffer.
    [[nodiscard]] MemoryPlace placeOf(VkDeviceAddress address) const;

    /// These pass over an image that is not known.
    void transition(const Parts& parts, VkImageLayout layout, bool keepsTexels);
    void write(const Parts& parts, std::optional<VkExtent3D> area, fb::Standing standing = fb::Standing::Exact);
    /// If nothing is `covered`, no subpass uses the attachment.
    void render(VkImageView view, const Attachment& attachment, const std::optional<Area>& covered);
    [[nodiscard]] fb::Standing standingOf(const Parts& parts);
    /// For its last check.
    [[nodiscard]] std::vector<std::pair<ImageSource, fb::Standing>> partsOf(const Resource& image) const;

    MemoryContents memory;
    // An entry stays until its handle is given out again.
    std::unordered_map<VkImageView, Parts> views;
    std::unordered_map<VkFramebuffer, Framebuffer> framebuffers;
    std::unordered_map<VkRenderPass, std::vector<PassAttachment>> passes;
    std::unordered_map<VkAccelerationStructureKHR, MemoryPlace> structures;
    /// How many values each query gives; 0 if those are results like any other.
    std::unordered_map<VkQueryPool, uint32_t> queryValues;

private:
    template <class Handle>
    static Resource* find(std::unordered_map<Handle, Resource>& all, Handle handle) {
        const auto found = all.find(handle);
        return found != all.end() ? &found->second : nullptr;
    }
    /// Gives the image its memory back. Null if it is not known.
    ImageContents* touch(VkImage handle);

    std::unordered_map<VkBuffer, Resource> buffers_;
    std::unordered_map<VkImage, Resource> images_;
    std::map<std::pair<ObjectId, ObjectId>, Resource*> byMemory_;
    /// With the address of its first byte.
    IntervalMap<std::pair<VkDeviceAddress, MemoryPlace>> addresses_;
};

}  // namespace bda
