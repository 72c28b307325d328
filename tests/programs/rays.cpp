// Acceleration structures and ray-tracing pipelines. The argument picks the variant.
#include <thread>

#include "tests/programs/program.hpp"
#include "tools/scaffold/rays.hpp"

#include "generated/shaders/query_address_comp.h"
#include "generated/shaders/query_comp.h"
#include "generated/shaders/rays_rchit.h"
#include "generated/shaders/rays_rgen.h"
#include "generated/shaders/rays_rmiss.h"
#include "generated/shaders/write_instances_comp.h"

namespace bda::programs {
namespace {

using Instances = std::vector<VkAccelerationStructureInstanceKHR>;
constexpr uint32_t instanceCount = 4;

Buffer triangleAt(Gpu& gpu, float z) {
    return gpu.bufferWith(bytesIn(std::vector<float>{0, 0, z, 1, 0, z, 0, 1, z}), Place::Host, "",
                          buildInputUsage);
}

/// Instance i stands at (2 i, 0, 10), has the number i + 1 and the record i, and uses each bottom level in
/// turn.
Instances row(const std::array<Structure, 2>& structures) {
    Instances instances;
    for (uint32_t i = 0; i < instanceCount; ++i)
        instances.push_back(instanceOf(structures[i % 2], {2 * static_cast<float>(i), 0, 10}, i + 1, i));
    return instances;
}

uint64_t propertyOf(Gpu& gpu, const Structure& structure, VkQueryType type) {
    VkQueryPool pool = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                {.queryType = type, .queryCount = 1});
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdResetQueryPool(commands, pool, 0, 1);
        gpu.vk.vkCmdWriteAccelerationStructuresPropertiesKHR(commands, 1, &structure.handle, type, pool, 0);
    });
    uint64_t value = 0;
    check(gpu.vk.vkGetQueryPoolResults(gpu.device, pool, 0, 1, 8, &value, 8,
                                       VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT));
    return value;
}

Structure copyOf(Gpu& gpu, const Structure& source, VkCopyAccelerationStructureModeKHR mode) {
    const bool compacts = mode == VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR;
    const Structure target = emptyStructure(
        gpu,
        compacts ? propertyOf(gpu, source, VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR)
                 : source.storage.size,
        source.type);
    const VkCopyAccelerationStructureInfoKHR info{structureType<VkCopyAccelerationStructureInfoKHR>, nullptr,
                                                  source.handle, target.handle, mode};
    gpu.run([&](Commands commands) { gpu.vk.vkCmdCopyAccelerationStructureKHR(commands, &info); });
    gpu.destroy(source.handle);
    gpu.free(source.storage);
    return target;
}

/// Through the host, which makes the top level refer to copies of the bottom level.
Structure reloaded(Gpu& gpu, const Structure& source, const std::array<Structure, 2>& bottoms) {
    const Buffer written =
        gpu.buffer(propertyOf(gpu, source, VK_QUERY_TYPE_ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR),
                   Place::Host, "", buildInputUsage);
    const VkCopyAccelerationStructureToMemoryInfoKHR out{
        structureType<VkCopyAccelerationStructureToMemoryInfoKHR>,
        nullptr,
        source.handle,
        {written.address},
        VK_COPY_ACCELERATION_STRUCTURE_MODE_SERIALIZE_KHR};
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdCopyAccelerationStructureToMemoryKHR(commands, &out);
        gpu.barrier(commands);
    });
    const Buffer loaded = gpu.bufferWith({written.bytes, written.size}, Place::Host, "", buildInputUsage);
    const std::span<uint64_t> header = loaded.as<uint64_t>();
    require(header[6] != 0, "the header lists references");
    for (const Structure& bottom : bottoms)
        std::ranges::replace(header.subspan(7, header[6]), bottom.address,
                             copyOf(gpu, bottom, VK_COPY_ACCELERATION_STRUCTURE_MODE_CLONE_KHR).address);
    const Structure target = emptyStructure(gpu, header[5], source.type);
    const VkCopyMemoryToAccelerationStructureInfoKHR in{
        structureType<VkCopyMemoryToAccelerationStructureInfoKHR>,
        nullptr,
        {loaded.address},
        target.handle,
        VK_COPY_ACCELERATION_STRUCTURE_MODE_DESERIALIZE_KHR};
    gpu.run([&](Commands commands) { gpu.vk.vkCmdCopyMemoryToAccelerationStructureKHR(commands, &in); });
    return target;
}

