// The objects through which commands name memory: views, framebuffers, render passes, acceleration structures
// and query pools. Its handles may be real ones or ids. It is not thread-safe.
#pragma once

#include <unordered_map>

#include "common/state/describe.hpp"

namespace bda::state {

/// What a render pass does to some aspects of one of its attachments.
struct Attachment {
    VkImageView view = VK_NULL_HANDLE;
    VkImageAspectFlags aspects = 0;
    VkAttachmentLoadOp load = VK_ATTACHMENT_LOAD_OP_LOAD;
    VkAttachmentStoreOp store = VK_ATTACHMENT_STORE_OP_STORE;
    /// Of the subpasses that use it, together. Empty if none does.
    std::optional<uint32_t> viewMask;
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
