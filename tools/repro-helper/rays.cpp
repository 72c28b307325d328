// Acceleration structures and binding tables, whose sizes, addresses and handles differ between drivers. The
// copies that the driver reads are made by shaders/fixup.comp, since a shader may have written their sources.
#include <algorithm>

#include "fixup_job.hpp"
#include "internal.hpp"

namespace repro {
namespace {

using bda::replay::FixupJob;

constexpr uint32_t jobSlots = 16384;
constexpr uint64_t firstTable = 256;

struct Rays : Attachment {
    explicit Rays(Device& owner)
        : device(owner),
          jobs(owner, jobSlots * sizeof(FixupJob), VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT),
          users(jobSlots) {
        check(vkCreatePipelineLayout(
            device.handle, ptr(VkPipelineLayoutCreateInfo{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO}),
            nullptr, &layout));
        VkShaderModule module = createModule(device, "helper/shaders/fixup_comp.spv");
        const std::array<VkSpecializationMapEntry, 2> entries{{{0, 0, 4}, {1, 4, 4}}};
        const VkSpecializationInfo whereJobsAre{2, entries.data(), sizeof jobs.address, &jobs.address};
        const VkComputePipelineCreateInfo info{
            .sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
            .flags = VK_PIPELINE_CREATE_DISPATCH_BASE_BIT,
            .stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0,
                      VK_SHADER_STAGE_COMPUTE_BIT, module, "main", &whereJobsAre},
            .layout = layout};
        check(vkCreateComputePipelines(device.handle, VK_NULL_HANDLE, 1, &info, nullptr, &fixup));
        vkDestroyShaderModule(device.handle, module, nullptr);
    }
    Rays(const Rays&) = delete;
    Rays& operator=(const Rays&) = delete;
    ~Rays() override {
        vkDestroyPipeline(device.handle, fixup, nullptr);
        vkDestroyPipelineLayout(device.handle, layout, nullptr);
    }

    /// Its address suits scratch memory and binding tables.
    VkDeviceAddress temporary(VkCommandBuffer commands, VkDeviceSize size, VkBufferUsageFlags usage,
                              const Data& contents = {}) {
        constexpr VkDeviceSize alignment = 256;
        const OwnBuffer& buffer =
            temporaries
                .emplace(std::piecewise_construct, std::tuple(commands),
                         std::forward_as_tuple(device, size + alignment,
                                               usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT,
                                               !contents.bytes.empty()))
                ->second;
        const VkDeviceAddress address = alignUp(buffer.address, alignment);
        if (!contents.bytes.empty()) buffer.block->write(address - buffer.address, contents.bytes);
        return address;
    }

    /// The number of its slot reaches the shader as the base workgroup, so that no descriptor or constant
    /// changes.
    void record(VkCommandBuffer commands, const FixupJob& job) {
        constexpr uint32_t groups = 16;
        const auto slot = static_cast<uint32_t>(std::ranges::find(users, VkCommandBuffer{}) - users.begin());
        if (slot == jobSlots)
            fail(Exit::Unsupported, "too many recorded commands need their addresses changed");
        users[slot] = commands;
        std::memcpy(jobs.block->mapped + slot * sizeof job, &job, sizeof job);
        fullBarrier(commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, fixup);
        vkCmdDispatchBase(commands, 0, slot, 0, groups, 1, 1);
        fullBarrier(commands);
    }