void recordClone(Gpu& gpu, Commands commands, const Structure& source, const Structure& target) {
    const VkCopyAccelerationStructureInfoKHR info{structureType<VkCopyAccelerationStructureInfoKHR>, nullptr,
                                                  source.handle, target.handle,
                                                  VK_COPY_ACCELERATION_STRUCTURE_MODE_CLONE_KHR};
    gpu.vk.vkCmdCopyAccelerationStructureKHR(commands, &info);
    gpu.barrier(commands);
}

/// Triangles at z = 1 and z = 2.
std::array<Structure, 2> bottomLevel(Gpu& gpu, const std::string& variant) {
    Build second = Build::ofTriangles(triangleAt(gpu, variant == "update" ? 50 : 2).address, 1);
    second.flags = VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR |
                   VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR;
    std::array structures{built(gpu, Build::ofTriangles(triangleAt(gpu, 1).address, 1)), built(gpu, second)};
    if (variant == "update") {
        second.geometry.geometry.triangles.vertexData.deviceAddress = triangleAt(gpu, 2).address;
        gpu.run([&](Commands commands) { recordBuild(gpu, commands, second, structures[1], true); });
    }
    if (variant == "rerun") {
        const Buffer vertices = triangleAt(gpu, 1);
        Structure passing = built(gpu, Build::ofTriangles(vertices.address, 1));
        Commands build = gpu.record([&](Commands commands) {
            recordBuild(gpu, commands, Build::ofTriangles(vertices.address, 1), passing);
        });
        for (const Structure& structure : structures) {
            gpu.submit(build);
            gpu.run([&](Commands commands) { recordClone(gpu, commands, passing, structure); });
            for (const size_t z : {2, 5, 8}) ++vertices.as<float>()[z];
        }
    }
    if (variant == "refits" || variant == "clones") {
        Structure other = built(gpu, second);
        gpu.run([&](Commands commands) {
            for (int round = 0; round < 70; ++round) {
                if (variant == "refits") recordBuild(gpu, commands, second, other, true);
                recordClone(gpu, commands, other, structures[1]);
                std::swap(other, structures[1]);
            }
        });
    }
    if (variant == "copies") {
        structures = {copyOf(gpu, structures[0], VK_COPY_ACCELERATION_STRUCTURE_MODE_CLONE_KHR),
                      copyOf(gpu, structures[1], VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR)};
    }
    if (variant == "shared") {
        // Only the handle that is destroyed is asked for its address.
        gpu.make(&DispatchTable::vkCreateAccelerationStructureKHR,
                 &DispatchTable::vkDestroyAccelerationStructureKHR,
                 {.buffer = structures[0].storage.handle,
                  .offset = 256,
                  .size = structures[0].storage.size - 256,
                  .type = structures[0].type});
        gpu.destroy(structures[0].handle);
    }
    return structures;
}

