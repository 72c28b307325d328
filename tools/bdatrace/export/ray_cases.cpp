// Acceleration structures and ray-tracing pipelines.
#include "common/vulkan/build_sizes.hpp"
#include "generated/shaders/fixup_comp.h"
#include "replayer/analysis/needs/always_compile.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"
#include "tools/bdatrace/export/exporter.hpp"

namespace bda::exporting {
namespace {

constexpr VkObjectType structureKind = VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR;

/// A question about its size needs neither handles nor addresses, which may not exist yet.
Expression sizeOfBuild(Exporter& e, VkAccelerationStructureBuildGeometryInfoKHR info,
                       const VkAccelerationStructureBuildRangeInfoKHR* ranges) {
    info.mode = VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR;
    info.srcAccelerationStructure = info.dstAccelerationStructure = VK_NULL_HANDLE;
    Expression counts = braced({});
    for (const uint32_t count : primitivesOf(info, ranges)) counts.items.emplace_back(numberLiteral(count));
    return invocation("sizeOfBuild",
                      {e.argument("device"), e.printer.structure(info).within("ptr(", ")"), counts});
}

/// For each structure, by the bytes that it lies in: the sizes of all builds whose results it may come to hold.
void measureBuilds(Exporter& e) {
    const replay::DriverDataFacts& facts = e.device().driverData;
    const auto sizesOf = [&](VkAccelerationStructureKHR structure) -> auto& {
        const replay::StructureFacts* known = state::lookUp(facts.structures, idIn(structure));
        if (known == nullptr) failDamaged("it uses an acceleration structure that it never creates");
        return e.buildSizes[{known->buffer, known->offset}];
    };
    for (const auto& [id, structure] : facts.structures) e.buildSizes[{structure.buffer, structure.offset}];
    DecodedCall call;
    for (const replay::StoredCall& write : facts.structureWrites) {
        write.decode(call);
        if (call.command == Command::vkCmdCopyAccelerationStructureKHR) {
            const VkCopyAccelerationStructureInfoKHR& copy =
                *call.as<args::vkCmdCopyAccelerationStructureKHR>().pInfo;
            std::map sizes = sizesOf(copy.src);
            sizesOf(copy.dst).merge(sizes);
            continue;
        }
        const auto& a = call.as<args::vkCmdBuildAccelerationStructuresKHR>();
        for (void* address : call.addresses) store(address, VkDeviceAddress{0});
        for (size_t i = 0; i < items(a.ppBuildRangeInfos).size(); ++i) {
            Expression size = sizeOfBuild(e, a.pInfos[i], a.ppBuildRangeInfos[i]);
            sizesOf(a.pInfos[i].dstAccelerationStructure).emplace(statementText(size), size);
        }
    }
}

void createStructure(Exporter& e, args::vkCreateAccelerationStructureKHR& a) {
    const std::pair place(idIn(a.pCreateInfo->buffer), a.pCreateInfo->offset);
    if (!e.buildSizes.contains(place)) measureBuilds(e);
    e.project.addHelperShader("fixup_comp", fixup_comp);
    Expression sizes = braced({});
    for (const auto& [text, size] : e.buildSizes[place]) sizes.items.push_back(size);
    e.assign(*a.pAccelerationStructure, structureKind, "createStructure",
             {e.argument("device"), e.argument("pCreateInfo"), sizes});
}

void getStructureAddress(Exporter& e, args::vkGetAccelerationStructureDeviceAddressKHR& a) {
    e.add("wasAt", {e.argument("device"), e.printer.handle(a.pInfo->accelerationStructure, structureKind),
                    numberLiteral(a.result)});
    e.staleTables.insert(e.device().id);
}

/// For a statement in which the helper may dispatch. Conditional rendering must not leave that out.
void addWithDispatch(Exporter& e, const Expression& statement) {
    Recording& recording = e.recordings[load<ObjectId>(e.call.arguments)];
    recording.hasTemporaries = true;
    if (!recording.beginsCondition.empty()) {
        e.project.names.useFunction("vkCmdEndConditionalRenderingEXT");
        e.add("vkCmdEndConditionalRenderingEXT", {e.argument("commandBuffer")});
    }
    e.project.addText(statementText(statement) + recording.beginsCondition + recording.bindsCompute);
}

void buildStructures(Exporter& e, args::vkCmdBuildAccelerationStructuresKHR& a) {
    for (VkAccelerationStructureBuildGeometryInfoKHR& info : items(a.pInfos)) info.scratchData = {};
    addWithDispatch(e, invocation("buildStructures", {e.deviceName(e.device().id), e.argument("commandBuffer"),
                                                      e.argument("infoCount"), e.argument("pInfos"),
                                                      e.argument("ppBuildRangeInfos")}));
}

void createRayPipelines(Exporter& e, args::vkCreateRayTracingPipelinesKHR& a) {
    a.deferredOperation = VK_NULL_HANDLE;
    for (VkRayTracingPipelineCreateInfoKHR& info : items(a.pCreateInfos)) replay::alwaysCompile(info);
    if (!keepIf(
            a.createInfoCount, a.pPipelines, [](VkPipeline made) { return made != VK_NULL_HANDLE; },
            a.pCreateInfos))
        return;
    e.addPlain();
    e.project.addHelperShader("fixup_comp", fixup_comp);
    for (uint32_t i = 0; i < a.createInfoCount; ++i) {
        const std::string pipeline = e.printer.handle(a.pPipelines[i], VK_OBJECT_TYPE_PIPELINE);
        Expression libraries = braced({});
        for (VkPipeline library : state::librariesOf(a.pCreateInfos[i]))
            libraries.items.emplace_back(e.printer.handle(library, VK_OBJECT_TYPE_PIPELINE));
        e.add("inheritHandles", {e.argument("device"), pipeline, libraries});
        const auto* asked = state::lookUp(e.device().driverData.groupHandles, idIn(a.pPipelines[i]));
        if (asked == nullptr) continue;
        for (const auto& [group, handle] : *asked)
            e.add("hadHandle", {e.argument("device"), pipeline, std::to_string(group),
                                dataExpression(e.project, pipeline, handle)});
    }
}

std::vector<Expression> tracingArguments(Exporter& e) {
    return {
        e.deviceName(e.device().id), e.argument("commandBuffer"),
        e.printer.handle(e.recordings[load<ObjectId>(e.call.arguments)].rayPipeline, VK_OBJECT_TYPE_PIPELINE)};
}

template <class Args>
void traceRays(Exporter& e, Args& a) {
    if (e.tablesVariable.empty()) e.tablesVariable = e.project.names.declare("BindingTables", "tables", 1);
    std::vector<Expression> arguments = tracingArguments(e);
    Expression& regions = arguments.emplace_back(braced({}));
    for (const auto& [name, region] : {std::pair("raygen", &a.pRaygenShaderBindingTable),
                                       {"miss", &a.pMissShaderBindingTable},
                                       {"hit", &a.pHitShaderBindingTable},
                                       {"callable", &a.pCallableShaderBindingTable}}) {
        const VkStridedDeviceAddressRegionKHR& table = **region;
        if (table.deviceAddress != 0)
            regions.items.push_back(braced(
                {addressText(e.project.names, e.references.bufferAt(table.deviceAddress), table.deviceAddress),
                 numberLiteral(table.stride), numberLiteral(table.size)},
                fmt::format(".{} = ", name)));
        e.printer.replace(*region, fmt::format("&{}.{}", e.tablesVariable, name));
    }
    addWithDispatch(e, invocation(e.tablesVariable + " = bindingTables", std::move(arguments)));
    e.addPlain();
}

/// Only the device knows the tables, but each lies within one buffer.
void traceRaysIndirectly(Exporter& e, args::vkCmdTraceRaysIndirect2KHR& a) {
    uint64_t longest = 0;
    for (const replay::ResourceFacts* buffer : e.device().addressed)
        longest = std::max(
            longest, (buffer->usage & VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR) != 0 ? buffer->length : 0);
    std::vector<Expression> arguments = tracingArguments(e);
    arguments.insert(arguments.end(), {e.argument("indirectDeviceAddress"), numberLiteral(longest)});
    e.printer.replace(a.indirectDeviceAddress, invocation("indirectRays", std::move(arguments)));
    addWithDispatch(e, e.printer.statement(e.call));
}

void bindPipeline(Exporter& e, args::vkCmdBindPipeline& a) {
    Recording& recording = e.recordings[idIn(a.commandBuffer)];
    if (a.pipelineBindPoint == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR) recording.rayPipeline = a.pipeline;
    e.project.addText(a.pipelineBindPoint == VK_PIPELINE_BIND_POINT_COMPUTE ? recording.bindsCompute = e.plain()
                                                                            : e.plain());
}

void bindShaders(Exporter& e, args::vkCmdBindShadersEXT& a) {
    e.addPlain();
    if (keepIf(
            a.stageCount, a.pStages,
            [](VkShaderStageFlagBits stage) { return stage == VK_SHADER_STAGE_COMPUTE_BIT; }, a.pShaders))
        e.recordings[idIn(a.commandBuffer)].bindsCompute = e.plain();
}

void beginCondition(Exporter& e, args::vkCmdBeginConditionalRenderingEXT& a) {
    e.project.addText(e.recordings[idIn(a.commandBuffer)].beginsCondition = e.plain());
}

void endCondition(Exporter& e, args::vkCmdEndConditionalRenderingEXT& a) {
    e.recordings[idIn(a.commandBuffer)].beginsCondition.clear();
    e.addPlain();
}

}  // namespace

void addRayCases(SpecialCases& cases) {
    cases.add<createStructure, getStructureAddress, buildStructures, createRayPipelines,
              traceRays<args::vkCmdTraceRaysKHR>, traceRays<args::vkCmdTraceRaysIndirectKHR>,
              traceRaysIndirectly, bindPipeline, bindShaders, beginCondition, endCondition>();
}

}  // namespace bda::exporting
