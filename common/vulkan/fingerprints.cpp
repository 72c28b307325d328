#include "common/vulkan/fingerprints.hpp"

#include "common/vulkan/texel_blocks.hpp"
#include "format/container/container.hpp"
#include "generated/shaders/probe_comp.h"

namespace bda {
namespace {

/// One geometry of that type, with no data behind it.
VkAccelerationStructureGeometryKHR sampleGeometry(VkGeometryTypeKHR type, uint32_t primitives) {
    auto geometry = blank<VkAccelerationStructureGeometryKHR>();
    geometry.geometryType = type;
    if (type == VK_GEOMETRY_TYPE_TRIANGLES_KHR) {
        geometry.geometry.triangles = {.sType = structureType<VkAccelerationStructureGeometryTrianglesDataKHR>,
                                       .vertexFormat = VK_FORMAT_R32G32B32_SFLOAT,
                                       .vertexStride = 3 * sizeof(float),
                                       .maxVertex = 3 * primitives - 1,
                                       .indexType = VK_INDEX_TYPE_NONE_KHR};
    } else {
        geometry.geometry.instances = blank<VkAccelerationStructureGeometryInstancesDataKHR>();
    }
    return geometry;
}

}  // namespace

uint64_t buildFingerprint(const VkPhysicalDeviceProperties& properties) {
    return hashOf(properties.pipelineCacheUUID);
}

uint64_t limitsFingerprint(const DispatchTable& instance, VkPhysicalDevice device) {
    VkPhysicalDeviceProperties properties{};
    instance.vkGetPhysicalDeviceProperties(device, &properties);
    ByteWriter answers;
    // Member by member, since a driver may leave anything in the padding.
    for (const Field& field : limitsLayout().fields) {
        answers.append(bytesOf(properties.limits)
                           .subspan(field.offset, size_t{field.size} * std::max(field.capacity, 1U)));
    }
    for (int format = VK_FORMAT_R4G4_UNORM_PACK8; format <= VK_FORMAT_ASTC_12x12_SRGB_BLOCK; ++format) {
        VkFormatProperties features{};
        instance.vkGetPhysicalDeviceFormatProperties(device, static_cast<VkFormat>(format), &features);
        answers.append(bytesOf(features));
    }
    return hashOf(answers.bytes());
}

uint64_t tilingFingerprint([[maybe_unused]] const DispatchTable& instance,
                           [[maybe_unused]] VkPhysicalDevice device) {
    auto copies = blank<VkPhysicalDeviceHostImageCopyPropertiesEXT>();
    VkPhysicalDeviceProperties2 all{structureType<VkPhysicalDeviceProperties2>, &copies};
    instance.vkGetPhysicalDeviceProperties2(device, &all);
    return hashOf(copies.optimalTilingLayoutUUID);
}

uint64_t structureFingerprint(const DispatchTable& vk, VkDevice device) {
    constexpr std::array<VkBuildAccelerationStructureFlagsKHR, 2> purposes{
        VK_BUILD_ACCELERATION_STRUCTURE_PREFER_FAST_TRACE_BIT_KHR |
            VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR,
        VK_BUILD_ACCELERATION_STRUCTURE_PREFER_FAST_BUILD_BIT_KHR |
            VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR};
    ByteWriter answers;
    for (const auto& [type, level] :
         {std::pair(VK_GEOMETRY_TYPE_TRIANGLES_KHR, VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR),
          std::pair(VK_GEOMETRY_TYPE_INSTANCES_KHR, VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR)}) {
        for (const VkBuildAccelerationStructureFlagsKHR flags : purposes) {
            for (const uint32_t primitives : {1, 100'000}) {
                const VkAccelerationStructureGeometryKHR geometry = sampleGeometry(type, primitives);
                const VkAccelerationStructureBuildGeometryInfoKHR build{
                    .sType = structureType<VkAccelerationStructureBuildGeometryInfoKHR>,
                    .type = level,
                    .flags = flags,
                    .geometryCount = 1,
                    .pGeometries = &geometry};
                auto sizes = blank<VkAccelerationStructureBuildSizesInfoKHR>();
                vk.vkGetAccelerationStructureBuildSizesKHR(
                    device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &build, &primitives, &sizes);
                answers.append(bytesOf(sizes.accelerationStructureSize));
            }
        }
    }
    return hashOf(answers.bytes());
}

uint64_t compilerFingerprint(const DispatchTable& vk, VkDevice device) {
    const VkShaderModuleCreateInfo code{structureType<VkShaderModuleCreateInfo>, nullptr, 0, sizeof probe_comp,
                                        probe_comp};
    const VkPushConstantRange constants{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(uint32_t)};
    const VkPipelineLayoutCreateInfo layout{
        structureType<VkPipelineLayoutCreateInfo>, nullptr, 0, 0, nullptr, 1, &constants};
    const auto empty = blank<VkPipelineCacheCreateInfo>();
    VkComputePipelineCreateInfo info{.sType = structureType<VkComputePipelineCreateInfo>,
                                     .stage = {.sType = structureType<VkPipelineShaderStageCreateInfo>,
                                               .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                                               .pName = "main"}};
    VkPipelineCache cache = VK_NULL_HANDLE;
    VkPipeline pipeline = VK_NULL_HANDLE;
    size_t emptySize = 0;
    size_t size = 0;
    const bool compiled =
        vk.vkCreateShaderModule(device, &code, nullptr, &info.stage.module) == VK_SUCCESS &&
        vk.vkCreatePipelineLayout(device, &layout, nullptr, &info.layout) == VK_SUCCESS &&
        vk.vkCreatePipelineCache(device, &empty, nullptr, &cache) == VK_SUCCESS &&
        vk.vkGetPipelineCacheData(device, cache, &emptySize, nullptr) == VK_SUCCESS &&
        vk.vkCreateComputePipelines(device, cache, 1, &info, nullptr, &pipeline) == VK_SUCCESS &&
        vk.vkGetPipelineCacheData(device, cache, &size, nullptr) == VK_SUCCESS;
    std::vector<uint8_t> data(size);
    const bool cached = compiled && size > emptySize &&
                        vk.vkGetPipelineCacheData(device, cache, &size, data.data()) == VK_SUCCESS;
    vk.vkDestroyPipeline(device, pipeline, nullptr);
    vk.vkDestroyPipelineCache(device, cache, nullptr);
    vk.vkDestroyPipelineLayout(device, info.layout, nullptr);
    vk.vkDestroyShaderModule(device, info.stage.module, nullptr);
    return cached ? hashOf(data) : 0;
}

std::vector<VkMemoryRequirements> planeNeedsOf(const DispatchTable& vk, VkDevice device, VkImage image,
                                               VkFormat format) {
    std::vector<VkMemoryRequirements> planes;
    for (const VkImageAspectFlagBits aspect : aspectsOf(format)) {
        const VkImagePlaneMemoryRequirementsInfo plane{structureType<VkImagePlaneMemoryRequirementsInfo>,
                                                       nullptr, aspect};
        const VkImageMemoryRequirementsInfo2 question{structureType<VkImageMemoryRequirementsInfo2>, &plane,
                                                      image};
        auto answer = blank<VkMemoryRequirements2>();
        vk.vkGetImageMemoryRequirements2(device, &question, &answer);
        planes.push_back(answer.memoryRequirements);
    }
    return planes;
}

uint64_t planeFingerprint(std::span<const VkMemoryRequirements> planes) {
    ByteWriter answers;
    for (const VkMemoryRequirements& plane : planes)
        answers.append(bytesOf(std::array{plane.size, plane.alignment}));
    return hashOf(answers.bytes());
}

}  // namespace bda
