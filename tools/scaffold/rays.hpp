// Acceleration structures, ray-tracing pipelines and their binding tables.
#pragma once

#include "tools/scaffold/gpu.hpp"

namespace bda::scaffold {

inline constexpr VkBufferUsageFlags buildInputUsage =
    usualUsage | VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR;

/// Holds the feature structs, so it must stay alive until the Gpu has been constructed.
struct RayNeeds {
    RayNeeds(bool pipelines, bool queries);
    RayNeeds(const RayNeeds&) = delete;
    RayNeeds& operator=(const RayNeeds&) = delete;

    VkPhysicalDeviceAccelerationStructureFeaturesKHR structures{structureType<decltype(structures)>, nullptr,
                                                                VK_TRUE};
    VkPhysicalDeviceRayTracingPipelineFeaturesKHR rays{structureType<decltype(rays)>, nullptr, VK_TRUE};
    VkPhysicalDeviceRayQueryFeaturesKHR query{structureType<decltype(query)>, nullptr, VK_TRUE};
    Needs needs;
};

struct Structure {
    VkAccelerationStructureKHR handle = VK_NULL_HANDLE;
    VkDeviceAddress address = 0;
    Buffer storage;
    VkAccelerationStructureTypeKHR type{};
    VkDeviceAddress scratch = 0;
};

/// One geometry and how to build it.
struct Build {
    static Build ofTriangles(VkDeviceAddress vertices, uint32_t count);
    static Build ofInstances(VkDeviceAddress instances, uint32_t count, bool pointers = false);

    VkAccelerationStructureGeometryKHR geometry;
    uint32_t count;
    VkBuildAccelerationStructureFlagsKHR flags = 0;
};

Structure structureIn(Gpu& gpu, const Buffer& storage, VkAccelerationStructureTypeKHR type);
Structure emptyStructure(Gpu& gpu, VkDeviceSize size, VkAccelerationStructureTypeKHR type);
/// Creates the acceleration structure unless it exists, and records the build and a barrier.
void recordBuild(Gpu& gpu, Commands commands, const Build& build, Structure& target, bool update = false);
Structure built(Gpu& gpu, const Build& build);

VkAccelerationStructureInstanceKHR instanceOf(const Structure& structure, std::array<float, 3> position,
                                              uint32_t number, uint32_t record = 0);

/// A layout with a storage buffer at binding 0 and an acceleration structure at 1, and a set for it.
class SceneSet {
public:
    explicit SceneSet(Gpu& gpu);
    void bind(Commands commands, VkPipelineBindPoint point, const Buffer& output, const Structure& scene) const;

    VkDescriptorSetLayout setLayout;
    VkPipelineLayout layout;

private:
    Gpu& gpu_;
};

/// Each stage gets a group of its own, and the pipeline ends with the Gpu.
struct RayPipelineInfo {
    RayPipelineInfo(std::vector<VkPipelineShaderStageCreateInfo> all, VkPipelineLayout layout);
    RayPipelineInfo(const RayPipelineInfo&) = delete;
    RayPipelineInfo& operator=(const RayPipelineInfo&) = delete;
    VkPipeline create(Gpu& gpu) const;

    std::vector<VkPipelineShaderStageCreateInfo> stages;
    std::vector<VkRayTracingShaderGroupCreateInfoKHR> groups;
    VkRayTracingPipelineCreateInfoKHR info = blank<VkRayTracingPipelineCreateInfoKHR>();
};

struct ShaderRecord {
    uint32_t group;
    std::vector<uint64_t> data;
};

VkStridedDeviceAddressRegionKHR bindingTable(Gpu& gpu, VkPipeline pipeline,
                                             const std::vector<ShaderRecord>& records,
                                             Place place = Place::Device);

}  // namespace bda::scaffold
