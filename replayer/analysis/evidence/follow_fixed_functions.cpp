// Where data leaves the sight of the evidence pass, or comes back into it: images, texel buffers, vertex input
// and transform feedback.
#include "replayer/analysis/evidence/follower.hpp"

namespace bda::replay {
namespace {

/// From the first region to the end of the buffer, since the size of a texel is not known here.
template <class Info>
Range texelsOf(const Info& info) {
    Range range{UINT64_MAX, UINT64_MAX};
    for (const auto& region : items(info.pRegions)) range.begin = std::min(range.begin, region.bufferOffset);
    return range;
}

template <class Info>
void readTexels(Follower& follower, VkCommandBuffer handle, const Info& info) {
    const ResourceFacts* source = follower.buffer(info.srcBuffer);
    if (source == nullptr) return;
    follower.commands(handle).add([&model = follower.model, source, range = texelsOf(info)] {
        model.mark(*source, range, Candidates::Fetchable);
    });
}

void writeUnseen(Follower& follower, VkCommandBuffer handle, VkBuffer buffer, Range range) {
    const ResourceFacts* target = follower.buffer(buffer);
    if (target == nullptr) return;
    follower.commands(handle).add(
        [&model = follower.model, target, range] { model.writeUnseen(*target, range, false); });
}

void copyToImage(Follower& follower, args::vkCmdCopyBufferToImage& a) {
    readTexels(follower, a.commandBuffer, a);
}

void copyToImage2(Follower& follower, args::vkCmdCopyBufferToImage2& a) {
    readTexels(follower, a.commandBuffer, *a.pCopyBufferToImageInfo);
}

void copyFromImage(Follower& follower, args::vkCmdCopyImageToBuffer& a) {
    writeUnseen(follower, a.commandBuffer, a.dstBuffer, texelsOf(a));
}

void copyFromImage2(Follower& follower, args::vkCmdCopyImageToBuffer2& a) {
    writeUnseen(follower, a.commandBuffer, a.pCopyImageToBufferInfo->dstBuffer,
                texelsOf(*a.pCopyImageToBufferInfo));
}

void bindFeedback(Follower& follower, args::vkCmdBindTransformFeedbackBuffersEXT& a) {
    for (uint32_t i = 0; i < a.bindingCount; ++i) {
        if (const ResourceFacts* buffer = follower.buffer(a.pBuffers[i]))
            writeUnseen(follower, a.commandBuffer, a.pBuffers[i],
                        buffer->part(a.pOffsets[i], a.pSizes != nullptr ? a.pSizes[i] : VK_WHOLE_SIZE));
    }
}

void createBufferView(Follower& follower, args::vkCreateBufferView& a) {
    const ResourceFacts* buffer = follower.buffer(a.pCreateInfo->buffer);
    if (buffer != nullptr && (buffer->usage & VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT) != 0)
        follower.model.writeUnseen(*buffer, buffer->part(a.pCreateInfo->offset, a.pCreateInfo->range), true);
}

template <class Args>
void bindVertices(Follower& follower, Args& a) {
    for (VkBuffer handle : items(a.pBuffers)) {
        if (const ResourceFacts* buffer = follower.buffer(handle))
            follower.commands(a.commandBuffer).actions.emplace_back([&model = follower.model, buffer] {
                model.fetchVertices(*buffer);
            });
    }
}

}  // namespace

void followFixedFunctions(FollowerTable& table) {
    table.add<copyToImage, copyToImage2, copyFromImage, copyFromImage2, bindFeedback, createBufferView,
              bindVertices<args::vkCmdBindVertexBuffers>, bindVertices<args::vkCmdBindVertexBuffers2>>();
}

}  // namespace bda::replay
