// The objects through which commands name memory: views, framebuffers, render passes, acceleration structures
// and query pools. Its handles may be real ones or ids. It is not thread-safe.
#pragma once

#include <unordered_map>

#include "common/state/describe.hpp"

namespace bda::state {

constexpr uint64_t subpassBit(size_t subpass) {
    return uint64_t{1} << std::min<size_t>(subpass, 63);
}

/// What a render pass does to some aspects of one of its attachments.
struct Attachment {
    /// `subpasses` are those in which it is a target in that layout.
    void noteUse(VkImageLayout layout, uint32_t views, uint64_t subpasses);

    VkImageView view = VK_NULL_HANDLE;
    VkImageAspectFlags aspects = 0;
    VkAttachmentLoadOp load = VK_ATTACHMENT_LOAD_OP_LOAD;
    VkAttachmentStoreOp store = VK_ATTACHMENT_STORE_OP_STORE;
    /// Of the subpasses that use it, together. Empty if none does.
    std::optional<uint32_t> viewMask;
    /// A bit for each subpass whose draws can write it. The last bit stands for all later ones too.
    uint64_t drawnIn = 0;
    /// The same, with those that only test against it.
    uint64_t targetIn = 0;
    /// Whether a subpass resolves to it.
    bool isResolved = false;
    /// Of dynamic rendering: it is only written, at the end.
    bool isResolveTarget = false;
    // Of a render pass object, which changes layouts.
    uint32_t index = 0;
    VkImageLayout initialLayout{};
    VkImageLayout firstLayout{};
    VkImageLayout finalLayout{};
};

/// An instance of a render pass.
struct Pass {
    Pass() = default;
    /// Catalog::complete() must then add what a render pass object and its framebuffer say.
    explicit Pass(const PassBegin& begin);

    VkRenderPass object = VK_NULL_HANDLE;
    VkFramebuffer framebuffer = VK_NULL_HANDLE;
    /// For an imageless framebuffer.
    std::vector<VkImageView> views;
    std::vector<Attachment> attachments;
    /// One for each subpass.
    std::vector<uint32_t> viewMasks;
    /// How much it is sure to cover: nothing, if a device or a view has an area of its own.
    VkExtent2D extent{};
    VkOffset2D offset{};
    uint32_t layers = 0;
    VkRenderingFlags flags = 0;
};

/// One for each subpass.
std::vector<uint32_t> viewMasksOf(const VkRenderPassCreateInfo& info);
std::vector<uint32_t> viewMasksOf(const VkRenderPassCreateInfo2& info);

class Catalog {
public:
    struct QueryPool {
        VkQueryType type{};
        /// How many each query gives.
        uint32_t values = 1;
    };
    struct Framebuffer {
        std::vector<VkImageView> views;
        uint32_t layers = 0;
    };

    static bool follows(Command command);
    /// For any call that has succeeded.
    void take(Command command, void* arguments);
    void complete(Pass& pass) const;

    std::unordered_map<VkImageView, Subresources> imageViews;
    std::unordered_map<VkBufferView, BufferRange> bufferViews;
    std::unordered_map<VkAccelerationStructureKHR, BufferRange> structures;
    std::unordered_map<VkQueryPool, QueryPool> queryPools;
    std::unordered_map<VkFramebuffer, Framebuffer> framebuffers;
    /// With only their attachments and view masks.
    std::unordered_map<VkRenderPass, Pass> renderPasses;
};

/// Null if there is none.
template <class Map>
auto* lookUp(Map& map, const typename Map::key_type& key) {
    const auto found = map.find(key);
    return found != map.end() ? &found->second : nullptr;
}

}  // namespace bda::state
