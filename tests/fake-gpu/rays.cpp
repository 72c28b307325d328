// Acceleration structure addresses and shader group handles that differ from run to run unless they are asked
// for.
#include <random>

#include "tests/fake-gpu/address_space.hpp"

namespace bda::fake {
namespace {

constexpr size_t realHandleSize = 32;

struct Structure {
    uint64_t size;
    uint64_t address;  // 0 if it is lavapipe's own
};

std::map<VkAccelerationStructureKHR, Structure> structures;

uint64_t extraBytes() {
    return driver().switches.number("bigger") << 16;
}

void createStructure(Call& call, args::vkCreateAccelerationStructureKHR& a) {
    const VkAccelerationStructureCreateInfoKHR& info = *a.pCreateInfo;
    const bool flagged =
        (info.createFlags & VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR) != 0;
    require(!flagged || driver().objectReplayEnabled,
            "VUID-VkAccelerationStructureCreateInfoKHR-createFlags-03613");
    require(info.deviceAddress == 0 || flagged,
            "VUID-VkAccelerationStructureCreateInfoKHR-deviceAddress-03612");
    checkDescriptorData(
        info.pNext,
        (info.createFlags & VK_ACCELERATION_STRUCTURE_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT) != 0);
    VkAccelerationStructureCreateInfoKHR plain = info;
    plain.deviceAddress = 0;
    // Some versions of lavapipe give this as the compacted size.
    if (plain.size > extraBytes()) plain.size -= extraBytes();
    a.pCreateInfo = &plain;
    call.forward();
    structures[*a.pAccelerationStructure] = {
        info.size, driver().switches.has("moving")
                       ? secondAddress(a.device, info.buffer, info.offset, info.deviceAddress)
                       : 0};
}

void destroyStructure(Call& call, args::vkDestroyAccelerationStructureKHR& a) {
    call.forward();
    structures.erase(a.accelerationStructure);
}

void structureAddress(Call& call, args::vkGetAccelerationStructureDeviceAddressKHR& a) {
    call.forward();
    if (const uint64_t own = structures.at(a.pInfo->accelerationStructure).address; own != 0) a.result = own;
}

VkAccelerationStructureBuildSizesInfoKHR sizesOf(VkDevice device,
                                                 const VkAccelerationStructureBuildGeometryInfoKHR& info,
                                                 const uint32_t* counts) {
    auto sizes = blank<VkAccelerationStructureBuildSizesInfoKHR>();
    driver().next.vkGetAccelerationStructureBuildSizesKHR(
        device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info, counts, &sizes);
    const uint64_t more = extraBytes();
    return {sizes.sType, nullptr, sizes.accelerationStructureSize + more, sizes.updateScratchSize + more,
            sizes.buildScratchSize + more};
}

VkDevice lastBuilder = VK_NULL_HANDLE;

void getSizes(Call&, args::vkGetAccelerationStructureBuildSizesKHR& a) {
    *a.pSizeInfo = sizesOf(lastBuilder = a.device, *a.pBuildInfo, a.pMaxPrimitiveCounts);
}

void build(Call& call, args::vkCmdBuildAccelerationStructuresKHR& a) {
    require(lastBuilder != VK_NULL_HANDLE || !driver().switches.has("bigger"),
            "the sizes of a build are asked for");
    for (uint32_t i = 0; driver().switches.has("bigger") && i < a.infoCount; ++i) {
        const auto sizes = sizesOf(lastBuilder, a.pInfos[i], &a.ppBuildRangeInfos[i]->primitiveCount);
        require(structures.at(a.pInfos[i].dstAccelerationStructure).size >= sizes.accelerationStructureSize,
                "a structure has room for its build");
        require(roomAt(a.pInfos[i].scratchData.deviceAddress) >=
                    std::min(sizes.buildScratchSize, sizes.updateScratchSize),
                "a build has its scratch memory");
    }
    call.forward();
}

/// Lavapipe numbers the groups of a device as they are created, and a handle is that number.
uint32_t numberOf(VkDevice device, VkPipeline pipeline, uint32_t group) {
    std::array<uint32_t, realHandleSize / 4> handle{};
    driver().next.vkGetRayTracingShaderGroupHandlesKHR(device, pipeline, group, 1, realHandleSize,
                                                       handle.data());
    return handle[0];
}

/// Uses up that many numbers, and returns the last.
uint32_t skipNumbers(VkDevice device, VkRayTracingPipelineCreateInfoKHR info, uint32_t count) {
    const std::vector groups(count, info.pGroups[0]);
    info.flags |= VK_PIPELINE_CREATE_LIBRARY_BIT_KHR;
    info.groupCount = count;
    info.pGroups = groups.data();
    info.pLibraryInfo = nullptr;
    VkPipeline filler = VK_NULL_HANDLE;
    driver().next.vkCreateRayTracingPipelinesKHR(device, VK_NULL_HANDLE, VK_NULL_HANDLE, 1, &info, nullptr,
                                                 &filler);
    const uint32_t last = numberOf(device, filler, count - 1);
    driver().next.vkDestroyPipeline(device, filler, nullptr);
    return last;
}

void createPipelines(Call& call, args::vkCreateRayTracingPipelinesKHR& a) {
    const VkRayTracingPipelineCreateInfoKHR& info = a.pCreateInfos[0];
    const bool flagged = (pipelineFlags(info.pNext, info.flags) &
                          VK_PIPELINE_CREATE_RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_BIT_KHR) != 0;
    const void* request = info.groupCount != 0 ? info.pGroups[0].pShaderGroupCaptureReplayHandle : nullptr;
    require(!flagged || driver().objectReplayEnabled, "VUID-VkRayTracingPipelineCreateInfoKHR-flags-03598");
    require(request == nullptr || flagged,
            "VUID-VkRayTracingPipelineCreateInfoKHR-rayTracingPipelineShaderGroupHandleCaptureReplay-03599");
    require(request != nullptr || info.groupCount == 0 || !driver().switches.has("expect-requests"),
            "group handles are asked for");
    require(request == nullptr || !driver().switches.has("expect-no-requests"),
            "group handles are not asked for");
    if (info.groupCount != 0 && driver().switches.has("moving")) {
        const uint32_t next = skipNumbers(a.device, info, 1) + 1;
        const uint64_t wanted = request != nullptr ? unscramble(load<uint64_t>(request), TokenKind::Group) >> 8
                                                   : next + 8 + std::random_device()() % 500;
        require(wanted > next, "group handles are asked for in their order");
        skipNumbers(a.device, info, static_cast<uint32_t>(wanted - next));
    }
    call.forward();
}

void groupHandles(Call&, args::vkGetRayTracingShaderGroupHandlesKHR& a) {
    const size_t size = driver().switches.has("wide-handles") ? 2 * realHandleSize : realHandleSize;
    require(a.dataSize >= size * a.groupCount, "there is room for the handles");
    for (uint32_t i = 0; i < a.groupCount; ++i) {
        uint8_t* handle = static_cast<uint8_t*>(a.pData) + i * size;
        std::memset(handle, 0x77, size);
        a.result = driver().next.vkGetRayTracingShaderGroupHandlesKHR(a.device, a.pipeline, a.firstGroup + i, 1,
                                                                      realHandleSize, handle);
    }
}

void groupTokens(Call&, args::vkGetRayTracingCaptureReplayShaderGroupHandlesKHR& a) {
    require(driver().objectReplayEnabled,
            "VUID-vkGetRayTracingCaptureReplayShaderGroupHandlesKHR-"
            "rayTracingPipelineShaderGroupHandleCaptureReplay-03606");
    for (uint32_t i = 0; i < a.groupCount; ++i)
        static_cast<uint64_t*>(a.pData)[i] =
            scramble(uint64_t{numberOf(a.device, a.pipeline, a.firstGroup + i)} << 8, TokenKind::Group);
    a.result = VK_SUCCESS;
}

void preprocessNeeds(Call& call, args::vkGetGeneratedCommandsMemoryRequirementsEXT& a) {
    call.forward();
    a.pMemoryRequirements->memoryRequirements.size += extraBytes();
}

}  // namespace

bool isStructureAddress(VkDevice device, uint64_t address) {
    return std::ranges::any_of(structures, [&](const auto& one) {
        const VkAccelerationStructureDeviceAddressInfoKHR info{
            structureType<VkAccelerationStructureDeviceAddressInfoKHR>, nullptr, one.first};
        return address == (one.second.address != 0
                               ? one.second.address
                               : driver().next.vkGetAccelerationStructureDeviceAddressKHR(device, &info));
    });
}

void addRayHooks(Hooks& hooks) {
    hooks.add<createStructure, destroyStructure, structureAddress, getSizes, build, createPipelines,
              groupHandles, groupTokens>();
    hooks.add<preprocessNeeds>();
}

}  // namespace bda::fake
