// Where data goes that the pointer analysis cannot follow, and comes back from: images, texel buffers, vertex
// input and transform feedback.
#include "replayer/analysis/pointers/follower.hpp"

namespace bda::replay {
namespace {

/// Where the first region starts. The size of a texel is not known here, so the rest of the buffer counts.
template <class Info>
uint64_t firstTexelOf(const Info& info) {
    uint64_t first = UINT64_MAX;
    for (const auto& region : items(info.pRegions)) first = std::min(first, region.bufferOffset);
    return first;
}

template <class Info>
void readTexels(Follower& follower, VkCommandBuffer handle, const Info& info) {
    const ResourceFacts* source = follower.buffer(info.srcBuffer);
    if (source == nullptr) return;
    follower.commands(handle).add(
        [&model = follower.model, source, range = Range{firstTexelOf(info), UINT64_MAX}] {
            model.mark(*source, range, Candidates::Fetchable);
        });
}

void writeUntraced(Follower& follower, VkCommandBuffer handle, VkBuffer buffer, uint64_t offset,
                   uint64_t size = VK_WHOLE_SIZE) {
    const ResourceFacts* target = follower.buffer(buffer);
    if (target == nullptr) return;
    follower.commands(handle).add([&model = follower.model, target, range = target->part(offset, size)] {
        model.writeUntraced(*target, range, Written::Once);
    });
}

void copyToImage(Follower& follower, args::vkCmdCopyBufferToImage& a) {
    readTexels(follower, a.commandBuffer, a);
}

void copyToImage2(Follower& follower, args::vkCmdCopyBufferToImage2& a) {
    readTexels(follower, a.commandBuffer, *a.pCopyBufferToImageInfo);
}

void copyFromImage(Follower& follower, args::vkCmdCopyImageToBuffer& a) {
    writeUntraced(follower, a.commandBuffer, a.dstBuffer, firstTexelOf(a));
}

void copyFromImage2(Follower& follower, args::vkCmdCopyImageToBuffer2& a) {
    writeUntraced(follower, a.commandBuffer, a.pCopyImageToBufferInfo->dstBuffer,
                  firstTexelOf(*a.pCopyImageToBufferInfo));
}

void bindFeedback(Follower& follower, args::vkCmdBindTransformFeedbackBuffersEXT& a) {
    for (uint32_t i = 0; i < a.bindingCount; ++i) {
        writeUntraced(follower, a.commandBuffer, a.pBuffers[i], a.pOffsets[i],
                      a.pSizes != nullptr ? a.pSizes[i] : VK_WHOLE_SIZE);
    }
}

void createBufferView(Follower& follower, args::vkCreateBufferView& a) {
    const ResourceFacts* buffer = follower.buffer(a.pCreateInfo->buffer);
    if (buffer == nullptr) return;
    const Range range = buffer->part(a.pCreateInfo->offset, a.pCreateInfo->range);
    follower.model.viewTexels(*buffer, range);
    if ((buffer->usage & VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT) != 0)
        follower.model.writeUntraced(*buffer, range, Written::AnyTime);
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
