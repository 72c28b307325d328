#include "replayer/playback/driver_data/binding_tables.hpp"

namespace bda::replay {
namespace {

// As in fixup.comp.
constexpr uint64_t firstTableOffset = 256;
constexpr uint64_t recordAlignment = 64;
constexpr uint64_t largestLoneRecord = 4096;

}  // namespace

struct BindingTables::PipelineState : ObjectState {
    /// From captured to replay handles, for its own groups and those of its libraries.
    std::map<std::string, std::string> handles;

    [[nodiscard]] bool differs() const {
        return std::ranges::any_of(handles, [](const auto& pair) { return pair.first != pair.second; });
    }
};

BindingTables::BindingTables(const Bridge& bridge)
    : device_(bridge.device),
      strategy_(bridge.strategy),
      fixups_(bridge.fixups),
      capturedSize_(device_.facts.gpu().group_handle_size()),
      limits_(device_.gpu.limits<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>()) {}

void BindingTables::createPipelines(PlayedCall& step, args::vkCreateRayTracingPipelinesKHR& a) {
    std::vector<std::pair<ObjectId, std::unique_ptr<PipelineState>>> created;
    for (size_t i = 0; i < items(a.pPipelines).size(); ++i) {
        PipelineState& state =
            *created.emplace_back(idIn(a.pPipelines[i]), std::make_unique<PipelineState>()).second;
        const VkPipelineLibraryCreateInfoKHR* libraries = a.pCreateInfos[i].pLibraryInfo;
        for (VkPipeline library : items(libraries != nullptr ? libraries->pLibraries : nullptr)) {
            const auto& inherited = step.state<PipelineState>(library).handles;
            state.handles.insert(inherited.begin(), inherited.end());
        }
    }
    step.forward();
    for (size_t i = 0; i < created.size(); ++i) {
        auto& [id, state] = created[i];
        if (const auto asked = device_.facts.driverData.groupHandles.find(id);
            asked != device_.facts.driverData.groupHandles.end()) {
            for (const auto& [group, captured] : asked->second) {
                std::string& handle = state->handles[{captured.begin(), captured.end()}];
                handle.resize(limits_.shaderGroupHandleSize);
                check(device_.vk.vkGetRayTracingShaderGroupHandlesKHR(device_.handle, a.pPipelines[i], group, 1,
                                                                      handle.size(), handle.data()),
                      "getting a shader group handle");
            }
        }
        handlesDiffer_ |= state->differs();
        step.attach(id, std::move(state));
    }
}

uint64_t BindingTables::widened(uint64_t recordSize) const {
    return alignUp(limits_.shaderGroupHandleSize + std::max<uint64_t>(alignDown(recordSize, 4), capturedSize_) -
                       capturedSize_,
                   recordAlignment);
}

VkDeviceAddress BindingTables::copyTables(VkCommandBuffer commands, CommandBufferState& state,
                                          const PipelineState& pipeline, VkDeviceAddress regions,
                                          uint64_t tableSize, ReplayAddress buffers) {
    if (tableSize > INT32_MAX / 4) fail(ExitCode::Unsupported, "a shader binding table is too large to copy");
    std::vector<uint8_t> pairs;
    for (const auto& [captured, replay] : pipeline.handles) {
        for (const auto* handle : {&captured, &replay})
            pairs.insert(pairs.end(), handle->begin(), handle->end());
    }
    constexpr uint64_t usage =
        VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;
    FixupJob job{.source = regions,
                 .target = fixups_.temporary(state, firstTableOffset + 4 * tableSize, usage),
                 .table = fixups_.temporary(state, pairs.size(), 0, pairs),
                 .kind = FixupJob::Kind::BindingTables,
                 .count = static_cast<uint32_t>(pipeline.handles.size()),
                 .stride = static_cast<uint32_t>(tableSize),
                 .capturedWords = capturedSize_ / 4,
                 .replayWords = limits_.shaderGroupHandleSize / 4};
    job.buffers = raw(buffers);
    fixups_.record(commands, state, job);
    return job.target;
}

template <class Args>
void BindingTables::traceWithRegions(PlayedCall& step, Args& a) {
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    const auto& pipeline = step.objects.require<PipelineState>(state.rayPipeline);
    const std::array regions{items(a.pRaygenShaderBindingTable).data(), items(a.pMissShaderBindingTable).data(),
                             items(a.pHitShaderBindingTable).data(),
                             items(a.pCallableShaderBindingTable).data()};
    const auto isMisaligned = [&](const VkStridedDeviceAddressRegionKHR* region) {
        return region->deviceAddress % limits_.shaderGroupBaseAlignment != 0 ||
               region->stride % limits_.shaderGroupHandleAlignment != 0;
    };
    step.resolve();
    if (!pipeline.differs() && std::ranges::none_of(regions, isMisaligned)) return step.forward();

    std::vector<uint64_t> described{regions[0]->deviceAddress, regions[0]->size};
    for (const auto* region : std::span(regions).subspan(1))
        described.insert(described.end(), {region->deviceAddress, region->size, region->stride});
    described.resize(sizeof(VkTraceRaysIndirectCommand2KHR) / 8);
    uint64_t tableSize = 0;
    for (VkStridedDeviceAddressRegionKHR* region : regions) {
        if (region->deviceAddress == 0 || region->size < capturedSize_) continue;
        const uint64_t record =
            widened(region->stride != 0 ? region->stride : std::min(region->size, largestLoneRecord));
        region->size = record * (region->stride != 0 ? (region->size - capturedSize_) / region->stride + 1 : 1);
        region->stride = region->stride != 0 ? record : 0;
        tableSize = std::max(tableSize, alignUp(region->size, 256));
    }
    const Bytes bytes(reinterpret_cast<const uint8_t*>(described.data()), described.size() * 8);
    const VkDeviceAddress copies =
        copyTables(a.commandBuffer, state, pipeline, fixups_.temporary(state, bytes.size(), 0, bytes),
                   tableSize, ReplayAddress{});
    for (size_t i = 0; i < regions.size(); ++i) {
        if (regions[i]->deviceAddress != 0)
            regions[i]->deviceAddress = copies + firstTableOffset + i * tableSize;
    }
    step.forward();
}

template void BindingTables::traceWithRegions(PlayedCall&, args::vkCmdTraceRaysKHR&);
template void BindingTables::traceWithRegions(PlayedCall&, args::vkCmdTraceRaysIndirectKHR&);

void BindingTables::trace(PlayedCall& step, args::vkCmdTraceRaysIndirect2KHR& a) {
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    const auto& pipeline = step.objects.require<PipelineState>(state.rayPipeline);
    step.resolve();
    if (pipeline.differs() || !strategy_.keepsAddresses()) {
        // Only the device knows the tables, but each lies within one buffer.
        uint64_t longest = 0;
        for (const ResourceFacts* buffer : device_.facts.addressed) {
            if ((buffer->usage & VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR) != 0)
                longest = std::max(longest, buffer->length);
        }
        const uint64_t tableSize = alignUp((longest / capturedSize_ + 1) * widened(capturedSize_), 256);
        a.indirectDeviceAddress = copyTables(a.commandBuffer, state, pipeline, a.indirectDeviceAddress,
                                             tableSize, strategy_.lookupTable());
    }
    step.forward();
}

}  // namespace bda::replay
