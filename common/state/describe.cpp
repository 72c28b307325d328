#include "common/state/describe.hpp"

#include <sstream>

#include "format/schema/call_table.hpp"
#include "format/schema/chain.hpp"

namespace bda::state {
namespace {

using namespace args;
using enum Access::Kind;

/// A trace may have null wherever the registry calls a pointer optional.
template <class T>
const T& orBlank(const T* given) {
    static constexpr T none{};
    return given != nullptr ? *given : none;
}

/// For a command that has all of its arguments in one struct.
template <class Args>
const auto& infoIn(const Args& a) {
    const auto& [commandBuffer, info] = a;
    return orBlank(info);
}

template <class AddressRange>
BufferRange at(const AddressRange& range) {
    return {VK_NULL_HANDLE, range.address, range.size};
}

BufferRange at(VkDeviceAddress address, uint64_t size) {
    return {VK_NULL_HANDLE, address, size};
}

/// Null, unless the buffer is given.
BufferRange in(VkBuffer buffer, uint64_t offset, uint64_t size) {
    return {buffer, buffer != VK_NULL_HANDLE ? offset : 0, size};
}

void touch(Sink& sink, const BufferRange& range, Access::Kind kind, const Source& from) {
    if (!range.isNull() && range.size != 0) sink.access({range, kind, from});
}

// Transfers between buffers.

void copyBytes(Sink& sink, const BufferRange& from, const BufferRange& to) {
    touch(sink, from, Read, Use::Transfer);
    touch(sink, to, Write, from);
}

template <class Info>
void copyBuffer(Sink& sink, Info& info) {
    for (const auto& one : listOf(info.pRegions, info.regionCount))
        copyBytes(sink, in(info.srcBuffer, one.srcOffset, one.size),
                  in(info.dstBuffer, one.dstOffset, one.size));
}

void copyBuffer2(Sink& sink, vkCmdCopyBuffer2& a) {
    copyBuffer(sink, infoIn(a));
}

void copyMemory(Sink& sink, vkCmdCopyMemoryKHR& a) {
    for (const VkDeviceMemoryCopyKHR& one : listOf(infoIn(a).pRegions, infoIn(a).regionCount))
        copyBytes(sink, at(one.srcRange), at(one.dstRange.address, one.srcRange.size));
}

void copyIndirectly(Sink& sink, vkCmdCopyMemoryIndirectKHR& a) {
    const auto& info = infoIn(a);
    touch(sink, at(info.copyAddressRange), Read, CopyList{info.copyCount, info.copyAddressRange.stride, false});
    for (const Access::Kind kind : {Read, MayWrite}) sink.access({Unnamed::AddressedBuffers, kind});
}

void fillBuffer(Sink& sink, vkCmdFillBuffer& a) {
    touch(sink, in(a.dstBuffer, a.dstOffset, a.size), Write, FillWord{a.data});
}

void fillMemory(Sink& sink, vkCmdFillMemoryKHR& a) {
    touch(sink, at(orBlank(a.pDstRange)), Write, FillWord{a.data});
}

Bytes bytesAt(const void* data, size_t size) {
    return listOf(static_cast<const uint8_t*>(data), size);
}

void updateBuffer(Sink& sink, vkCmdUpdateBuffer& a) {
    touch(sink, in(a.dstBuffer, a.dstOffset, a.dataSize), Write, bytesAt(a.pData, a.dataSize));
}

void updateMemory(Sink& sink, vkCmdUpdateMemoryKHR& a) {
    touch(sink, at(orBlank(a.pDstRange).address, a.dataSize), Write, bytesAt(a.pData, a.dataSize));
}

template <class Args>
void writeMarker(Sink& sink, Args& a) {
    touch(sink, in(a.dstBuffer, a.dstOffset, sizeof a.marker), Write, Use::Transfer);
}

void writeMarkerAt(Sink& sink, vkCmdWriteMarkerToMemoryAMD& a) {
    touch(sink, at(infoIn(a).dstRange.address, sizeof(uint32_t)), Write, Use::Transfer);
}

// Transfers with images.

Subresources partOf(VkImage image, const VkImageSubresourceLayers& layers, VkExtent3D extent) {
    return {image, {layers.aspectMask, layers.mipLevel, 1, layers.baseArrayLayer, layers.layerCount}, extent};
}

/// A copy gives its extent in the texels of its source, and turns each block of those into one of the target.
VkExtent3D extentInTarget(Sink& sink, const Subresources& from, const Subresources& to) {
    const VkExtent3D source = texelBlockOf(sink.imageInfo(from.image).format, from.range.aspectMask).extent;
    const VkExtent3D target = texelBlockOf(sink.imageInfo(to.image).format, to.range.aspectMask).extent;
    const auto side = [&](uint32_t VkExtent3D::* axis) {
        const uint64_t blocks = (uint64_t{from.extent.*axis} + source.*axis - 1) / source.*axis;
        return static_cast<uint32_t>(std::min<uint64_t>(blocks * target.*axis, UINT32_MAX));
    };
    return {side(&VkExtent3D::width), side(&VkExtent3D::height), side(&VkExtent3D::depth)};
}

VkExtent3D extentBetween(std::span<const VkOffset3D, 2> corners) {
    const auto side = [&](int32_t VkOffset3D::* axis) {
        return static_cast<uint32_t>(std::abs(int64_t{corners[1].*axis} - corners[0].*axis));
    };
    return {side(&VkOffset3D::x), side(&VkOffset3D::y), side(&VkOffset3D::z)};
}

/// A copy, a blit or a resolve.
template <class Info>
void copyImage(Sink& sink, Info& info) {
    for (const auto& one : listOf(info.pRegions, info.regionCount)) {
        Subresources from = partOf(info.srcImage, one.srcSubresource, {});
        Subresources to = partOf(info.dstImage, one.dstSubresource, {});
        if constexpr (requires { one.extent; }) {
            from.extent = one.extent;
            to.extent = extentInTarget(sink, from, to);
        } else {
            from.extent = extentBetween(one.srcOffsets);
            to.extent = extentBetween(one.dstOffsets);
        }
        sink.access({from, Read});
        sink.access({to, Write, from});
    }
}

template <class Args>
void copyImage2(Sink& sink, Args& a) {
    copyImage(sink, infoIn(a));
}

enum class Towards : uint8_t { Image, Buffer };

/// `bytes` start where the texels do.
template <class Copy>
void copyTexels(Sink& sink, Towards way, VkImage image, const Copy& copy, BufferRange bytes, VkExtent2D pitch) {
    const ImageInfo info = sink.imageInfo(image);
    const VkImageSubresourceLayers& layers = copy.imageSubresource;
    const Subresources part = partOf(image, layers, copy.imageExtent);
    TexelBlock block = texelBlockOf(info.format, layers.aspectMask);
    constexpr uint32_t largestTexel = 32;
    bool exact = block.size != 0;
    if (!exact) block.size = largestTexel;
    const TexelRows rows(block, copy.imageExtent, pitch.width, pitch.height,
                         std::min(layers.layerCount, info.layers - layers.baseArrayLayer));
    // The only struct that can be chained here rotates the copy, which swaps its sides.
    bool rotated = false;
    if constexpr (requires { copy.pNext; }) rotated = copy.pNext != nullptr;
    if (!rotated) bytes.size = std::min(bytes.size, rows.span());
    exact &= !rotated;
    if (way == Towards::Image) {
        touch(sink, bytes, Read, Use::Texels);
        return sink.access({part, Write, bytes});
    }
    sink.access({part, Read});
    touch(sink, bytes, exact && rows.isPacked() ? Write : MayWrite,
          CopiedTexels{part, exact ? std::optional(rows) : std::nullopt});
}

template <class Info>
void copyWithBuffer(Sink& sink, Info& info) {
    for (const auto& one : listOf(info.pRegions, info.regionCount)) {
        const VkExtent2D pitch{one.bufferRowLength, one.bufferImageHeight};
        if constexpr (requires { info.srcBuffer; }) {
            copyTexels(sink, Towards::Image, info.dstImage, one,
                       in(info.srcBuffer, one.bufferOffset, VK_WHOLE_SIZE), pitch);
        } else {
            copyTexels(sink, Towards::Buffer, info.srcImage, one,
                       in(info.dstBuffer, one.bufferOffset, VK_WHOLE_SIZE), pitch);
        }
    }
}

template <class Args>
void copyWithBuffer2(Sink& sink, Args& a) {
    copyWithBuffer(sink, infoIn(a));
}

template <class Args, Towards Way>
void copyWithMemory(Sink& sink, Args& a) {
    const VkCopyDeviceMemoryImageInfoKHR& info = infoIn(a);
    for (const VkDeviceMemoryImageCopyKHR& one : listOf(info.pRegions, info.regionCount))
        copyTexels(sink, Way, info.image, one, at(one.addressRange),
                   {one.addressRowLength, one.addressImageHeight});
}

void copyToImageIndirectly(Sink& sink, vkCmdCopyMemoryToImageIndirectKHR& a) {
    const auto& info = infoIn(a);
    touch(sink, at(info.copyAddressRange), Read, CopyList{info.copyCount, info.copyAddressRange.stride, true});
    sink.access({Unnamed::AddressedBuffers, Read, Use::Texels});
    for (const VkImageSubresourceLayers& layers : listOf(info.pImageSubresources, info.copyCount))
        sink.access({partOf(info.dstImage, layers, everywhere), MayWrite});
}

template <class Args>
void clearImage(Sink& sink, Args& a) {
    for (const VkImageSubresourceRange& range : listOf(a.pRanges, a.rangeCount))
        sink.access({Subresources{a.image, range}, Write});
}

void clearAttachments(Sink& sink, vkCmdClearAttachments&) {
    sink.access({Unnamed::Attachments, MayWrite});
}

void hostCopiesIn(Sink& sink, vkCopyMemoryToImage& a) {
    const VkCopyMemoryToImageInfo& info = orBlank(a.pCopyMemoryToImageInfo);
    for (const VkMemoryToImageCopy& one : listOf(info.pRegions, info.regionCount))
        sink.access({partOf(info.dstImage, one.imageSubresource, one.imageExtent), Write});
}

void hostCopiesOut(Sink& sink, vkCopyImageToMemory& a) {
    const VkCopyImageToMemoryInfo& info = orBlank(a.pCopyImageToMemoryInfo);
    for (const VkImageToMemoryCopy& one : listOf(info.pRegions, info.regionCount))
        sink.access({partOf(info.srcImage, one.imageSubresource, one.imageExtent), Read});
}

void hostCopiesImage(Sink& sink, vkCopyImageToImage& a) {
    copyImage(sink, orBlank(a.pCopyImageToImageInfo));
}

// Barriers and events.

template <class Transfer>
void handOver(Sink& sink, const Region& where, const Transfer& one, Barrier change = {}) {
    change.oldFamily = one.srcQueueFamilyIndex;
    change.newFamily = one.dstQueueFamilyIndex;
    const bool releases = change.oldFamily != change.newFamily;
    if (releases || change.oldLayout != change.newLayout)
        sink.access({where, releases ? Release : Transition, change});
}

template <class Info>
void barriers(Sink& sink, Info& info) {
    for (const auto& one : listOf(info.pBufferMemoryBarriers, info.bufferMemoryBarrierCount))
        handOver(sink, in(one.buffer, one.offset, one.size), one);
    for (const auto& one : listOf(info.pImageMemoryBarriers, info.imageMemoryBarrierCount))
        handOver(sink, Subresources{one.image, one.subresourceRange}, one, {one.oldLayout, one.newLayout});
    if constexpr (requires { info.pNext; }) {
        const auto& ranges = orBlank(findIn<VkMemoryRangeBarriersInfoKHR>(info.pNext));
        for (const auto& one : listOf(ranges.pMemoryRangeBarriers, ranges.memoryRangeBarrierCount))
            handOver(sink, at(one.addressRange), one);
    }
}

void barriers2(Sink& sink, vkCmdPipelineBarrier2& a) {
    barriers(sink, infoIn(a));
}

void hostTransitions(Sink& sink, vkTransitionImageLayout& a) {
    for (const VkHostImageLayoutTransitionInfo& one : listOf(a.pTransitions, a.transitionCount)) {
        if (one.oldLayout != one.newLayout)
            sink.access({Subresources{one.image, one.subresourceRange}, Transition,
                         Barrier{one.oldLayout, one.newLayout}});
    }
}

void waitFor(Sink& sink, VkEvent event, VkPipelineStageFlags2 sourceStages) {
    sink.access(
        {event, Wait, (sourceStages & VK_PIPELINE_STAGE_HOST_BIT) != 0 ? Use::HostStage : Use::Transfer});
}

void waitEvents(Sink& sink, vkCmdWaitEvents& a) {
    for (VkEvent event : listOf(a.pEvents, a.eventCount)) waitFor(sink, event, a.srcStageMask);
    barriers(sink, a);
}

void waitEvents2(Sink& sink, vkCmdWaitEvents2& a) {
    const std::span infos = listOf(a.pDependencyInfos, a.eventCount);
    for (size_t i = 0; i < infos.size(); ++i) {
        VkPipelineStageFlags2 stages = 0;
        const auto gather = [&](const auto* all, uint32_t count) {
            for (const auto& one : listOf(all, count)) stages |= one.srcStageMask;
        };
        gather(infos[i].pMemoryBarriers, infos[i].memoryBarrierCount);
        gather(infos[i].pBufferMemoryBarriers, infos[i].bufferMemoryBarrierCount);
        gather(infos[i].pImageMemoryBarriers, infos[i].imageMemoryBarrierCount);
        waitFor(sink, a.pEvents[i], stages);
    }
    for (const VkDependencyInfo& info : infos) barriers(sink, info);
}

template <class Args, Access::Kind Change>
void changeEvent(Sink& sink, Args& a) {
    sink.access({a.event, Change});
}

// Queries.

template <class Args>
void resetQueries(Sink& sink, Args& a) {
    sink.access({Queries{a.queryPool, a.firstQuery, a.queryCount}, Reset});
}

template <class Args>
void beginQuery(Sink& sink, Args& a) {
    sink.beginScope({Scope::Of::Query, a.queryPool, a.query}, {});
}

template <class Args>
void writeQuery(Sink& sink, Args& a) {
    sink.access({Queries{a.queryPool, a.query, 1, true}, Write});
}

template <class Args>
void endQuery(Sink& sink, Args& a) {
    writeQuery(sink, a);
    sink.endScope({Scope::Of::Query, a.queryPool, a.query});
}

void queryStructures(Sink& sink, vkCmdWriteAccelerationStructuresPropertiesKHR& a) {
    for (uint32_t query = a.firstQuery;
         VkAccelerationStructureKHR one : listOf(a.pAccelerationStructures, a.accelerationStructureCount)) {
        sink.access({one, Read, Use::AccelerationStructure});
        sink.access({Queries{a.queryPool, query++}, Write, one});
    }
}

void copyResultsTo(Sink& sink, const BufferRange& start, const QueryResults& results) {
    constexpr uint64_t largestResult = 16 * sizeof(uint64_t);  // of pipeline statistics, with availability
    if (results.queries.count == 0) return;
    sink.access({results.queries, Read});
    touch(sink, start.part(0, (results.queries.count - 1) * results.stride + largestResult), MayWrite, results);
}

void copyResults(Sink& sink, vkCmdCopyQueryPoolResults& a) {
    copyResultsTo(sink, in(a.dstBuffer, a.dstOffset, 0),
                  {{a.queryPool, a.firstQuery, a.queryCount}, a.stride, a.flags});
}

void copyResultsToMemory(Sink& sink, vkCmdCopyQueryPoolResultsToMemoryKHR& a) {
    const VkStridedDeviceAddressRangeKHR& range = orBlank(a.pDstRange);
    copyResultsTo(sink, at(range),
                  {{a.queryPool, a.firstQuery, a.queryCount}, range.stride, a.queryResultFlags});
}

// Acceleration structures.

void readGeometry(Sink& sink, uint32_t build, const VkAccelerationStructureGeometryKHR& geometry,
                  const VkAccelerationStructureBuildRangeInfoKHR& range) {
    using enum BuildInput::Holds;
    const auto read = [&](VkDeviceOrHostAddressConstKHR data, uint64_t offset, uint64_t size,
                          BuildInput::Holds holds) {
        if (data.deviceAddress != 0)
            touch(sink, at(data.deviceAddress + offset, size), Read, BuildInput{build, holds});
    };
    const uint64_t count = range.primitiveCount;
    const auto& [triangles, boxes, instances] =
        std::tie(geometry.geometry.triangles, geometry.geometry.aabbs, geometry.geometry.instances);
    if (geometry.geometryType == VK_GEOMETRY_TYPE_TRIANGLES_KHR) {
        constexpr uint64_t largestVertex = 32;
        const bool indexed = triangles.indexType != VK_INDEX_TYPE_NONE_KHR;
        const uint64_t vertices = range.firstVertex + (indexed ? triangles.maxVertex : 3 * count);
        read(triangles.vertexData, indexed ? 0 : range.primitiveOffset,
             vertices * triangles.vertexStride + largestVertex, Geometry);
        if (indexed)
            read(triangles.indexData, range.primitiveOffset,
                 3 * count * (triangles.indexType == VK_INDEX_TYPE_UINT16 ? 2 : 4), Geometry);
        read(triangles.transformData, range.transformOffset, sizeof(VkTransformMatrixKHR), Geometry);
    } else if (geometry.geometryType == VK_GEOMETRY_TYPE_AABBS_KHR) {
        read(boxes.data, range.primitiveOffset, count * boxes.stride + sizeof(VkAabbPositionsKHR), Geometry);
    } else if (instances.arrayOfPointers == VK_FALSE) {
        read(instances.data, range.primitiveOffset, count * sizeof(VkAccelerationStructureInstanceKHR),
             Instances);
    } else {
        read(instances.data, range.primitiveOffset, count * sizeof(VkDeviceAddress), InstancePointers);
        sink.access({Unnamed::AddressedBuffers, Read, BuildInput{build, Geometry}});
    }
}

void writeBuilt(Sink& sink, const VkAccelerationStructureBuildGeometryInfoKHR& info,
                std::optional<uint64_t> scratch) {
    if (info.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR)
        sink.access({info.srcAccelerationStructure, Read, Use::AccelerationStructure});
    touch(sink, at(info.scratchData.deviceAddress, scratch.value_or(VK_WHOLE_SIZE)),
          scratch ? Discard : MayWrite, Use::Scratch);
    sink.access({info.dstAccelerationStructure, MayWrite, Use::AccelerationStructure});
}

void build(Sink& sink, vkCmdBuildAccelerationStructuresKHR& a) {
    for (uint32_t i = 0;
         const auto& info : listOf(a.pInfos, a.ppBuildRangeInfos != nullptr ? a.infoCount : 0)) {
        const std::span ranges = listOf(a.ppBuildRangeInfos[i], info.geometryCount);
        for (size_t k = 0; k < ranges.size() && (info.pGeometries != nullptr || info.ppGeometries != nullptr);
             ++k)
            readGeometry(sink, i, info.pGeometries != nullptr ? info.pGeometries[k] : *info.ppGeometries[k],
                         ranges[k]);
        writeBuilt(sink, info, sink.scratchSize(info, a.ppBuildRangeInfos[i++]));
    }
}

void buildIndirectly(Sink& sink, vkCmdBuildAccelerationStructuresIndirectKHR& a) {
    for (uint32_t i = 0; const auto& info : listOf(a.pInfos, a.infoCount)) {
        sink.access({Unnamed::AddressedBuffers, Read, BuildInput{i++, BuildInput::Holds::Geometry}});
        writeBuilt(sink, info, {});
    }
}

void copyStructure(Sink& sink, vkCmdCopyAccelerationStructureKHR& a) {
    sink.access({infoIn(a).src, Read, Use::AccelerationStructure});
    sink.access({infoIn(a).dst, MayWrite, Use::AccelerationStructure});
}

void serialize(Sink& sink, vkCmdCopyAccelerationStructureToMemoryKHR& a) {
    sink.access({infoIn(a).src, Read, Use::AccelerationStructure});
    touch(sink, at(infoIn(a).dst.deviceAddress, VK_WHOLE_SIZE), MayWrite, Use::AccelerationStructure);
}

void deserialize(Sink& sink, vkCmdCopyMemoryToAccelerationStructureKHR& a) {
    touch(sink, at(infoIn(a).src.deviceAddress, VK_WHOLE_SIZE), Read,
          BuildInput{0, BuildInput::Holds::Geometry});
    sink.access({infoIn(a).dst, MayWrite, Use::AccelerationStructure});
}

// Shaders and descriptors.

template <class Visit>
void forEachBindPoint(VkShaderStageFlags stages, Visit visit) {
    constexpr uint32_t graphics =
        VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT;
    if ((stages & graphics) != 0) visit(VK_PIPELINE_BIND_POINT_GRAPHICS);
    if ((stages & VK_SHADER_STAGE_COMPUTE_BIT) != 0) visit(VK_PIPELINE_BIND_POINT_COMPUTE);
    if ((stages & ~graphics & ~VK_SHADER_STAGE_COMPUTE_BIT) != 0) visit(VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR);
}

/// Calls `visit(point, info)`. The first form of a command names one bind point, and the second shader stages.
template <class Args, class Visit>
void atBindPoints(const Args& a, Visit visit) {
    if constexpr (requires { a.pipelineBindPoint; }) {
        visit(a.pipelineBindPoint, a);
    } else {
        forEachBindPoint(infoIn(a).stageFlags, [&](VkPipelineBindPoint point) { visit(point, infoIn(a)); });
    }
}

void bindPipeline(Sink& sink, vkCmdBindPipeline& a) {
    sink.bindPipeline(a.pipelineBindPoint, a.pipeline);
}

void bindShaders(Sink& sink, vkCmdBindShadersEXT& a) {
    for (uint32_t i = 0; i < a.stageCount; ++i) {
        forEachBindPoint(a.pStages[i], [&](VkPipelineBindPoint point) {
            sink.bindShader(point, a.pStages[i], a.pShaders != nullptr ? a.pShaders[i] : VK_NULL_HANDLE);
        });
    }
}

template <class Args>
void bindSets(Sink& sink, Args& a) {
    atBindPoints(a, [&](VkPipelineBindPoint point, const auto& info) {
        sink.bindSets({point, info.firstSet, listOf(info.pDescriptorSets, info.descriptorSetCount),
                       listOf(info.pDynamicOffsets, info.dynamicOffsetCount)});
    });
}

template <class Args>
void pushSet(Sink& sink, Args& a) {
    atBindPoints(a, [&](VkPipelineBindPoint point, const auto& info) {
        sink.pushDescriptors(
            {point, info.layout, info.set, listOf(info.pDescriptorWrites, info.descriptorWriteCount)});
    });
}

template <class Info>
void pushTemplate(Sink& sink, Info& info) {
    sink.pushDescriptors({{}, info.layout, info.set, {}, info.descriptorUpdateTemplate, info.pData});
}

void pushTemplate2(Sink& sink, vkCmdPushDescriptorSetWithTemplate2& a) {
    pushTemplate(sink, infoIn(a));
}

template <class Args>
void bindSetsInBuffers(Sink& sink, Args& a) {
    atBindPoints(a, [&](VkPipelineBindPoint point, const auto& info) {
        for (uint32_t i = 0; i < info.setCount; ++i)
            sink.bindSetInBuffer(point, info.layout, info.firstSet + i, info.pBufferIndices[i],
                                 info.pOffsets[i]);
    });
}

template <class Info>
void pushConstants(Sink& sink, Info& info) {
    sink.pushConstants(info.stageFlags, info.offset, bytesAt(info.pValues, info.size));
}

void pushConstants2(Sink& sink, vkCmdPushConstants2& a) {
    pushConstants(sink, infoIn(a));
}

// Buffers that are bound.

template <class Args, BufferBinding::As As>
void bindBuffers(Sink& sink, Args& a) {
    for (uint32_t i = 0; i < a.bindingCount; ++i) {
        BufferBinding binding{As, a.firstBinding + i, in(a.pBuffers[i], a.pOffsets[i], VK_WHOLE_SIZE)};
        if constexpr (requires { a.pSizes; })
            binding.range.size = a.pSizes != nullptr ? a.pSizes[i] : VK_WHOLE_SIZE;
        if constexpr (requires { a.pStrides; })
            binding.stride = a.pStrides != nullptr ? std::optional(a.pStrides[i]) : std::nullopt;
        sink.bindBuffer(binding);
    }
}

template <class Args, BufferBinding::As As>
void bindAddresses(Sink& sink, Args& a) {
    for (uint32_t slot = a.firstBinding; const auto& one : listOf(a.pBindingInfos, a.bindingCount)) {
        BufferBinding binding{As, slot++, at(one.addressRange)};
        if constexpr (requires { one.setStride; })
            binding.stride = one.setStride ? std::optional(one.addressRange.stride) : std::nullopt;
        sink.bindBuffer(binding);
    }
}

template <class Args>
void bindIndices(Sink& sink, Args& a) {
    uint64_t size = VK_WHOLE_SIZE;
    if constexpr (requires { a.size; }) size = a.size;
    sink.bindBuffer({BufferBinding::As::Indices, 0, in(a.buffer, a.offset, size), {}, a.indexType});
}

void bindIndicesAt(Sink& sink, vkCmdBindIndexBuffer3KHR& a) {
    sink.bindBuffer({BufferBinding::As::Indices, 0, at(infoIn(a).addressRange), {}, infoIn(a).indexType});
}

void bindDescriptorBuffers(Sink& sink, vkCmdBindDescriptorBuffersEXT& a) {
    for (uint32_t slot = 0; const auto& one : listOf(a.pBindingInfos, a.bufferCount))
        sink.bindBuffer({BufferBinding::As::Descriptors, slot++, at(one.address, VK_WHOLE_SIZE)});
}

// Draws, dispatches and rays.

enum class Work : uint8_t { Draw, Indexed, Mesh, Dispatch, Subpass };

/// Of an indirect command, in any of its forms.
template <class Args>
void readArguments(Sink& sink, const Args& a, uint64_t commandSize) {
    const auto read = [&](const BufferRange& range) { touch(sink, range, Read, Use::Arguments); };
    if constexpr (requires { a.buffer; }) {
        uint64_t count = 1;
        uint64_t stride = 0;
        if constexpr (requires { a.drawCount; }) std::tie(count, stride) = std::pair(a.drawCount, a.stride);
        if constexpr (requires { a.maxDrawCount; })
            std::tie(count, stride) = std::pair(a.maxDrawCount, a.stride);
        if (count != 0) read(in(a.buffer, a.offset, (count - 1) * stride + commandSize));
    }
    if constexpr (requires { a.countBuffer; }) read(in(a.countBuffer, a.countBufferOffset, sizeof(uint32_t)));
    if constexpr (requires { a.counterBuffer; })
        read(in(a.counterBuffer, a.counterBufferOffset, sizeof(uint32_t)));
    if constexpr (requires { a.pCounterInfo; }) read(at(orBlank(a.pCounterInfo).addressRange));
    if constexpr (requires { a.pInfo; }) read(at(orBlank(a.pInfo).addressRange));
    if constexpr (requires { a.pInfo->countAddressRange; }) read(at(orBlank(a.pInfo).countAddressRange));
}

template <class Args, Work What>
void run(Sink& sink, Args& a) {
    constexpr size_t ofDraw =
        What == Work::Indexed ? sizeof(VkDrawIndexedIndirectCommand) : sizeof(VkDrawIndirectCommand);
    readArguments(sink, a,
                  What == Work::Indexed || What == Work::Draw ? ofDraw : sizeof(VkDispatchIndirectCommand));
    VkPipelineBindPoint point = VK_PIPELINE_BIND_POINT_GRAPHICS;
    if (What == Work::Dispatch) point = VK_PIPELINE_BIND_POINT_COMPUTE;
    if (What == Work::Subpass) point = VK_PIPELINE_BIND_POINT_SUBPASS_SHADING_HUAWEI;
    sink.runShaders({point, What <= Work::Indexed, What == Work::Indexed});
}

template <class Args>
void traceRays(Sink& sink, Args& a) {
    const ShaderRun rays{.point = VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR,
                         .tables = {orBlank(a.pRaygenShaderBindingTable), orBlank(a.pMissShaderBindingTable),
                                    orBlank(a.pHitShaderBindingTable), orBlank(a.pCallableShaderBindingTable)}};
    for (const auto& table : rays.tables) touch(sink, at(table.deviceAddress, table.size), Read, Use::Shader);
    if constexpr (requires { a.indirectDeviceAddress; })
        touch(sink, at(a.indirectDeviceAddress, sizeof(VkTraceRaysIndirectCommandKHR)), Read, Use::Arguments);
    sink.runShaders(rays);
}

void traceRaysIndirectly(Sink& sink, vkCmdTraceRaysIndirect2KHR& a) {
    touch(sink, at(a.indirectDeviceAddress, sizeof(VkTraceRaysIndirectCommand2KHR)), Read, Use::Arguments);
    sink.access({Unnamed::AddressedBuffers, Read, Use::Shader});
    sink.runShaders({.point = VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, .tablesAt = a.indirectDeviceAddress});
}

template <class Args>
void preprocess(Sink& sink, Args& a) {
    const VkGeneratedCommandsInfoEXT& info = orBlank(a.pGeneratedCommandsInfo);
    touch(sink, at(info.indirectAddress, info.indirectAddressSize), Read, Use::Arguments);
    touch(sink, at(info.sequenceCountAddress, sizeof(uint32_t)), Read, Use::Arguments);
    touch(sink, at(info.preprocessAddress, info.preprocessSize), MayWrite, Use::Scratch);
}

/// Its sequences may bind other shaders and buffers.
void executeGenerated(Sink& sink, vkCmdExecuteGeneratedCommandsEXT& a) {
    preprocess(sink, a);
    for (const Access::Kind kind : {Read, MayWrite}) sink.access({Unnamed::Anything, kind, Use::Shader});
    const VkGeneratedCommandsInfoEXT& info = orBlank(a.pGeneratedCommandsInfo);
    forEachBindPoint(info.shaderStages, [&](VkPipelineBindPoint point) {
        const bool draws = point == VK_PIPELINE_BIND_POINT_GRAPHICS;
        sink.runShaders({.point = point, .fetchesVertices = draws, .indexed = draws, .generated = &info});
    });
}

void execute(Sink& sink, vkCmdExecuteCommands& a) {
    sink.execute(listOf(a.pCommandBuffers, a.commandBufferCount));
}

// Render passes and other scopes.

template <class Args>
bool holdsSecondaries(const Args& a) {
    if constexpr (requires { a.contents; }) {
        return a.contents != VK_SUBPASS_CONTENTS_INLINE;
    } else {
        return orBlank(a.pSubpassBeginInfo).contents != VK_SUBPASS_CONTENTS_INLINE;
    }
}

template <class Args>
void beginPass(Sink& sink, Args& a) {
    sink.beginPass({&orBlank(a.pRenderPassBegin), nullptr, holdsSecondaries(a)});
}

template <class Info>
void readView(Sink& sink, Info& info) {
    if (info.imageView != VK_NULL_HANDLE) sink.access({info.imageView, Read, Use::Arguments});
}

void beginRendering(Sink& sink, vkCmdBeginRendering& a) {
    const VkRenderingInfo& info = infoIn(a);
    readView(sink, orBlank(findIn<VkRenderingFragmentShadingRateAttachmentInfoKHR>(info.pNext)));
    readView(sink, orBlank(findIn<VkRenderingFragmentDensityMapAttachmentInfoEXT>(info.pNext)));
    sink.beginPass({nullptr, &info, (info.flags & VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT) != 0});
}

template <class Args>
void nextSubpass(Sink& sink, Args& a) {
    sink.nextSubpass(holdsSecondaries(a));
}

template <class Args>
void endPass(Sink& sink, Args&) {
    sink.endPass();
}

template <class Args>
void beginCondition(Sink& sink, Args& a) {
    const auto& info = infoIn(a);
    if constexpr (requires { info.buffer; }) {
        touch(sink, in(info.buffer, info.offset, sizeof(uint32_t)), Read, Use::Arguments);
    } else {
        touch(sink, at(info.addressRange), Read, Use::Arguments);
    }
    sink.beginScope({Scope::Of::Condition}, {});
}

/// It reads its counters when it begins, and writes them when it ends.
template <class Args, Access::Kind Counters>
void feedback(Sink& sink, Args& a) {
    const auto count = [&](const BufferRange& start) {
        touch(sink, start.part(0, sizeof(uint32_t)), Counters, Use::Arguments);
    };
    if constexpr (requires { a.pCounterBuffers; }) {
        for (uint32_t i = 0; a.pCounterBuffers != nullptr && i < a.counterBufferCount; ++i)
            count(in(a.pCounterBuffers[i], a.pCounterBufferOffsets != nullptr ? a.pCounterBufferOffsets[i] : 0,
                     0));
    } else {
        for (const auto& one : listOf(a.pCounterInfos, a.counterRangeCount)) count(at(one.addressRange));
    }
    Counters == Read ? sink.beginScope({Scope::Of::Feedback}, {}) : sink.endScope({Scope::Of::Feedback});
}

template <class Args>
std::string_view labelIn(const Args& a) {
    const auto& [type, next, text, color] = infoIn(a);
    return text != nullptr ? text : "";
}

template <class Args, Scope::Of What>
void beginLabel(Sink& sink, Args& a) {
    sink.beginScope({What}, labelIn(a));
}

template <class Args>
void insertLabel(Sink& sink, Args& a) {
    sink.insertLabel(labelIn(a));
}

template <class Args, Scope::Of What>
void endScope(Sink& sink, Args&) {
    sink.endScope({What});
}

/// Each follows "vkCmdSet".
constexpr const char* dynamicStates =
    "AlphaToCoverageEnableEXT AlphaToOneEnableEXT AttachmentFeedbackLoopEnableEXT BlendConstants "
    "CoarseSampleOrderNV "
    "ColorBlendAdvancedEXT ColorBlendEnableEXT ColorBlendEquationEXT ColorWriteEnableEXT ColorWriteMaskEXT "
    "ConservativeRasterizationModeEXT CoverageModulationModeNV CoverageModulationTableEnableNV "
    "CoverageModulationTableNV "
    "CoverageReductionModeNV CoverageToColorEnableNV CoverageToColorLocationNV CullMode DepthBias "
    "DepthBias2EXT "
    "DepthBiasEnable DepthBounds DepthBoundsTestEnable DepthClampEnableEXT DepthClampRangeEXT "
    "DepthClipEnableEXT "
    "DepthClipNegativeOneToOneEXT DepthCompareOp DepthTestEnable DepthWriteEnable DiscardRectangleEXT "
    "DiscardRectangleEnableEXT DiscardRectangleModeEXT DispatchParametersARM ExclusiveScissorEnableNV "
    "ExclusiveScissorNV "
    "ExtraPrimitiveOverestimationSizeEXT FragmentShadingRateEnumNV FragmentShadingRateKHR FrontFace "
    "LineRasterizationModeEXT LineStipple LineStippleEnableEXT LineWidth LogicOpEXT LogicOpEnableEXT "
    "PatchControlPointsEXT "
    "PolygonModeEXT PrimitiveRestartEnable PrimitiveTopology ProvokingVertexModeEXT RasterizationSamplesEXT "
    "RasterizationStreamEXT RasterizerDiscardEnable RayTracingPipelineStackSizeKHR "
    "RenderingAttachmentLocations "
    "RenderingInputAttachmentIndices RepresentativeFragmentTestEnableNV SampleLocationsEXT "
    "SampleLocationsEnableEXT "
    "SampleMaskEXT Scissor ScissorWithCount ShadingRateImageEnableNV StencilCompareMask StencilOp "
    "StencilReference "
    "StencilTestEnable StencilWriteMask TessellationDomainOriginEXT VertexInputEXT Viewport "
    "ViewportShadingRatePaletteNV "
    "ViewportSwizzleNV ViewportWScalingEnableNV ViewportWScalingNV ViewportWithCount";

constexpr std::array withoutEffect{Command::vkCmdSetDeviceMask, Command::vkCmdSetCheckpointNV,
                                   Command::vkCmdBindDescriptorBufferEmbeddedSamplersEXT,
                                   Command::vkCmdBindDescriptorBufferEmbeddedSamplers2EXT};

struct Descriptions {
    Descriptions() {
        addTransfers();
        addSynchronization();
        addBindings();
        addWork();
        std::istringstream names(dynamicStates);
        for (std::string name; names >> name;)
            setKind(findCommand("vkCmdSet" + name)->command, CommandKind::DynamicState);
        for (const Command command : withoutEffect) setKind(command, CommandKind::NoEffect);
    }