/// Asks for the address only after the build.
void replaceInPlace(Gpu& gpu, Structure structure) {
    gpu.destroy(structure.handle);
    structure.handle = gpu.make(&DispatchTable::vkCreateAccelerationStructureKHR,
                                &DispatchTable::vkDestroyAccelerationStructureKHR,
                                {.buffer = structure.storage.handle,
                                 .offset = 256,
                                 .size = structure.storage.size - 256,
                                 .type = structure.type});
    const Build again = Build::ofTriangles(triangleAt(gpu, 1).address, 1);
    gpu.run([&](Commands commands) { recordBuild(gpu, commands, again, structure); });
    const VkAccelerationStructureDeviceAddressInfoKHR query{
        structureType<VkAccelerationStructureDeviceAddressInfoKHR>, nullptr, structure.handle};
    require(gpu.vk.vkGetAccelerationStructureDeviceAddressKHR(gpu.device, &query) == structure.address,
            "a structure in the same place has the same address");
}

const Program accelerationStructures("structures", [] {
    const std::string& variant = argument();
    Gpu gpu(RayNeeds(variant == "address", true).needs);
    const Buffer result = resultBuffer(gpu, instanceCount + 1);
    const std::array<Structure, 2> bottoms = bottomLevel(gpu, variant);
    const Instances records = variant == "device" ? Instances(instanceCount) : row(bottoms);
    const Buffer instances = gpu.bufferWith(bytesIn(records), variant == "host" ? Place::Host : Place::Device,
                                            "instances", buildInputUsage);
    Build build = Build::ofInstances(instances.address, instanceCount);
    if (variant == "pointers") {
        const std::array pointers{instances.address + 192, instances.address, instances.address + 64,
                                  instances.address + 128};
        build = Build::ofInstances(
            gpu.bufferWith(bytesOf(pointers), Place::Device, "", buildInputUsage).address, instanceCount, true);
    }
    const SceneSet set(gpu);
    VkPipeline query =
        gpu.compute(variant == "address" ? Code(query_address_comp) : Code(query_comp), nullptr, set.layout);
    Structure scene = variant == "serialized" ? reloaded(gpu, built(gpu, build), bottoms) : Structure();
    if (variant == "top-update") {
        build.flags = VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR;
        scene = built(gpu, build);
        Structure first = bottoms[0];
        const Build again = Build::ofTriangles(triangleAt(gpu, 1).address, 1);
        for (const bool update : {true, false})
            gpu.run([&](Commands commands) {
                recordBuild(gpu, commands, update ? build : again, update ? scene : first, update);
            });
    }
    if (variant == "reborn") {
        scene = built(gpu, build);
        replaceInPlace(gpu, bottoms[0]);
    }
    gpu.run([&](Commands commands) {
        if (variant == "top-update" || variant == "reborn")
            recordBuild(gpu, commands, build, scene, variant == "top-update");
        if (variant == "device") {
            gpu.push(commands, std::array{instances.address, bottoms[0].address, bottoms[1].address});
            gpu.dispatch(commands, gpu.compute(write_instances_comp), {}, instanceCount);
        }
        // Bound first, so that replay has to restore it after any dispatch of its own.
        gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, query);
        if (scene.handle == VK_NULL_HANDLE) recordBuild(gpu, commands, build, scene);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, result, scene);
        gpu.push(commands, scene.address);
        gpu.vk.vkCmdDispatch(commands, instanceCount + 1, 1, 1);
        gpu.barrier(commands);
    });
    expect(gpu, result, {111, 212, 311, 412, 0});
});

VkPipeline createDeferred(Gpu& gpu, const RayPipelineInfo& pipeline) {
    VkDeferredOperationKHR operation = VK_NULL_HANDLE;
    check(gpu.vk.vkCreateDeferredOperationKHR(gpu.device, nullptr, &operation));
    VkPipeline made = VK_NULL_HANDLE;
    check(gpu.vk.vkCreateRayTracingPipelinesKHR(gpu.device, operation, VK_NULL_HANDLE, 1, &pipeline.info,
                                                nullptr, &made));
    std::array<std::jthread, 3> helpers;
    for (std::jthread& helper : helpers)
        helper = std::jthread([&] { check(gpu.vk.vkDeferredOperationJoinKHR(gpu.device, operation)); });
    helpers = {};
    check(gpu.vk.vkGetDeferredOperationResultKHR(gpu.device, operation));
    gpu.vk.vkDestroyDeferredOperationKHR(gpu.device, operation, nullptr);
    return gpu.own(made);
}

