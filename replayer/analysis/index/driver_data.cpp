#include "replayer/analysis/index/driver_data.hpp"

#include "format/schema/call_table.hpp"

namespace bda::replay {
namespace {

struct Reading {
    uint64_t number;
    const StoredCall& stored;
    DriverDataFacts& facts;
    uint32_t handleSize;
    std::span<const size_t> blobs;
    std::map<ObjectId, uint64_t>& openPasses;
};

void createStructure(Reading& reading, args::vkCreateAccelerationStructureKHR& a) {
    const ObjectId id = idIn(*a.pAccelerationStructure);
    reading.facts.structures[id] = {id, idIn(a.pCreateInfo->buffer), a.pCreateInfo->offset,
                                    a.pCreateInfo->size};
}

void getAddress(Reading& reading, args::vkGetAccelerationStructureDeviceAddressKHR& a) {
    const auto found = reading.facts.structures.find(idIn(a.pInfo->accelerationStructure));
    if (found != reading.facts.structures.end()) found->second.address = CapturedAddress{a.result};
}

template <class Args>
void writeStructure(Reading& reading, Args&) {
    reading.facts.structureWrites.push_back(reading.stored);
}

void askSizes(Reading& reading, args::vkGetAccelerationStructureBuildSizesKHR&) {
    reading.facts.sizeQueries.push_back(reading.stored);
}

void deserialize(Reading& reading, args::vkCmdCopyMemoryToAccelerationStructureKHR&) {
    reading.facts.deserializes = true;
}

void createRayPipelines(Reading& reading, args::vkCreateRayTracingPipelinesKHR& a) {
    for (uint32_t i = 0; i < a.createInfoCount; ++i) {
        reading.facts.lacksGroupData |=
            a.pCreateInfos[i].groupCount != 0 && (i >= reading.blobs.size() || reading.blobs[i] == 0);
    }
}

void getGroupHandles(Reading& reading, args::vkGetRayTracingShaderGroupHandlesKHR& a) {
    const Bytes bytes = items(static_cast<const uint8_t*>(a.pData));
    if (reading.handleSize == 0 || bytes.size() / reading.handleSize < a.groupCount)
        failDamaged("it has shader group handles of no size");
    for (uint32_t i = 0; i < a.groupCount; ++i) {
        const Bytes handle = bytes.subspan(size_t{i} * reading.handleSize, reading.handleSize);
        reading.facts.groupHandles[idIn(a.pipeline)][a.firstGroup + i].assign(handle.begin(), handle.end());
    }
}

void getDescriptor(Reading& reading, args::vkGetDescriptorEXT&) {
    reading.facts.getsDescriptors = true;
}

template <class Args>
void copyIndirectly(Reading& reading, Args&) {
    reading.facts.copiesIndirectly = true;
}

template <class Args>
void beginPass(Reading& reading, Args& a) {
    reading.openPasses[idIn(a.commandBuffer)] = reading.number;
}

template <class Args>
void endPass(Reading& reading, Args& a) {
    reading.openPasses.erase(idIn(a.commandBuffer));
}

void executeGenerated(Reading& reading, args::vkCmdExecuteGeneratedCommandsEXT& a) {
    const auto pass = reading.openPasses.find(idIn(a.commandBuffer));
    reading.facts.generated.emplace(pass != reading.openPasses.end() ? pass->second : reading.number,
                                    std::pair(reading.number, reading.stored));
}

const CallTable<Reading>& readings() {
    static const auto all =
        CallTable<Reading>()
            .add<createStructure, getAddress, writeStructure<args::vkCmdBuildAccelerationStructuresKHR>,
                 writeStructure<args::vkCmdCopyAccelerationStructureKHR>, executeGenerated,
                 copyIndirectly<args::vkCmdCopyMemoryIndirectKHR>,
                 copyIndirectly<args::vkCmdCopyMemoryToImageIndirectKHR>, endPass<args::vkCmdEndRendering2EXT>,
                 askSizes, deserialize, createRayPipelines, getGroupHandles, getDescriptor,
                 beginPass<args::vkCmdBeginRenderPass>, beginPass<args::vkCmdBeginRenderPass2>,
                 beginPass<args::vkCmdBeginRendering>, endPass<args::vkCmdEndRenderPass>,
                 endPass<args::vkCmdEndRenderPass2>, endPass<args::vkCmdEndRendering>>();
    return all;
}

}  // namespace

bool DriverDataIndexer::wants(Command command) {
    return readings().find(command) != nullptr;
}

void DriverDataIndexer::read(const DecodedCall& call, uint64_t number, const StoredCall& stored,
                             DriverDataFacts& facts, uint32_t handleSize, std::span<const size_t> blobs) {
    Reading reading{number, stored, facts, handleSize, blobs, openPasses_};
    readings().find(call.command)(reading, call.arguments);
}

}  // namespace bda::replay