    void setKind(Command command, CommandKind kind) { kinds[static_cast<size_t>(command)] = kind; }

    template <auto... Functions>
    void add(CommandKind kind) {
        table.add<Functions...>();
        ([&]<class Args>(void (*)(Sink&, Args&)) { setKind(Args::command, kind); }(Functions), ...);
    }

    template <Work What, class... Args>
    void addRuns() {
        add<run<Args, What>...>(CommandKind::Shaders);
    }

    void addTransfers() {
        add<copyBuffer<vkCmdCopyBuffer>, copyBuffer2, copyMemory, copyIndirectly, fillBuffer, fillMemory,
            updateBuffer, updateMemory, writeMarker<vkCmdWriteBufferMarkerAMD>,
            writeMarker<vkCmdWriteBufferMarker2AMD>, writeMarkerAt, copyResults, copyResultsToMemory,
            preprocess<vkCmdPreprocessGeneratedCommandsEXT>>(CommandKind::Transfer);
        add<copyImage<vkCmdCopyImage>, copyImage<vkCmdBlitImage>, copyImage<vkCmdResolveImage>,
            copyImage2<vkCmdCopyImage2>, copyImage2<vkCmdBlitImage2>, copyImage2<vkCmdResolveImage2>,
            copyWithBuffer<vkCmdCopyBufferToImage>, copyWithBuffer<vkCmdCopyImageToBuffer>,
            copyWithBuffer2<vkCmdCopyBufferToImage2>, copyWithBuffer2<vkCmdCopyImageToBuffer2>,
            copyWithMemory<vkCmdCopyMemoryToImageKHR, Towards::Image>,
            copyWithMemory<vkCmdCopyImageToMemoryKHR, Towards::Buffer>, copyToImageIndirectly,
            clearImage<vkCmdClearColorImage>, clearImage<vkCmdClearDepthStencilImage>, clearAttachments,
            hostCopiesIn, hostCopiesOut, hostCopiesImage>(CommandKind::Transfer);
        add<build, buildIndirectly, copyStructure, serialize, deserialize>(CommandKind::Transfer);
    }

