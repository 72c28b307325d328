// Commands that name what they write: transfers, queries, events, transform feedback and acceleration
// structures.
#include "capture-layer/followers/followers.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "format/schema/chain.hpp"

namespace bda::capture {
namespace {

void write(Call& call, VkBuffer buffer, uint64_t offset, uint64_t size, Store store = Store::All) {
    call.writes().add(targetOf(call, buffer).part(offset, size), store);
}

template <class Info>
void copyRegions(Call& call, const Info& info) {
    const Target buffer = targetOf(call, info.dstBuffer);
    for (const auto& region : std::span(info.pRegions, buffer.matters() ? info.regionCount : 0))
        call.writes().add(buffer.part(region.dstOffset, region.size), Store::All);
}

void copyBuffer(Call& call, args::vkCmdCopyBuffer& a) {
    copyRegions(call, a);
}

void copyBuffer2(Call& call, args::vkCmdCopyBuffer2& a) {
    copyRegions(call, *a.pCopyBufferInfo);
}

template <class Info>
void copyTexels(Call& call, const Info& info) {
    const auto* image = call.stateOf<ImageState>(info.srcImage);
    for (const auto& region : std::span(info.pRegions, info.regionCount)) {
        TexelBlock block;
        if (image != nullptr) block = texelBlockOf(image->format, region.imageSubresource.aspectMask);
        const bool known = block.size != 0;
        constexpr uint32_t largestTexel = 32;
        if (!known) block.size = largestTexel;  // a swapchain's image
        const uint32_t layers = std::min(region.imageSubresource.layerCount,
                                         image != nullptr ? image->layers : uint32_t{UINT16_MAX});
        // A rotated copy swaps the sides.
        bool rotated = false;
        if constexpr (requires { region.pNext; }) rotated = region.pNext != nullptr;
        const TexelRows rows(block, region.imageExtent, region.bufferRowLength, region.bufferImageHeight,
                             layers);
        write(call, info.dstBuffer, region.bufferOffset, rotated ? VK_WHOLE_SIZE : rows.span(),
              known && !rotated && rows.isPacked() ? Store::All : Store::SomeBytes);
    }
}

void copyImageToBuffer(Call& call, args::vkCmdCopyImageToBuffer& a) {
    copyTexels(call, a);
}

void copyImageToBuffer2(Call& call, args::vkCmdCopyImageToBuffer2& a) {
    copyTexels(call, *a.pCopyImageToBufferInfo);
}

void fill(Call& call, args::vkCmdFillBuffer& a) {
    write(call, a.dstBuffer, a.dstOffset, a.size);
}

void update(Call& call, args::vkCmdUpdateBuffer& a) {
    write(call, a.dstBuffer, a.dstOffset, a.dataSize);
}

template <class Args>
void writeMarker(Call& call, Args& a) {
    write(call, a.dstBuffer, a.dstOffset, sizeof a.marker);
}

void copyResults(Call& call, args::vkCmdCopyQueryPoolResults& a) {
    constexpr uint64_t largestResult = 16 * sizeof(uint64_t);  // of pipeline statistics, with availability
    if (a.queryCount == 0) return;
    write(call, a.dstBuffer, a.dstOffset, (a.queryCount - 1) * a.stride + largestResult, Store::Results);
    if ((a.flags & VK_QUERY_RESULT_64_BIT) == 0) return;
    if (a.stride == sizeof(uint64_t))
        return write(call, a.dstBuffer, a.dstOffset, a.queryCount * a.stride, Store::WideResult);
    for (uint32_t i = 0; i < a.queryCount; ++i)
        write(call, a.dstBuffer, a.dstOffset + i * a.stride, sizeof(uint64_t), Store::WideResult);
}

void bindFeedback(Call& call, args::vkCmdBindTransformFeedbackBuffersEXT& a) {
    for (uint32_t i = 0; i < a.bindingCount; ++i)
        write(call, a.pBuffers[i], a.pOffsets[i], a.pSizes != nullptr ? a.pSizes[i] : VK_WHOLE_SIZE,
              Store::SomeBytes);
}

void endFeedback(Call& call, args::vkCmdEndTransformFeedbackEXT& a) {
    for (uint32_t i = 0; a.pCounterBuffers != nullptr && i < a.counterBufferCount; ++i)
        write(call, a.pCounterBuffers[i], a.pCounterBufferOffsets != nullptr ? a.pCounterBufferOffsets[i] : 0,
              sizeof(uint32_t));
}

void locateStructure(Call& call, args::vkCreateAccelerationStructureKHR& a) {
    const VkAccelerationStructureCreateInfoKHR& info = *a.pCreateInfo;
    if (a.result == VK_SUCCESS)
        call.attach<AccelerationStructureState>(*a.pAccelerationStructure,
                                                targetOf(call, info.buffer).part(info.offset, info.size));
}

void writeStructure(Call& call, VkAccelerationStructureKHR structure) {
    const Target* storage = call.stateOf<AccelerationStructureState>(structure);
    storage != nullptr ? call.writes().add(*storage, Store::SomeBytes)
                       : call.writes().add(ImplicitTarget::Anything, Store::SomeBytes);
}

void buildStructures(Call& call, args::vkCmdBuildAccelerationStructuresKHR& a) {
    for (const auto& info : std::span(a.pInfos, a.infoCount)) {
        writeStructure(call, info.dstAccelerationStructure);
        call.writes().addFrom(info.scratchData.deviceAddress);
    }
}

template <class Args>
void copyToStructure(Call& call, Args& a) {
    writeStructure(call, a.pInfo->dst);
}

void serializeStructure(Call& call, args::vkCmdCopyAccelerationStructureToMemoryKHR& a) {
    call.writes().addFrom(a.pInfo->dst.deviceAddress);
}

template <class Args, bool Raised>
void flipEvent(Call& call, Args& a) {
    call.writes().add({VK_OBJECT_TYPE_EVENT, raw(a.event), Raised}, {0, 1});
}

void flipQueries(Call& call, VkQueryPool pool, bool raised, uint64_t first, uint64_t count) {
    call.writes().add({VK_OBJECT_TYPE_QUERY_POOL, raw(pool), raised}, {first, first + count});
}

template <class Args>
void endQuery(Call& call, Args& a) {
    flipQueries(call, a.queryPool, true, a.query, call.device().mostViews);
}

void queryStructures(Call& call, args::vkCmdWriteAccelerationStructuresPropertiesKHR& a) {
    flipQueries(call, a.queryPool, true, a.firstQuery, a.accelerationStructureCount);
}

void resetQueries(Call& call, args::vkCmdResetQueryPool& a) {
    flipQueries(call, a.queryPool, false, a.firstQuery, a.queryCount);
}

/// Under multiview a query takes one number for each view.
void noteViews(const Call& call, uint32_t mask) {
    std::atomic<int>& most = call.device().mostViews;
    for (int seen = most; seen < std::popcount(mask);) most.compare_exchange_weak(seen, std::popcount(mask));
}

void countViews(Call& call, args::vkCreateRenderPass& a) {
    const auto* views = findIn<VkRenderPassMultiviewCreateInfo>(a.pCreateInfo->pNext);
    for (uint32_t i = 0; views != nullptr && i < views->subpassCount; ++i)
        noteViews(call, views->pViewMasks[i]);
}

void countViews2(Call& call, args::vkCreateRenderPass2& a) {
    for (const auto& subpass : std::span(a.pCreateInfo->pSubpasses, a.pCreateInfo->subpassCount))
        noteViews(call, subpass.viewMask);
}

void beginRendering(Call& call, args::vkCmdBeginRendering& a) {
    noteViews(call, a.pRenderingInfo->viewMask);
}

void begin(Call& call, args::vkBeginCommandBuffer& a) {
    auto* state = call.stateOf<CommandBufferState>(a.commandBuffer);
    if (state == nullptr) return;
    state->writes = std::make_shared<CommandWrites>();
    const bool inPass =
        state->secondary && (a.pBeginInfo->flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0;
    if (!inPass || a.pBeginInfo->pInheritanceInfo->renderPass != VK_NULL_HANDLE) return;
    if (const auto* rendering =
            findIn<VkCommandBufferInheritanceRenderingInfo>(a.pBeginInfo->pInheritanceInfo->pNext))
        noteViews(call, rendering->viewMask);
}

void execute(Call& call, args::vkCmdExecuteCommands& a) {
    for (VkCommandBuffer secondary : std::span(a.pCommandBuffers, a.commandBufferCount)) {
        const auto* state = call.stateOf<CommandBufferState>(secondary);
        state != nullptr ? call.writes().add(*state->writes)
                         : call.writes().add(ImplicitTarget::Anything, Store::SomeBytes);
    }
}

}  // namespace

void addTransferFollowers(Followers& followers) {
    using namespace args;
    followers.add<begin, execute, copyBuffer, copyBuffer2, copyImageToBuffer, copyImageToBuffer2, fill, update,
                  writeMarker<vkCmdWriteBufferMarkerAMD>, writeMarker<vkCmdWriteBufferMarker2AMD>, copyResults,
                  bindFeedback, endFeedback>();
    followers.add<locateStructure, buildStructures, copyToStructure<vkCmdCopyAccelerationStructureKHR>,
                  copyToStructure<vkCmdCopyMemoryToAccelerationStructureKHR>, serializeStructure>();
    followers.add<flipEvent<vkCmdSetEvent, true>, flipEvent<vkCmdSetEvent2, true>,
                  flipEvent<vkCmdResetEvent, false>, flipEvent<vkCmdResetEvent2, false>>();
    followers.add<endQuery<vkCmdEndQuery>, endQuery<vkCmdEndQueryIndexedEXT>, endQuery<vkCmdWriteTimestamp>,
                  endQuery<vkCmdWriteTimestamp2>, queryStructures, resetQueries, countViews, countViews2,
                  beginRendering>();
}

}  // namespace bda::capture