/// Groups 0 to 3: generation, miss, and hits that count a word once and three times.
VkPipeline rayPipeline(Gpu& gpu, VkPipelineLayout layout, const std::string& variant) {
    const uint32_t three = 3;
    const VkSpecializationMapEntry entry{0, 0, 4};
    const VkSpecializationInfo tripled{1, &entry, 4, &three};
    const std::vector stages{gpu.stage(VK_SHADER_STAGE_RAYGEN_BIT_KHR, rays_rgen),
                             gpu.stage(VK_SHADER_STAGE_MISS_BIT_KHR, rays_rmiss),
                             gpu.stage(VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR, rays_rchit),
                             gpu.stage(VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR, rays_rchit, &tripled)};
    if (variant == "deferred") return createDeferred(gpu, {stages, layout});
    if (variant != "library") return RayPipelineInfo(stages, layout).create(gpu);
    const VkRayTracingPipelineInterfaceCreateInfoKHR interface{
        structureType<VkRayTracingPipelineInterfaceCreateInfoKHR>, nullptr, 4, 8};
    RayPipelineInfo hits({stages[2], stages[3]}, layout);
    hits.info.flags = VK_PIPELINE_CREATE_LIBRARY_BIT_KHR;
    hits.info.pLibraryInterface = &interface;
    VkPipeline library = hits.create(gpu);
    const VkPipelineLibraryCreateInfoKHR libraries{structureType<VkPipelineLibraryCreateInfoKHR>, nullptr, 1,
                                                   &library};
    RayPipelineInfo rest({stages[0], stages[1]}, layout);
    rest.info.pLibraryInfo = &libraries;
    rest.info.pLibraryInterface = &interface;
    return rest.create(gpu);
}

const Program rayPipelines("rays", [] {
    const std::string& variant = argument();
    RayNeeds wanted(true, false);
    wanted.rays.rayTracingPipelineTraceRaysIndirect = VK_TRUE;
    VkPhysicalDeviceRayTracingMaintenance1FeaturesKHR maintenance{{}, nullptr, VK_TRUE, VK_TRUE};
    wanted.needs.add(VK_KHR_RAY_TRACING_MAINTENANCE_1_EXTENSION_NAME, maintenance)
        .extensions.push_back(VK_KHR_PIPELINE_LIBRARY_EXTENSION_NAME);
    Gpu gpu(wanted.needs);
    const Buffer result = resultBuffer(gpu, instanceCount + 1);
    const Structure scene = built(
        gpu, Build::ofInstances(
                 gpu.bufferWith(bytesIn(row(bottomLevel(gpu, ""))), Place::Device, "", buildInputUsage).address,
                 instanceCount));
    const SceneSet set(gpu);
    VkPipeline pipeline = rayPipeline(gpu, set.layout, variant);

    const VkDeviceAddress words = counting(gpu, 1000).address;
    std::vector<ShaderRecord> records;
    Words expected;
    for (uint32_t i = 0; i < instanceCount; ++i) {
        // The constant is a decoy.
        records.push_back({2 + i % 2, {words + 8, words + 4UL * i}});
        expected.push_back((1 + 2 * (i % 2)) * (1000 + i) + static_cast<uint32_t>(words + 8) + 1009);
    }
    expected.push_back(7 + 1009);
    const std::array<VkStridedDeviceAddressRegionKHR, 4> tables{
        bindingTable(gpu, pipeline, {{0, {words + 36}}}, Place::Host), bindingTable(gpu, pipeline, {{1}}),
        bindingTable(gpu, pipeline, records)};
    const VkTraceRaysIndirectCommand2KHR command{tables[0].deviceAddress,
                                                 tables[0].size,
                                                 tables[1].deviceAddress,
                                                 tables[1].size,
                                                 tables[1].stride,
                                                 tables[2].deviceAddress,
                                                 tables[2].size,
                                                 tables[2].stride,
                                                 0,
                                                 0,
                                                 0,
                                                 instanceCount + 1,
                                                 1,
                                                 1};
    const VkDeviceAddress indirect =
        gpu.bufferWith(bytesOf(command), Place::Device, "", usualUsage | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT)
            .address;
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, result, scene);
        if (variant == "indirect2") {
            gpu.vk.vkCmdTraceRaysIndirect2KHR(commands, indirect);
        } else if (variant == "indirect") {
            gpu.vk.vkCmdTraceRaysIndirectKHR(commands, tables.data(), &tables[1], &tables[2], &tables[3],
                                             indirect + offsetof(VkTraceRaysIndirectCommand2KHR, width));
        } else {
            gpu.vk.vkCmdTraceRaysKHR(commands, tables.data(), &tables[1], &tables[2], &tables[3], command.width,
                                     1, 1);
        }
        gpu.barrier(commands);
    });
    expect(gpu, result, expected);
});

