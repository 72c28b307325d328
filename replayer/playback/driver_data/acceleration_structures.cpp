#include "replayer/playback/driver_data/acceleration_structures.hpp"

#include "replayer/analysis/addresses/opaque_requests.hpp"

namespace bda::replay {
namespace {

constexpr uint32_t instanceSize = sizeof(VkAccelerationStructureInstanceKHR);
constexpr uint64_t buildInput = VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR;

}  // namespace

Structures::Structures(const Bridge& bridge)
    : device_(bridge.device),
      facts_(device_.facts.driverData),
      strategy_(bridge.strategy),
      fixups_(bridge.fixups),
      buffers_(bridge.buffers),
      additions_(bridge.additions),
      scratchAlignment_(std::max(1U, device_.gpu.limits<VkPhysicalDeviceAccelerationStructurePropertiesKHR>()
                                         .minAccelerationStructureScratchOffsetAlignment)) {
    for (const auto& [id, structure] : facts_.structures) ++storageOf(structure).handlesLeft;
    // Also on the captured driver, whose sizes a setting may have changed.
    if (!facts_.structures.empty()) {
        measure();
        scratchFit_.emplace(device_);
    }
    const auto mayStay = [&](const auto& entry) {
        const StructureFacts& structure = entry.second;
        const Storage& storage = storageOf(structure);
        const bool outgrown = storage.outgrown && storage.compactedFrom == ObjectId::Null;
        return raw(structure.address) == 0 ||
               (strategy_.keepsAddresses() && !outgrown && !additions_.bridging.structuresMove);
    };
    if (std::ranges::all_of(facts_.structures, mayStay)) return;
    const Clock::Scope own = additions_.add("structure addresses");
    table_.emplace(device_, 2 * facts_.structures.size());
}

const StructureFacts& Structures::factsOf(VkAccelerationStructureKHR structure) const {
    const auto found = facts_.structures.find(idIn(structure));
    if (found == facts_.structures.end())
        failDamaged("it uses an acceleration structure that it never creates");
    return found->second;
}

void Structures::measure() {
    DecodedCall call;
    const auto need = [&](VkAccelerationStructureKHR target, uint64_t size) {
        Storage& storage = storageOf(factsOf(target));
        storage.needed = std::max(storage.needed, size);
        storage.outgrown |= size > factsOf(target).size;
    };
    for (const StoredCall& write : facts_.structureWrites) {
        write.decode(call);
        if (call.command == Command::vkCmdCopyAccelerationStructureKHR) {
            // How small a compacted copy will be is not known until the device has built its source.
            const VkCopyAccelerationStructureInfoKHR& copy =
                *call.as<args::vkCmdCopyAccelerationStructureKHR>().pInfo;
            need(copy.dst, storageOf(factsOf(copy.src)).needed);
            Storage& target = storageOf(factsOf(copy.dst));
            // A program that asks for the size and then gives less room has seen the result of that build.
            const bool measured = copy.mode == VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR &&
                                  factsOf(copy.dst).size < factsOf(copy.src).size;
            if (++target.writes == 1 && measured) target.compactedFrom = idIn(copy.src);
            continue;
        }
        const auto& a = call.as<args::vkCmdBuildAccelerationStructuresKHR>();
        for (size_t i = 0; i < items(a.ppBuildRangeInfos).size(); ++i) {
            need(a.pInfos[i].dstAccelerationStructure,
                 buildSizesOf(device_.vk, device_.handle, a.pInfos[i],
                              primitivesOf(a.pInfos[i], a.ppBuildRangeInfos[i]))
                     .accelerationStructureSize);
            if (a.pInfos[i].mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR ||
                a.pInfos[i].srcAccelerationStructure != a.pInfos[i].dstAccelerationStructure)
                ++storageOf(factsOf(a.pInfos[i].dstAccelerationStructure)).writes;
        }
    }
}

uint64_t Structures::compactedSizeOf(const Object& source) {
    const Clock::Scope own(additions_.clock, Activity::Own);
    if (!device_.scheduler.drain() || device_.scheduler.holdsWork()) return 0;
    constexpr auto type = VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR;
    const DispatchTable& vk = device_.vk;
    Owned<VkQueryPool, &DispatchTable::vkDestroyQueryPool> pool(device_);
    const VkQueryPoolCreateInfo one{structureType<VkQueryPoolCreateInfo>, nullptr, 0, type, 1};
    check(vk.vkCreateQueryPool(device_.handle, &one, nullptr, &pool.handle),
          "making a query of the replayer's own");
    const std::optional<Queue> queue = device_.queueWith(VK_QUEUE_COMPUTE_BIT);
    if (!queue) return 0;
    device_.reader(*queue).runOnce(
        [&, handle = std::bit_cast<VkAccelerationStructureKHR>(source.handle)](VkCommandBuffer commands) {
            vk.vkCmdResetQueryPool(commands, pool.handle, 0, 1);
            vk.vkCmdWriteAccelerationStructuresPropertiesKHR(commands, 1, &handle, type, pool.handle, 0);
        });
    uint64_t size = 0;
    return vk.vkGetQueryPoolResults(device_.handle, pool.handle, 0, 1, sizeof size, &size, sizeof size,
                                    VK_QUERY_RESULT_64_BIT) == VK_SUCCESS
               ? size
               : 0;
}

void Structures::create(PlayedCall& step, args::vkCreateAccelerationStructureKHR& a) {
    Storage& storage = storageOf(factsOf(*a.pAccelerationStructure));
    VkAccelerationStructureCreateInfoKHR& info = items(a.pCreateInfo)[0];
    step.resolve();
    if (table_) info.deviceAddress = 0;
    const ObjectId sourceId = std::exchange(storage.compactedFrom, {});
    const Object* source = step.objects.find(sourceId);
    const Storage* built = source != nullptr ? &storageOf(facts_.structures.at(sourceId)) : nullptr;
    if (storage.outgrown && storage.writes == 1 && built != nullptr && built->writes == 1 &&
        built->canTellSize) {
        if (const uint64_t size = compactedSizeOf(*source); size != 0) {
            storage.needed = size;
            storage.outgrown = size > info.size;
        }
    }
    if (storage.outgrown) {
        const Clock::Scope own = additions_.add("structure storage");
        constexpr uint32_t usage =
            VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
        if (!storage.own)
            storage.own = std::make_unique<OwnBuffer>(device_, storage.needed, usage, HostAccess::None);
        info = {info.sType, nullptr, 0, storage.own->handle(), 0, storage.needed, info.type};
    }
    step.forward();
}

void Structures::askSizes(PlayedCall& step, args::vkCmdWriteAccelerationStructuresPropertiesKHR& a) {
    for (VkAccelerationStructureKHR structure : items(a.pAccelerationStructures))
        storageOf(factsOf(structure)).canTellSize |=
            a.queryType == VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR;
    step.forward();
}

void Structures::destroy(PlayedCall& step, args::vkDestroyAccelerationStructureKHR& a) {
    Storage* storage =
        a.accelerationStructure != VK_NULL_HANDLE ? &storageOf(factsOf(a.accelerationStructure)) : nullptr;
    step.forward();
    if (storage == nullptr || --storage->handlesLeft != 0 || !storage->own) return;
    const Clock::Scope own(additions_.clock, Activity::Own);
    storage->own.reset();
}

VkDeviceAddress Structures::addressNow(VkDeviceAddress given) const {
    const auto found = movesInCalls_.find(given);
    return found != movesInCalls_.end() ? found->second : given;
}

void Structures::learnAddress(PlayedCall& step, args::vkGetAccelerationStructureDeviceAddressKHR& a) {
    const StructureFacts& structure = factsOf(a.pInfo->accelerationStructure);
    step.forward();
    if (!table_) {
        if (a.result == raw(structure.address)) return;
        throw StructuresMove(fmt::format("the driver put acceleration structure {} at {:#x}, not {:#x}",
                                         raw(structure.id), a.result, raw(structure.address)));
    }
    movesInCalls_[storageOf(structure).inCalls = raw(strategy_.translated(structure.address))] = a.result;
    // Where it equals a buffer's address, the strategy may have taken it for that and changed it.
    const uint64_t patched = raw(strategy_.patched(structure.address));
    for (const uint64_t key : {patched, raw(structure.address)}) {
        if (moves_.contains(key) && moves_[key] == a.result) continue;
        moves_[key] = a.result;
        storageOf(structure).keys.push_back(key);
        changed_ = true;
    }
}

void Structures::bufferGone(ObjectId buffer) {
    for (auto next = storage_.lower_bound({buffer, 0}); next != storage_.end() && next->first.first == buffer;
         ++next) {
        for (const uint64_t key : std::exchange(next->second.keys, {})) moves_.erase(key);
        movesInCalls_.erase(std::exchange(next->second.inCalls, 0));
        next->second.own.reset();
    }
}

void Structures::beforeWork() {
    if (!table_ || !std::exchange(changed_, false)) return;
    std::vector<LookupRange> ranges;
    ranges.reserve(moves_.size());
    for (const auto& [from, to] : moves_) ranges.push_back({from, 1, to - from});
    table_->publish(ranges);
}

void Structures::rewriteShaders(DecodedCall& call) {
    if (!table_) return;
    // The captured group handles are for the captured code. A driver need not take some and refuse others.
    if (call.command == Command::vkCreateRayTracingPipelinesKHR) dropOpaqueRequests(call);
    rewriteOrRefuse(device_.traceIndex, call, [&](const ShaderCode& shader) {
        return translateStructureAddresses(shader.words, table_->address());
    });
}

void Structures::mapInstances(VkCommandBuffer commands, CommandBufferState& state,
                              VkAccelerationStructureGeometryInstancesDataKHR& instances,
                              VkAccelerationStructureBuildRangeInfoKHR& range) {
    if (range.primitiveCount == 0) return;
    FixupJob job{instances.data.deviceAddress + std::exchange(range.primitiveOffset, 0),
                 fixups_.temporary(state, uint64_t{range.primitiveCount} * instanceSize, buildInput)};
    job.buffers = raw(strategy_.lookupTable());
    job.table = raw(table_->address());
    job.kind = std::exchange(instances.arrayOfPointers, VK_FALSE) != VK_FALSE ? FixupJob::Kind::ElementPointers
                                                                              : FixupJob::Kind::Elements;
    job.count = range.primitiveCount;
    job.stride = instanceSize;
    job.fields[job.fieldCount++] = offsetof(VkAccelerationStructureInstanceKHR, accelerationStructureReference);
    fixups_.record(commands, state, job);
    instances.data.deviceAddress = job.target;
}

void Structures::build(PlayedCall& step, args::vkCmdBuildAccelerationStructuresKHR& a) {
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    // The builds of a snapshot have no scratch memory, and each is submitted at once.
    for (const VkAccelerationStructureBuildGeometryInfoKHR& info : items(a.pInfos)) {
        if (info.scratchData.deviceAddress == 0 &&
            (info.flags & VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR) != 0)
            storageOf(factsOf(info.dstAccelerationStructure)).canTellSize = true;
    }
    step.resolve();
    for (size_t i = 0; i < items(a.ppBuildRangeInfos).size(); ++i) {
        VkAccelerationStructureBuildGeometryInfoKHR& info = items(a.pInfos)[i];
        const std::span ranges = items(a.ppBuildRangeInfos[i]);
        for (size_t j = 0; table_ && j < std::min<size_t>(ranges.size(), info.geometryCount); ++j) {
            VkAccelerationStructureGeometryKHR& geometry = geometryOf(info, j);
            if (geometry.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR)
                mapInstances(a.commandBuffer, state, geometry.geometry.instances, ranges[j]);
        }
        // A buffer that has moved may have lost the alignment that the program gave its scratch address.
        const VkDeviceAddress scratch = info.scratchData.deviceAddress;
        if (scratch != 0 && scratch % scratchAlignment_ == 0 &&
            (!scratchFit_ || scratchFit_->holdsFor(info, primitivesOf(info, ranges.data()))))
            continue;
        if (scratch != 0) additions_.bridging.kinds.insert("scratch memory");
        const Clock::Scope own(additions_.clock, Activity::Own);
        const VkAccelerationStructureBuildSizesInfoKHR sizes =
            buildSizesOf(device_.vk, device_.handle, info, primitivesOf(info, ranges.data()));
        info.scratchData.deviceAddress =
            fixups_.temporary(state, std::max(sizes.buildScratchSize, sizes.updateScratchSize),
                              VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    }
    step.forward();
}

/// The header of a serialised structure lists the addresses of the structures that it refers to.
void Structures::deserialize(PlayedCall& step, args::vkCmdCopyMemoryToAccelerationStructureKHR& a) {
    constexpr uint64_t countOffset = 48;
    constexpr uint64_t listOffset = 56;
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    step.resolve();
    VkDeviceAddress& source = items(a.pInfo)[0].src.deviceAddress;
    const uint64_t size = std::min<uint64_t>(buffers_.bytesFrom(ReplayAddress{source}), INT32_MAX);
    if (table_ && size >= listOffset) {
        const VkDeviceAddress copy = fixups_.temporary(state, size, buildInput);
        fixups_.record(
            a.commandBuffer, state,
            {.source = source, .target = copy, .count = static_cast<uint32_t>(size / 4), .stride = 4});
        fixups_.record(a.commandBuffer, state,
                       {.source = source + listOffset,
                        .target = copy + listOffset,
                        .table = raw(table_->address()),
                        .countAt = source + countOffset,
                        .count = static_cast<uint32_t>((size - listOffset) / 8),
                        .stride = 8,
                        .fieldCount = 1});
        source = copy;
    }
    step.forward();
}

}  // namespace bda::replay
