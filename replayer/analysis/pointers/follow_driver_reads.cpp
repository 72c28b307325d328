// Pointers that the driver reads from buffers, in the pointer analysis: to instances, to shader records, and in
// generated commands.
#include "replayer/analysis/index/stream_layout.hpp"
#include "replayer/analysis/pointers/driver_reads.hpp"
#include "replayer/analysis/pointers/follower.hpp"

namespace bda::replay {
namespace {

constexpr auto rays = VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR;

/// In the order of the four binding tables.
constexpr std::array<VkShaderStageFlags, 4> tableStages{
    VK_SHADER_STAGE_RAYGEN_BIT_KHR, VK_SHADER_STAGE_MISS_BIT_KHR,
    VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR | VK_SHADER_STAGE_ANY_HIT_BIT_KHR |
        VK_SHADER_STAGE_INTERSECTION_BIT_KHR,
    VK_SHADER_STAGE_CALLABLE_BIT_KHR};

void buildStructures(Follower& follower, args::vkCmdBuildAccelerationStructuresKHR& a) {
    for (size_t i = 0; i < items(a.ppBuildRangeInfos).size(); ++i) {
        const VkAccelerationStructureBuildGeometryInfoKHR& info = a.pInfos[i];
        const auto ranges = items(a.ppBuildRangeInfos[i]);
        if (info.geometryCount != 1 || ranges.size() != 1 ||
            (info.pGeometries == nullptr && info.ppGeometries == nullptr))
            continue;
        const VkAccelerationStructureGeometryKHR& geometry =
            info.pGeometries != nullptr ? info.pGeometries[0] : *info.ppGeometries[0];
        if (geometry.geometryType != VK_GEOMETRY_TYPE_INSTANCES_KHR ||
            geometry.geometry.instances.arrayOfPointers == VK_FALSE)
            continue;
        follower.commands(a.commandBuffer)
            .add([&model = follower.model,
                  first = geometry.geometry.instances.data.deviceAddress + ranges[0].primitiveOffset,
                  count = ranges[0].primitiveCount] {
                if (count != 0) driverUsesPointers(model, first, Offsets::every(8, count));
            });
    }
}

template <class Args>
void traceRays(Follower& follower, Args& a) {
    std::vector<Records> records;
    for (const auto* region : {a.pRaygenShaderBindingTable, a.pMissShaderBindingTable, a.pHitShaderBindingTable,
                               a.pCallableShaderBindingTable}) {
        records.push_back({region->deviceAddress, region->stride, region->size, tableStages[records.size()]});
    }
    follower.runShaders(a.commandBuffer, rays, [records] { return records; });
}

/// The tables that a VkTraceRaysIndirectCommand2KHR names. If a shader wrote it, they may be any.
std::vector<Records> recordsAt(Follower& follower, uint64_t command) {
    std::vector<Records> records;
    for (size_t table = 0; table < tableStages.size(); ++table) {
        const uint32_t offset = bindingTableOffsets[table];
        const uint64_t size = follower.model.read(command + offset + 8);
        const uint64_t stride = offset == 0 ? size : follower.model.read(command + offset + 16);
        for (const uint64_t address : driverUsesPointers(follower.model, command, Offsets::at(offset)))
            records.push_back({address, stride, size, tableStages[table]});
    }
    follower.model.candidates.gaps.unknownTargets |= records.empty();
    return records;
}

void traceIndirectly(Follower& follower, args::vkCmdTraceRaysIndirect2KHR& a) {
    follower.runShaders(a.commandBuffer, rays, [&follower, command = a.indirectDeviceAddress] {
        return recordsAt(follower, command);
    });
}

void createStreamLayout(Follower& follower, args::vkCreateIndirectCommandsLayoutEXT& a) {
    follower.streamLayouts[idIn(*a.pIndirectCommandsLayout)] = std::make_shared<StreamLayout>(*a.pCreateInfo);
}

void addToSet(Follower& follower, VkIndirectExecutionSetEXT set, ObjectId member) {
    const Stages added = follower.pipelines[member];
    Stages& stages = follower.pipelines[idIn(set)];
    stages.insert(stages.end(), added.begin(), added.end());
}

void updatePipelines(Follower& follower, args::vkUpdateIndirectExecutionSetPipelineEXT& a) {
    for (const auto& write : items(a.pExecutionSetWrites))
        addToSet(follower, a.indirectExecutionSet, idIn(write.pipeline));
}

void updateShaders(Follower& follower, args::vkUpdateIndirectExecutionSetShaderEXT& a) {
    for (const auto& write : items(a.pExecutionSetWrites))
        addToSet(follower, a.indirectExecutionSet, idIn(write.shader));
}

/// Any sequence may run any shader of the set, with the constants that it pushes.
void runSequences(Follower& follower, const StreamLayout& layout, const Bindings& bindings,
                  const std::vector<Location>& pushedBefore, uint64_t address, int64_t count) {
    const Offsets sequences = Offsets::every(layout.stride, count);
    std::vector<Location> pushed = pushedBefore;
    for (const StreamLayout::Push& push : layout.pushes) {
        const int64_t size = std::min<int64_t>(push.range.size, 4096);
        for (int64_t word = 0; word + 8 <= size; word += 4) {
            for (Location location :
                 driverPassesOn(follower.model, address, sequences.plus(Offsets::at(push.at + word)))) {
                location.offset = push.range.offset + static_cast<uint64_t>(word);
                pushed.push_back(location);
            }
        }
    }
    for (const uint32_t offset : layout.addresses)
        driverUsesPointers(follower.model, address, sequences.plus(Offsets::at(offset)));
    follower.model.candidates.gaps.unknownTargets |= layout.bindPoint == rays;
    follower.walk.run(bindings, pushed);
}

void executeGenerated(Follower& follower, args::vkCmdExecuteGeneratedCommandsEXT& a) {
    const VkGeneratedCommandsInfoEXT& info = *a.pGeneratedCommandsInfo;
    const std::shared_ptr<const StreamLayout> layout =
        follower.streamLayouts[idIn(info.indirectCommandsLayout)];
    if (!layout || info.maxSequenceCount == 0 || layout->stride > INT32_MAX) return;
    ModelledCommands& commands = follower.commands(a.commandBuffer);
    commands.add([&follower, layout, bindings = commands.change(layout->bindPoint),
                  pushed = commands.pushed.locations, set = idIn(info.indirectExecutionSet),
                  address = info.indirectAddress, count = info.maxSequenceCount]() mutable {
        if (set != ObjectId::Null) bindings.stages[UINT32_MAX] = follower.pipelines[set];
        runSequences(follower, *layout, bindings, pushed, address, count);
    });
}

}  // namespace

void followDriverReads(FollowerTable& table) {
    table.add<buildStructures, traceRays<args::vkCmdTraceRaysKHR>, traceRays<args::vkCmdTraceRaysIndirectKHR>,
              traceIndirectly>();
    table.add<createStreamLayout, updatePipelines, updateShaders, executeGenerated>();
}

}  // namespace bda::replay
