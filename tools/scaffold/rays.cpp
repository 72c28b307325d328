#include "tools/scaffold/rays.hpp"

namespace bda::scaffold {

RayNeeds::RayNeeds(bool pipelines, bool queries) {
    needs.extensions = {VK_KHR_ACCELERATION_STRUCTURE_EXTENSION_NAME,
                        VK_KHR_DEFERRED_HOST_OPERATIONS_EXTENSION_NAME};
    needs.moreFeatures = &structures;
    if (pipelines) needs.add(VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME, rays);
    if (queries) needs.add(VK_KHR_RAY_QUERY_EXTENSION_NAME, query);
}

Build Build::ofTriangles(VkDeviceAddress vertices, uint32_t count) {
    const VkAccelerationStructureGeometryTrianglesDataKHR triangles{
        structureType<VkAccelerationStructureGeometryTrianglesDataKHR>,
        nullptr,
        VK_FORMAT_R32G32B32_SFLOAT,
        {vertices},
        3 * sizeof(float),
        3 * count - 1,
        VK_INDEX_TYPE_NONE_KHR};
    return {{structureType<VkAccelerationStructureGeometryKHR>,
             nullptr,
             VK_GEOMETRY_TYPE_TRIANGLES_KHR,
             {.triangles = triangles},
             VK_GEOMETRY_OPAQUE_BIT_KHR},
            count};
}

Build Build::ofInstances(VkDeviceAddress instances, uint32_t count, bool pointers) {
    const VkAccelerationStructureGeometryInstancesDataKHR data{
        structureType<VkAccelerationStructureGeometryInstancesDataKHR>,
        nullptr,
        pointers ? VK_TRUE : VK_FALSE,
        {instances}};
    return {{structureType<VkAccelerationStructureGeometryKHR>,
             nullptr,
             VK_GEOMETRY_TYPE_INSTANCES_KHR,
             {.instances = data}},
            count};
}

Structure structureIn(Gpu& gpu, const Buffer& storage, VkAccelerationStructureTypeKHR type) {
    Structure made{
        gpu.make(&DispatchTable::vkCreateAccelerationStructureKHR,
                 &DispatchTable::vkDestroyAccelerationStructureKHR,
                 {.buffer = storage.handle, .offset = 256, .size = storage.size - 256, .type = type}),
        0, storage, type};
    const VkAccelerationStructureDeviceAddressInfoKHR query{
        structureType<VkAccelerationStructureDeviceAddressInfoKHR>, nullptr, made.handle};
    made.address = gpu.vk.vkGetAccelerationStructureDeviceAddressKHR(gpu.device, &query);
    return made;
}

Structure emptyStructure(Gpu& gpu, VkDeviceSize size, VkAccelerationStructureTypeKHR type) {
    return structureIn(gpu,
                       gpu.buffer(size + 256, Place::Device, "",
                                  VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR |
                                      VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT),
                       type);
}

void recordBuild(Gpu& gpu, Commands commands, const Build& build, Structure& target, bool update) {
    const bool top = build.geometry.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR;
    auto info = blank<VkAccelerationStructureBuildGeometryInfoKHR>();
    info.type =
        top ? VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR : VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR;
    info.flags = build.flags;
    info.geometryCount = 1;
    info.pGeometries = &build.geometry;
    auto sizes = blank<VkAccelerationStructureBuildSizesInfoKHR>();
    gpu.vk.vkGetAccelerationStructureBuildSizesKHR(gpu.device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR,
                                                   &info, &build.count, &sizes);
    if (target.handle == VK_NULL_HANDLE)
        target = emptyStructure(gpu, sizes.accelerationStructureSize, info.type);
    if (target.scratch == 0)
        target.scratch = alignUp(
            gpu.buffer(std::max(sizes.buildScratchSize, sizes.updateScratchSize) + 256, Place::Device).address,
            256);
    info.mode = update ? VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR
                       : VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR;
    info.srcAccelerationStructure = update ? target.handle : VK_NULL_HANDLE;
    info.dstAccelerationStructure = target.handle;
    info.scratchData.deviceAddress = target.scratch;
    const VkAccelerationStructureBuildRangeInfoKHR range{build.count};
    const VkAccelerationStructureBuildRangeInfoKHR* ranges = &range;
    gpu.vk.vkCmdBuildAccelerationStructuresKHR(commands, 1, &info, &ranges);
    gpu.barrier(commands);
}

Structure built(Gpu& gpu, const Build& build) {
    Structure structure;
    gpu.run([&](Commands commands) { recordBuild(gpu, commands, build, structure); });
    return structure;
}

VkAccelerationStructureInstanceKHR instanceOf(const Structure& structure, std::array<float, 3> position,
                                              uint32_t number, uint32_t record) {
    return {{{{1, 0, 0, position[0]}, {0, 1, 0, position[1]}, {0, 0, 1, position[2]}}},
            number & 0xffffff,
            0xff,
            record & 0xffffff,
            0,
            structure.address};
}

SceneSet::SceneSet(Gpu& gpu)
    : setLayout(gpu.setLayoutWith(
          std::array{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR})),
      layout(gpu.layoutWith(setLayout)),
      gpu_(gpu) {}

void SceneSet::bind(Commands commands, VkPipelineBindPoint point, const Buffer& output,
                    const Structure& scene) const {
    const std::array sizes{VkDescriptorPoolSize{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1},
                           VkDescriptorPoolSize{VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, 1}};
    VkDescriptorPool pool =
        gpu_.make(&DispatchTable::vkCreateDescriptorPool, &DispatchTable::vkDestroyDescriptorPool,
                  {{}, nullptr, 0, 1, 2, sizes.data()});
    const VkDescriptorSetAllocateInfo one{structureType<VkDescriptorSetAllocateInfo>, nullptr, pool, 1,
                                          &setLayout};
    VkDescriptorSet set = VK_NULL_HANDLE;
    check(gpu_.vk.vkAllocateDescriptorSets(gpu_.device, &one, &set));
    const VkDescriptorBufferInfo view{output.handle, 0, VK_WHOLE_SIZE};
    const VkWriteDescriptorSetAccelerationStructureKHR structure{
        structureType<VkWriteDescriptorSetAccelerationStructureKHR>, nullptr, 1, &scene.handle};
    const std::array writes{
        VkWriteDescriptorSet{structureType<VkWriteDescriptorSet>, nullptr, set, 0, 0, 1, sizes[0].type, nullptr,
                             &view},
        VkWriteDescriptorSet{structureType<VkWriteDescriptorSet>, &structure, set, 1, 0, 1, sizes[1].type}};
    gpu_.vk.vkUpdateDescriptorSets(gpu_.device, 2, writes.data(), 0, nullptr);
    gpu_.vk.vkCmdBindDescriptorSets(commands, point, layout, 0, 1, &set, 0, nullptr);
}

RayPipelineInfo::RayPipelineInfo(std::vector<VkPipelineShaderStageCreateInfo> all, VkPipelineLayout layout)
    : stages(std::move(all)) {
    for (uint32_t i = 0; i < stages.size(); ++i) {
        const bool hits = stages[i].stage == VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR;
        groups.push_back({structureType<VkRayTracingShaderGroupCreateInfoKHR>, nullptr,
                          hits ? VK_RAY_TRACING_SHADER_GROUP_TYPE_TRIANGLES_HIT_GROUP_KHR
                               : VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR,
                          hits ? VK_SHADER_UNUSED_KHR : i, hits ? i : VK_SHADER_UNUSED_KHR,
                          VK_SHADER_UNUSED_KHR, VK_SHADER_UNUSED_KHR});
    }
    const auto count = static_cast<uint32_t>(stages.size());
    info = {info.sType,    nullptr, 0,       count,   stages.data(), count,
            groups.data(), 1,       nullptr, nullptr, nullptr,       layout};
}

VkPipeline RayPipelineInfo::create(Gpu& gpu) const {
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(gpu.vk.vkCreateRayTracingPipelinesKHR(gpu.device, VK_NULL_HANDLE, VK_NULL_HANDLE, 1, &info, nullptr,
                                                &pipeline));
    return gpu.own(pipeline);
}

VkStridedDeviceAddressRegionKHR bindingTable(Gpu& gpu, VkPipeline pipeline,
                                             const std::vector<ShaderRecord>& records, Place place) {
    const auto limits = gpu.limits<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>();
    const size_t stride =
        alignUp(limits.shaderGroupHandleSize + 8 * records[0].data.size(), limits.shaderGroupHandleAlignment);
    std::vector<uint8_t> bytes(stride * records.size());
    for (size_t i = 0; i < records.size(); ++i) {
        check(gpu.vk.vkGetRayTracingShaderGroupHandlesKHR(gpu.device, pipeline, records[i].group, 1,
                                                          limits.shaderGroupHandleSize, &bytes[i * stride]));
        std::ranges::copy(bytesIn(records[i].data), bytes.data() + i * stride + limits.shaderGroupHandleSize);
    }
    return {gpu.bufferWith(bytes, place, "", usualUsage | VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR).address,
            stride, bytes.size()};
}

}  // namespace bda::scaffold
