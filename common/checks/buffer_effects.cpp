// Commands that write known bytes of a buffer: transfers, queries and acceleration structures.
#include "common/checks/effects.hpp"

namespace bda {
namespace {

void writeBytes(Deed& deed, VkBuffer buffer, uint64_t offset, uint64_t size,
                fb::Standing standing = fb::Standing::Exact) {
    deed.has([=](Contents& all) { all.memory.write(all.placeOf(buffer).part(offset, size), standing); });
}

void fillBytes(Deed& deed, args::vkCmdFillBuffer& a) {
    writeBytes(deed, a.dstBuffer, a.dstOffset, a.size);
}

void updateBytes(Deed& deed, args::vkCmdUpdateBuffer& a) {
    writeBytes(deed, a.dstBuffer, a.dstOffset, a.dataSize);
}

template <class Info>
void copyBytesOf(Deed& deed, const Info& info) {
    deed.has([source = info.srcBuffer, target = info.dstBuffer,
              regions = std::vector(info.pRegions, info.pRegions + info.regionCount)](Contents& all) {
        const MemoryPlace from = all.placeOf(source);
        const MemoryPlace to = all.placeOf(target);
        for (const auto& region : regions)
            all.memory.copy(from.part(region.srcOffset, region.size), to.part(region.dstOffset, region.size));
    });
}

void copyBytes1(Deed& deed, args::vkCmdCopyBuffer& a) {
    copyBytesOf(deed, a);
}

void copyBytes2(Deed& deed, args::vkCmdCopyBuffer2& a) {
    copyBytesOf(deed, *a.pCopyBufferInfo);
}

void countQueryValues(Deed& deed, args::vkCreateQueryPool& a) {
    const VkQueryType type = a.pCreateInfo->queryType;
    uint32_t values =
        type == VK_QUERY_TYPE_PIPELINE_STATISTICS ? std::popcount(a.pCreateInfo->pipelineStatistics) : 1;
    if (type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT || type == VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT)
        values = 0;
    deed.has([&](Contents& all) { all.queryValues[*a.pQueryPool] = values; });
}

void writeQueryResults(Deed& deed, args::vkCmdCopyQueryPoolResults& a) {
    deed.has([a](Contents& all) {
        const uint32_t values = all.queryValues[a.queryPool];
        if (values == 0) return;
        const uint64_t size = uint64_t{(a.flags & VK_QUERY_RESULT_64_BIT) != 0 ? 8U : 4U} *
                              (values + ((a.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0 ? 1 : 0));
        const MemoryPlace buffer = all.placeOf(a.dstBuffer);
        const bool packed = a.stride == size;
        for (uint64_t i = 0; i < (packed ? 1 : a.queryCount); ++i)
            all.memory.write(buffer.part(a.dstOffset + i * a.stride, packed ? size * a.queryCount : size),
                             fb::Standing::QueryResults);
    });
}

void placeStructure(Deed& deed, args::vkCreateAccelerationStructureKHR& a) {
    const VkAccelerationStructureCreateInfoKHR& info = *a.pCreateInfo;
    deed.has([&](Contents& all) {
        all.structures[*a.pAccelerationStructure] = all.placeOf(info.buffer).part(info.offset, info.size);
    });
}

void fillStructure(Deed& deed, VkAccelerationStructureKHR structure) {
    deed.has([=](Contents& all) { all.memory.write(all.structures[structure], fb::Standing::Structures); });
}

void writeAt(Deed& deed, VkDeviceAddress address, uint64_t size, fb::Standing standing) {
    deed.has([=](Contents& all) { all.memory.write(all.placeOf(address).part(0, size), standing); });
}

void buildInto(Deed& deed, args::vkCmdBuildAccelerationStructuresKHR& a) {
    for (uint32_t i = 0; i < a.infoCount; ++i) {
        const VkAccelerationStructureBuildGeometryInfoKHR& info = a.pInfos[i];
        writeAt(deed, info.scratchData.deviceAddress, deed.scratchSizeOf(info, a.ppBuildRangeInfos[i]),
                fb::Standing::Scratch);
        fillStructure(deed, info.dstAccelerationStructure);
    }
}

template <class Args>
void copyIntoStructure(Deed& deed, Args& a) {
    fillStructure(deed, a.pInfo->dst);
}

/// How much the driver writes there is its own affair.
void serializeInto(Deed& deed, args::vkCmdCopyAccelerationStructureToMemoryKHR& a) {
    writeAt(deed, a.pInfo->dst.deviceAddress, VK_WHOLE_SIZE, fb::Standing::Structures);
}

}  // namespace

void addBufferEffects(Effects& effects) {
    effects.add<fillBytes, updateBytes, copyBytes1, copyBytes2, countQueryValues, writeQueryResults>();
    effects.add<placeStructure, buildInto, copyIntoStructure<args::vkCmdCopyAccelerationStructureKHR>,
                copyIntoStructure<args::vkCmdCopyMemoryToAccelerationStructureKHR>, serializeInto>();
}

}  // namespace bda