    Device& device;
    OwnBuffer jobs;
    std::vector<VkCommandBuffer> users;
    VkPipelineLayout layout = VK_NULL_HANDLE;
    VkPipeline fixup = VK_NULL_HANDLE;
    std::multimap<VkCommandBuffer, OwnBuffer> temporaries;
    /// By the buffer and offset that each stands for.
    std::map<std::pair<VkBuffer, VkDeviceSize>, std::vector<std::unique_ptr<OwnBuffer>>> storage;
    /// From captured handles to this driver's.
    std::map<VkPipeline, std::map<std::vector<uint8_t>, std::vector<uint8_t>>> handles;
    VkPhysicalDeviceRayTracingPipelinePropertiesKHR limits = device.properties<decltype(limits)>(
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR);
    uint32_t capturedHandleSize = 32;
};

Rays& raysOf(VkDevice device) {
    return Device::of(device).part<Rays>();
}

VkAccelerationStructureBuildSizesInfoKHR sizesOf(VkDevice device,
                                                 const VkAccelerationStructureBuildGeometryInfoKHR& info,
                                                 const uint32_t* counts) {
    VkAccelerationStructureBuildSizesInfoKHR sizes{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
    Function<PFN_vkGetAccelerationStructureBuildSizesKHR>{"vkGetAccelerationStructureBuildSizesKHR"}(
        device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info, counts, &sizes);
    return sizes;
}

void copyInstances(Rays& rays, VkCommandBuffer commands,
                   VkAccelerationStructureGeometryInstancesDataKHR& instances,
                   VkAccelerationStructureBuildRangeInfoKHR& range) {
    constexpr uint32_t size = sizeof(VkAccelerationStructureInstanceKHR);
    if (range.primitiveCount == 0) return;
    const FixupJob job{
        .source = instances.data.deviceAddress + range.primitiveOffset,
        .target = rays.temporary(commands, VkDeviceSize{size} * range.primitiveCount,
                                 VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR),
        .buffers = bufferTable(rays.device),
        .table = structureTable(rays.device),
        .kind =
            instances.arrayOfPointers != VK_FALSE ? FixupJob::Kind::ElementPointers : FixupJob::Kind::Elements,
        .count = range.primitiveCount,
        .stride = size,
        .fieldCount = 1,
        .fields = {offsetof(VkAccelerationStructureInstanceKHR, accelerationStructureReference)}};
    rays.record(commands, job);
    instances.data.deviceAddress = job.target;
    instances.arrayOfPointers = VK_FALSE;
    range.primitiveOffset = 0;
}

/// The size that the shader gives a record.
VkDeviceSize recordSize(const Rays& rays, VkDeviceSize captured) {
    constexpr VkDeviceSize alignment = 64;
    const VkDeviceSize data =
        captured / 4 * 4 - std::min<VkDeviceSize>(captured / 4 * 4, rays.capturedHandleSize);
    return alignUp(rays.limits.shaderGroupHandleSize + data, alignment);
}

/// Returns the copy of the command, which four tables of `tableSize` follow.
VkDeviceAddress copyTables(Rays& rays, VkCommandBuffer commands, VkPipeline pipeline, VkDeviceAddress command,
                           VkDeviceSize tableSize, VkDeviceAddress buffers) {
    Data pairs;
    for (const auto& [captured, now] : rays.handles[pipeline])
        pairs.with(pairs.bytes.size(), words({captured, now}));
    const FixupJob job{.source = command,
                       .target = rays.temporary(
                           commands, firstTable + 4 * tableSize,
                           VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT),
                       .buffers = buffers,
                       .table = rays.temporary(commands, pairs.bytes.size(), 0, pairs),
                       .kind = FixupJob::Kind::BindingTables,
                       .count = static_cast<uint32_t>(rays.handles[pipeline].size()),
                       .stride = static_cast<uint32_t>(tableSize),
                       .capturedWords = rays.capturedHandleSize / 4,
                       .replayWords = rays.limits.shaderGroupHandleSize / 4};
    rays.record(commands, job);
    return job.target;
}

}  // namespace

VkDeviceSize sizeOfBuild(VkDevice device, const VkAccelerationStructureBuildGeometryInfoKHR* info,
                         std::initializer_list<uint32_t> primitiveCounts) {
    return sizesOf(device, *info, primitiveCounts.begin()).accelerationStructureSize;
}

VkAccelerationStructureKHR createStructure(VkDevice device, VkAccelerationStructureCreateInfoKHR* info,
                                           std::initializer_list<VkDeviceSize> sizes) {
    const VkDeviceSize needed = sizes.size() != 0 ? std::max(sizes) : 0;
    // Handles for the same bytes share the buffer that stands for those.
    auto& own = raysOf(device).storage[{info->buffer, info->offset}];
    if (needed > info->size) {
        if (own.empty() || own.back()->block->size < needed)
            own.push_back(std::make_unique<OwnBuffer>(Device::of(device), needed,
                                                      VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR |
                                                          VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT,
                                                      false));
        std::tie(info->buffer, info->offset, info->size) = std::tuple(own.back()->handle, 0, needed);
    }
    VkAccelerationStructureKHR structure = VK_NULL_HANDLE;
    check(Function<PFN_vkCreateAccelerationStructureKHR>{"vkCreateAccelerationStructureKHR"}(
        device, info, nullptr, &structure));
    return structure;
}

VkDeviceAddress addressOf(VkDevice device, VkAccelerationStructureKHR structure) {
    return Function<PFN_vkGetAccelerationStructureDeviceAddressKHR>{
        "vkGetAccelerationStructureDeviceAddressKHR"}(
        device, ptr(VkAccelerationStructureDeviceAddressInfoKHR{
                    VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR, nullptr, structure}));
}

void wasAt(VkDevice device, VkAccelerationStructureKHR structure, VkDeviceAddress captured) {
    moveStructure(Device::of(device), captured, addressOf(device, structure));
}

void hadHandle(VkDevice device, VkPipeline pipeline, uint32_t group, const Data& captured) {
    Rays& rays = raysOf(device);
    rays.capturedHandleSize = static_cast<uint32_t>(captured.bytes.size());
    std::vector<uint8_t>& now = rays.handles[pipeline][captured.bytes];
    now.resize(rays.limits.shaderGroupHandleSize);
    check(Function<PFN_vkGetRayTracingShaderGroupHandlesKHR>{"vkGetRayTracingShaderGroupHandlesKHR"}(
        device, pipeline, group, 1, now.size(), now.data()));
}

void inheritHandles(VkDevice device, VkPipeline pipeline, std::initializer_list<VkPipeline> libraries) {
    auto& handles = raysOf(device).handles;
    handles[pipeline].clear();
    for (VkPipeline library : libraries)
        handles[pipeline].insert(handles[library].begin(), handles[library].end());
}

void buildStructures(VkDevice device, VkCommandBuffer commands, uint32_t count,
                     VkAccelerationStructureBuildGeometryInfoKHR* infos,
                     const VkAccelerationStructureBuildRangeInfoKHR* const* ranges) {
    Rays& rays = raysOf(device);
    for (uint32_t i = 0; i < count; ++i) {
        std::vector<uint32_t> counts;
        for (uint32_t k = 0; k < infos[i].geometryCount; ++k) {
            auto& geometry = const_cast<VkAccelerationStructureGeometryKHR&>(
                infos[i].pGeometries != nullptr ? infos[i].pGeometries[k] : *infos[i].ppGeometries[k]);
            auto& range = const_cast<VkAccelerationStructureBuildRangeInfoKHR&>(ranges[i][k]);
            if (geometry.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR)
                copyInstances(rays, commands, geometry.geometry.instances, range);
            counts.push_back(range.primitiveCount);
        }
        const VkAccelerationStructureBuildSizesInfoKHR sizes = sizesOf(device, infos[i], counts.data());
        infos[i].scratchData.deviceAddress =
            rays.temporary(commands, std::max(sizes.buildScratchSize, sizes.updateScratchSize),
                           VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    }
    Function<PFN_vkCmdBuildAccelerationStructuresKHR>{"vkCmdBuildAccelerationStructuresKHR"}(commands, count,
                                                                                             infos, ranges);
}

BindingTables bindingTables(VkDevice device, VkCommandBuffer commands, VkPipeline pipeline,
                            BindingTables captured) {
    constexpr VkDeviceSize longestLoneRecord = 4096;
    Rays& rays = raysOf(device);
    BindingTables copies = captured;
    const std::array regions{&copies.raygen, &copies.miss, &copies.hit, &copies.callable};
    Data command = words({captured.raygen.deviceAddress, captured.raygen.size});
    VkDeviceSize tableSize = 0;
    for (VkStridedDeviceAddressRegionKHR* region : regions) {
        if (region != regions[0])
            command.with(command.bytes.size(), words({region->deviceAddress, region->size, region->stride}));
        if (region->deviceAddress == 0 || region->size < rays.capturedHandleSize) continue;
        const bool isLone = region->stride == 0;
        const VkDeviceSize size =
            recordSize(rays, isLone ? std::min(region->size, longestLoneRecord) : region->stride);
        region->size = isLone ? size : size * (1 + (region->size - rays.capturedHandleSize) / region->stride);
        region->stride = isLone ? 0 : size;
        tableSize = std::max(tableSize, alignUp(region->size, firstTable));
    }
    command.bytes.resize(sizeof(VkTraceRaysIndirectCommand2KHR));
    VkDeviceAddress next =
        firstTable + copyTables(rays, commands, pipeline,
                                rays.temporary(commands, command.bytes.size(), 0, command), tableSize, 0);
    for (VkStridedDeviceAddressRegionKHR* region : regions) {
        if (region->deviceAddress != 0) region->deviceAddress = next;
        next += tableSize;
    }
    return copies;
}

VkDeviceAddress indirectRays(VkDevice device, VkCommandBuffer commands, VkPipeline pipeline,
                             VkDeviceAddress command, VkDeviceSize longest) {
    Rays& rays = raysOf(device);
    const VkDeviceSize records = longest / rays.capturedHandleSize + 1;
    return copyTables(rays, commands, pipeline, command, alignUp(records * recordSize(rays, 0), firstTable),
                      bufferTable(rays.device));
}

void dropTemporaries(VkDevice device, VkCommandBuffer commands) {
    Rays& rays = raysOf(device);
    rays.temporaries.erase(commands);
    std::ranges::replace(rays.users, commands, VkCommandBuffer{});
}

}  // namespace repro
