// Puts the pattern of an Experiment wherever Vulkan leaves contents undefined: in an image after a transition
// from VK_IMAGE_LAYOUT_UNDEFINED, in an attachment that is not loaded or not stored, in a buffer whose memory
// an image takes over, and in what a new buffer inherits.
#pragma once

#include <set>

#include "format/schema/call_table.hpp"
#include "replayer/analysis/index/aliases.hpp"
#include "replayer/playback/experiment.hpp"
#include "replayer/playback/objects/played_call.hpp"
#include "replayer/playback/verify/patterns/pattern_painter.hpp"

namespace bda::replay {

class UndefinedContents {
public:
    UndefinedContents(const TraceIndex& traceIndex, const Objects& objects, const Experiment& experiment,
                      uint8_t pattern)
        : objects_(objects), experiment_(experiment), aliases_(traceIndex), painter_(pattern) {}

    /// `call` still has ids, and may be changed. `play` executes it. `restoring` is true in a snapshot.
    void around(PlayedCall& call, bool restoring, const std::function<void()>& play);
    /// A snapshot has written texels of that image.
    void restored(ObjectId image);

private:
    struct Visit;

    struct Fill {
        ObjectId image{};
        PaintedParts parts;
    };
    struct View {
        ObjectId image{};
        VkImageSubresourceRange range{};
        VkFormat format{};
    };
    struct Framebuffer {
        std::vector<VkImageView> views;
        uint32_t layers = 0;
    };
    /// What a render pass object leaves undefined in the aspects of an attachment that have one layout.
    struct Attachment {
        uint32_t index = 0;
        VkImageAspectFlags aspects = 0;
        bool startsUndefined = false;
        VkImageAspectFlags notLoaded = 0;
        VkImageAspectFlags notStored = 0;
        VkImageLayout finalLayout{};
    };
    struct Pass {
        std::vector<Attachment> attachments;
        uint32_t viewMask = 0;
    };

    static const CallTable<Visit>& table();
    void fill(const PaintTarget& target, const Fill& one);
    static void fillNow(Device& device, const std::function<void(const PaintTarget&)>& record);

    const Objects& objects_;
    const Experiment& experiment_;
    Aliases aliases_;
    PatternPainter painter_;
    std::set<ObjectId> writable_;
    std::set<ObjectId> volumes_;
    std::unordered_map<VkImageView, View> views_;
    std::unordered_map<VkFramebuffer, Framebuffer> framebuffers_;
    std::unordered_map<VkRenderPass, Pass> passes_;
    /// By command buffer: the attachments to fill when its current render pass ends.
    std::unordered_map<VkCommandBuffer, std::vector<Fill>> notStored_;
};

}  // namespace bda::replay