    void addSynchronization() {
        add<barriers<vkCmdPipelineBarrier>, barriers2, hostTransitions>(CommandKind::Barrier);
        add<waitEvents, waitEvents2>(CommandKind::WaitEvents);
        add<changeEvent<vkCmdSetEvent, Write>, changeEvent<vkCmdSetEvent2, Write>,
            changeEvent<vkSetEvent, Write>, changeEvent<vkCmdResetEvent, Reset>,
            changeEvent<vkCmdResetEvent2, Reset>, changeEvent<vkResetEvent, Reset>>(CommandKind::Event);
        add<resetQueries<vkCmdResetQueryPool>, resetQueries<vkResetQueryPool>, beginQuery<vkCmdBeginQuery>,
            beginQuery<vkCmdBeginQueryIndexedEXT>, endQuery<vkCmdEndQuery>, endQuery<vkCmdEndQueryIndexedEXT>,
            writeQuery<vkCmdWriteTimestamp>, writeQuery<vkCmdWriteTimestamp2>, queryStructures>(
            CommandKind::Query);
    }

    void addBindings() {
        using As = BufferBinding::As;
        add<bindPipeline, bindShaders>(CommandKind::BindShaders);
        add<bindSets<vkCmdBindDescriptorSets>, bindSets<vkCmdBindDescriptorSets2>,
            pushSet<vkCmdPushDescriptorSet>, pushSet<vkCmdPushDescriptorSet2>,
            pushTemplate<vkCmdPushDescriptorSetWithTemplate>, pushTemplate2,
            bindSetsInBuffers<vkCmdSetDescriptorBufferOffsetsEXT>,
            bindSetsInBuffers<vkCmdSetDescriptorBufferOffsets2EXT>>(CommandKind::BindDescriptors);
        add<pushConstants<vkCmdPushConstants>, pushConstants2>(CommandKind::PushConstants);
        add<bindBuffers<vkCmdBindVertexBuffers, As::Vertices>,
            bindBuffers<vkCmdBindVertexBuffers2, As::Vertices>,
            bindAddresses<vkCmdBindVertexBuffers3KHR, As::Vertices>, bindIndices<vkCmdBindIndexBuffer>,
            bindIndices<vkCmdBindIndexBuffer2>, bindIndicesAt, bindDescriptorBuffers>(CommandKind::BindBuffers);
        add<bindBuffers<vkCmdBindTransformFeedbackBuffersEXT, As::Feedback>,
            bindAddresses<vkCmdBindTransformFeedbackBuffers2EXT, As::Feedback>,
            feedback<vkCmdBeginTransformFeedbackEXT, Read>, feedback<vkCmdBeginTransformFeedback2EXT, Read>,
            feedback<vkCmdEndTransformFeedbackEXT, Write>, feedback<vkCmdEndTransformFeedback2EXT, Write>>(
            CommandKind::Feedback);
        add<beginCondition<vkCmdBeginConditionalRenderingEXT>,
            beginCondition<vkCmdBeginConditionalRendering2EXT>,
            endScope<vkCmdEndConditionalRenderingEXT, Scope::Of::Condition>,
            readView<vkCmdBindShadingRateImageNV>, readView<vkCmdBindInvocationMaskHUAWEI>>(
            CommandKind::Condition);
        add<beginLabel<vkCmdBeginDebugUtilsLabelEXT, Scope::Of::Label>,
            endScope<vkCmdEndDebugUtilsLabelEXT, Scope::Of::Label>,
            beginLabel<vkCmdDebugMarkerBeginEXT, Scope::Of::Marker>,
            endScope<vkCmdDebugMarkerEndEXT, Scope::Of::Marker>, insertLabel<vkCmdInsertDebugUtilsLabelEXT>,
            insertLabel<vkCmdDebugMarkerInsertEXT>>(CommandKind::Label);
    }