Structure smallStructure(Gpu& gpu, const Buffer& triangle) {
    Build build = Build::ofTriangles(triangle.address, 1);
    build.flags = VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR;
    return built(gpu, build);
}

/// Makes 32 acceleration structures. With "ended" each is destroyed at once, and with "compacted" each is kept
/// as a compacted copy.
const Program manyStructures("many-structures", [] {
    const RayNeeds rays(false, true);
    Gpu gpu(rays.needs);
    const Buffer triangle = triangleAt(gpu, 0);
    for (int i = 0; i < 32; ++i) {
        const Structure structure = smallStructure(gpu, triangle);
        if (argument() == "compacted") {
            copyOf(gpu, structure, VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR);
        } else {
            gpu.destroy(structure.handle);
        }
        check(gpu.vk.vkResetCommandPool(gpu.device, gpu.pool, 0));
    }
});

/// The sizes of the second submit's build are asked for before the first submit. Those of the third submit's,
/// which has another number of triangles, are asked for after the second.
const Program earlyQuestion("early-question", [] {
    const RayNeeds rays(false, true);
    Gpu gpu(rays.needs);
    const Buffer vertices =
        gpu.bufferWith(bytesIn(std::vector<float>{0, 0, 1, 1, 0, 1, 0, 1, 1, 0, 0, 2, 1, 0, 2, 0, 1, 2}),
                       Place::Host, "", buildInputUsage);
    const uint32_t count = argument() == "larger" ? 2 : 1;
    Structure first;
    Commands early = gpu.record([&](Commands commands) {
        recordBuild(gpu, commands, Build::ofTriangles(vertices.address, count), first);
    });
    gpu.run([&](Commands commands) { gpu.barrier(commands); });
    gpu.submit(early);
    built(gpu, Build::ofTriangles(vertices.address, 3 - count));
});

const Program describedStructure("described-structure", [] {
    RayNeeds rays(false, true);
    VkPhysicalDeviceDescriptorBufferFeaturesEXT features{{}, nullptr, VK_TRUE};
    rays.needs.version = VK_API_VERSION_1_3;
    Gpu gpu(rays.needs.add(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME, features));
    const VkDescriptorGetInfoEXT info{
        structureType<VkDescriptorGetInfoEXT>,
        nullptr,
        VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR,
        {.accelerationStructure = smallStructure(gpu, triangleAt(gpu, 0)).address}};
    std::vector<uint8_t> descriptor(
        gpu.limits<VkPhysicalDeviceDescriptorBufferPropertiesEXT>().accelerationStructureDescriptorSize);
    gpu.vk.vkGetDescriptorEXT(gpu.device, &info, descriptor.size(), descriptor.data());
});

}  // namespace
}  // namespace bda::programs