    void addWork() {
        addRuns<Work::Draw, vkCmdDraw, vkCmdDrawMultiEXT, vkCmdDrawIndirect, vkCmdDrawIndirect2KHR,
                vkCmdDrawIndirectCount, vkCmdDrawIndirectCount2KHR, vkCmdDrawIndirectByteCountEXT,
                vkCmdDrawIndirectByteCount2EXT>();
        addRuns<Work::Indexed, vkCmdDrawIndexed, vkCmdDrawMultiIndexedEXT, vkCmdDrawIndexedIndirect,
                vkCmdDrawIndexedIndirect2KHR, vkCmdDrawIndexedIndirectCount,
                vkCmdDrawIndexedIndirectCount2KHR>();
        addRuns<Work::Mesh, vkCmdDrawMeshTasksEXT, vkCmdDrawMeshTasksIndirectEXT,
                vkCmdDrawMeshTasksIndirect2EXT, vkCmdDrawMeshTasksIndirectCountEXT,
                vkCmdDrawMeshTasksIndirectCount2EXT, vkCmdDrawMeshTasksNV, vkCmdDrawMeshTasksIndirectNV,
                vkCmdDrawMeshTasksIndirectCountNV, vkCmdDrawClusterHUAWEI, vkCmdDrawClusterIndirectHUAWEI>();
        addRuns<Work::Dispatch, vkCmdDispatch, vkCmdDispatchBase, vkCmdDispatchIndirect,
                vkCmdDispatchIndirect2KHR>();
        addRuns<Work::Subpass, vkCmdSubpassShadingHUAWEI>();
        add<traceRays<vkCmdTraceRaysKHR>, traceRays<vkCmdTraceRaysIndirectKHR>, traceRaysIndirectly,
            executeGenerated>(CommandKind::Shaders);
        add<execute>(CommandKind::Execute);
        add<beginPass<vkCmdBeginRenderPass>, beginPass<vkCmdBeginRenderPass2>, beginRendering>(
            CommandKind::BeginPass);
        add<nextSubpass<vkCmdNextSubpass>, nextSubpass<vkCmdNextSubpass2>>(CommandKind::NextSubpass);
        add<endPass<vkCmdEndRenderPass>, endPass<vkCmdEndRenderPass2>, endPass<vkCmdEndRendering>,
            endPass<vkCmdEndRendering2KHR>>(CommandKind::EndPass);
    }

    CallTable<Sink> table;
    std::array<CommandKind, commandCount> kinds{};
};

const Descriptions& descriptions() {
    static const Descriptions all;
    return all;
}

}  // namespace

CommandKind kindOf(Command command) {
    return descriptions().kinds[static_cast<size_t>(command)];
}

void describe(Command command, const void* arguments, Sink& sink) {
    if (const auto entry = descriptions().table.find(command)) return entry(sink, const_cast<void*>(arguments));
    if (kindOf(command) != CommandKind::Unknown || infoOf(command).role != Role::Recording) return;
    for (const Access::Kind kind : {Read, MayWrite}) sink.access({Unnamed::Anything, kind});
}

}  // namespace bda::state
