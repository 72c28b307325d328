#include "common/snapshot/acceleration_structure_state.hpp"

#include <set>

#include "common/vulkan/build_sizes.hpp"

namespace bda::snapshot {

bool AccelerationStructureState::readsInputs(Command command) {
    return command == Command::vkCmdBuildAccelerationStructuresKHR ||
           command == Command::vkCmdCopyMemoryToAccelerationStructureKHR;
}

std::vector<BuildInput> AccelerationStructureState::inputsOf(Command command, const void* arguments) const {
    std::vector<BuildInput> inputs;
    state::forEachAccess(command, arguments, [&](const state::Access& access) {
        using enum state::BuildInput::Holds;
        const auto* input = access.source<state::BuildInput>();
        if (input == nullptr || input->holds == InstancePointers) return;
        if (const auto* range = access.region<state::BufferRange>()) {
            const auto [buffer, bytes] = device_.locate(*range);
            if (!bytes.empty()) inputs.push_back({input->build, buffer, bytes, input->holds == Instances});
            return;
        }
        // An array of pointers and its instances may lie in any buffer that a build may read.
        for (const auto& [id, buffer] : device_.buffers) {
            if ((buffer.usage & VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR) != 0 &&
                !buffer.addresses.empty() && graph_.isUsable(id))
                inputs.push_back({input->build, id, {0, buffer.size}, false});
        }
    });
    return inputs;
}

void AccelerationStructureState::take(const DecodedCall& call) {
    if (call.command == Command::vkCreateAccelerationStructureKHR) {
        const auto& a = call.as<args::vkCreateAccelerationStructureKHR>();
        Structure& structure = structures_[storageOf_[idIn(*a.pAccelerationStructure)] = {
                                               idIn(a.pCreateInfo->buffer), a.pCreateInfo->offset}];
        if (structure.handles.empty()) structure.reborn = graph_.now();
        structure.handles.insert(idIn(*a.pAccelerationStructure));
        structure.size = a.pCreateInfo->size;
    } else if (call.command == Command::vkGetAccelerationStructureDeviceAddressKHR) {
        const auto& a = call.as<args::vkGetAccelerationStructureDeviceAddressKHR>();
        const auto storage = storageOf_.find(idIn(a.pInfo->accelerationStructure));
        if (storage == storageOf_.end()) return;
        Structure& structure = structures_[byAddress_[a.result] = storage->second];
        structure.reborn = 0;
        if (std::exchange(structure.address, a.result) != a.result) structure.asked = storage->first;
    } else if (call.command == Command::vkDestroyAccelerationStructureKHR) {
        if (const auto storage = storageOf_.extract(
                idIn(call.as<args::vkDestroyAccelerationStructureKHR>().accelerationStructure)))
            structures_[storage.mapped()].handles.erase(storage.key());
    }
}

void AccelerationStructureState::make(BuildRecord buildRecord, VkAccelerationStructureKHR target,
                                      VkAccelerationStructureKHR source) {
    const auto storage = storageOf_.find(idIn(target));
    if (storage == storageOf_.end()) return;
    buildRecord.time = graph_.now();
    buildRecord.target = storage->first;
    buildRecord.device = graph_.deviceOf(buildRecord.target);
    buildRecord.storage = storage->second;
    buildRecord.needs = {buildRecord.target};
    buildRecord.storagePlace = placeOf(buildRecord.storage, structures_[buildRecord.storage].size);
    bool lost = false;
    if (const auto from = storageOf_.find(idIn(source)); from != storageOf_.end()) {
        buildRecord.source = structures_[from->second].last;
        lost = structures_[from->second].lost;
    }
    bool whole = source == VK_NULL_HANDLE || buildRecord.source;
    // Any earlier state of a structure will do for an update, so a chain of them does not grow.
    if (buildRecord.updates && buildRecord.source && buildRecord.source->updates)
        buildRecord.source = buildRecord.source->source;
    if (buildRecord.source) buildRecord.compacted |= buildRecord.source->compacted;
    // A build from the same inputs will do too. The instances of an older one may be of structures that are
    // gone.
    constexpr uint32_t usualDepth = 8;
    if (buildRecord.updates && buildRecord.source && !buildRecord.compacted &&
        (buildRecord.topLevel || buildRecord.source->depth > usualDepth)) {
        buildRecord.updates = false;
        buildRecord.source.reset();
    }
    constexpr uint32_t greatestDepth = 64;
    buildRecord.depth = buildRecord.source ? buildRecord.source->depth + 1 : 0;
    lost |= buildRecord.depth > greatestDepth;
    whole &= !lost;
    structures_[buildRecord.storage].lost = lost;
    for (size_t i = 0; buildRecord.inputs && i < buildRecord.inputs->all().size(); ++i) {
        const BuildInput& input = buildRecord.inputs->all()[i];
        if (input.build != buildRecord.build) continue;
        buildRecord.places.emplace_back(
            i, resources_.placeOf(input.buffer).part(input.bytes.begin, input.bytes.size()));
        buildRecord.needs.push_back(input.buffer);
    }
    structures_[storage->second].last =
        whole ? std::make_shared<const BuildRecord>(std::move(buildRecord)) : nullptr;
}

std::function<void()> AccelerationStructureState::take(const Record& command,
                                                       std::shared_ptr<BuildInputs> inputs) {
    const BuildRecord shared{.tag = command.tag,
                             .payload = std::make_shared<const std::vector<uint8_t>>(command.payload.begin(),
                                                                                     command.payload.end())};
    return
        [this, shared, inputs = std::move(inputs), lastRun = std::make_shared<std::weak_ptr<InputsOfRun>>()] {
            BuildRecord buildRecord = shared;
            if (inputs) buildRecord.inputs = std::make_shared<InputsOfRun>(inputs);
            const std::weak_ptr<InputsOfRun> before = std::exchange(*lastRun, buildRecord.inputs);
            run(std::move(buildRecord));
            if (const std::shared_ptr<InputsOfRun> stillNeeded = before.lock()) stillNeeded->setAside();
        };
}

void AccelerationStructureState::run(BuildRecord buildRecord) {
    DecodedCall call;
    decodeCall(state::nameOf(buildRecord.tag), *buildRecord.payload, call);
    if (call.command == Command::vkCmdCopyAccelerationStructureKHR) {
        const auto& info = *call.as<args::vkCmdCopyAccelerationStructureKHR>().pInfo;
        buildRecord.compacted = info.mode == VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR;
        return make(buildRecord, info.dst, info.src);
    }
    if (call.command == Command::vkCmdCopyMemoryToAccelerationStructureKHR) {
        buildRecord.compacted = true;  // for all that is known
        return make(buildRecord, call.as<args::vkCmdCopyMemoryToAccelerationStructureKHR>().pInfo->dst,
                    VK_NULL_HANDLE);
    }
    for (const auto& info : items(call.as<args::vkCmdBuildAccelerationStructuresKHR>().pInfos)) {
        buildRecord.updates = info.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR;
        buildRecord.topLevel = info.type == VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR;
        make(buildRecord, info.dstAccelerationStructure,
             buildRecord.updates ? info.srcAccelerationStructure : VK_NULL_HANDLE);
        ++buildRecord.build;
    }
}

std::string AccelerationStructureState::obstacle() const {
    for (const auto& [storage, structure] : structures_) {
        if (structure.lost)
            return fmt::format(
                "an acceleration structure in buffer {} is the last of too many copies of copies",
                raw(storage.first));
        for (const BuildRecord* buildRecord = structure.last.get(); buildRecord != nullptr;
             buildRecord = buildRecord->source.get()) {
            const auto isSparse = [](const auto& input) { return input.second.memory == ObjectId::Null; };
            if (buildRecord->storagePlace.memory == ObjectId::Null ||
                std::ranges::any_of(buildRecord->places, isSparse))
                return "an acceleration structure lies in a sparse buffer, or was built from one";
        }
    }
    return {};
}

bool AccelerationStructureState::canBeMadeNow(const BuildRecord& buildRecord) const {
    return std::ranges::all_of(buildRecord.needs, [&](ObjectId one) { return graph_.isUsable(one); }) &&
           std::ranges::none_of(buildRecord.places,
                                [&](const auto& input) { return resources_.holdsStructure(input.second); });
}

MemoryPlace AccelerationStructureState::placeOf(const Storage& storage, uint64_t size) const {
    return resources_.placeOf(storage.first).part(storage.second, size);
}

void AccelerationStructureState::sweep(const ObjectGraph::Visit& need) {
    std::erase_if(structures_, [&](const auto& entry) {
        return entry.second.handles.empty() || !graph_.isUsable(entry.first.first);
    });
    std::erase_if(byAddress_, [&](const auto& entry) { return !structures_.contains(entry.second); });
    for (auto& [storage, structure] : structures_) {
        if (!resources_.holdsStructure(placeOf(storage, 1))) structure.last.reset();
        need(structure.asked);
        for (const BuildRecord* buildRecord = structure.last.get(); buildRecord != nullptr;
             buildRecord = buildRecord->source.get())
            std::ranges::for_each(buildRecord->needs, need);
    }
}

void AccelerationStructureState::forgetDevice(ObjectId device) {
    std::erase_if(structures_,
                  [&](const auto& entry) { return entry.second.last && entry.second.last->device == device; });
}

bool AccelerationStructureState::isLive(VkDeviceAddress address) const {
    return byAddress_.contains(address);
}

bool AccelerationStructureState::isBuiltBefore(VkDeviceAddress address, uint64_t named, uint64_t time) const {
    const auto storage = byAddress_.find(address);
    if (storage == byAddress_.end() || structures_.at(storage->second).reborn > named) return false;
    for (const BuildRecord* buildRecord = structures_.at(storage->second).last.get(); buildRecord != nullptr;
         buildRecord = buildRecord->source.get()) {
        if (buildRecord->storage == storage->second && buildRecord->time < time) return true;
    }
    return false;
}

void AccelerationStructureState::writeInputs(InitialState& out, const BuildRecord& buildRecord,
                                             uint64_t time) const {
    for (const auto& [number, place] : buildRecord.places) {
        const Bytes read = buildRecord.inputs->read(number).first(place.bytes.size());
        std::vector bytes(read.begin(), read.end());
        // What has ended or been built anew since leaves this structure unfit for use, and must not crash its
        // build.
        constexpr size_t size = sizeof(VkAccelerationStructureInstanceKHR);
        for (size_t at = 0; buildRecord.inputs->all()[number].holdsInstances && at + size <= bytes.size();
             at += size) {
            uint8_t* reference =
                &bytes[at + offsetof(VkAccelerationStructureInstanceKHR, accelerationStructureReference)];
            if (!isBuiltBefore(load<VkDeviceAddress>(reference), buildRecord.time, time))
                store(reference, VkDeviceAddress{0});
        }
        out.memory(place.memory, place.bytes.begin, bytes, RangeSet(place.bytes));
    }
}

void AccelerationStructureState::writeBuildRecord(InitialState& out, const BuildRecord& buildRecord,
                                                  uint64_t time) const {
    out.unit(ObjectId::Null, fb::Part::Addressed);
    writeInputs(out, buildRecord, time);
    DecodedCall call;
    decodeCall(state::nameOf(buildRecord.tag), *buildRecord.payload, call);
    auto* source =
        handleFor<VkAccelerationStructureKHR>(buildRecord.source ? buildRecord.source->target : ObjectId::Null);
    if (call.command == Command::vkCmdCopyAccelerationStructureKHR)
        items(call.as<args::vkCmdCopyAccelerationStructureKHR>().pInfo)[0].src = source;
    if (call.command == Command::vkCmdBuildAccelerationStructuresKHR) {
        auto& a = call.as<args::vkCmdBuildAccelerationStructuresKHR>();
        VkAccelerationStructureBuildGeometryInfoKHR& info = items(a.pInfos)[buildRecord.build];
        info.srcAccelerationStructure = source;
        info.scratchData = {};
        if (!buildRecord.updates) info.mode = VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR;
        a = {a.commandBuffer, 1, a.pInfos + buildRecord.build, a.ppBuildRangeInfos + buildRecord.build};
    }
    out.run(buildRecord.device, [&](VkCommandBuffer commands) {
        store(call.arguments, commands);
        ByteWriter record;
        appendCall(record, state::nameOf(buildRecord.tag), call.arguments);
        out.records(record.bytes());
    });
}

uint64_t AccelerationStructureState::sizeInUse(ContentSource& source, const BuildRecord& buildRecord) {
    const uint64_t declared = buildRecord.storagePlace.bytes.size();
    const std::optional<DeviceReader> reader = source.readerOn(buildRecord.device);
    DecodedCall call;
    decodeCall(state::nameOf(buildRecord.tag), *buildRecord.payload, call);
    if (buildRecord.source) return std::min(declared, sizeInUse(source, *buildRecord.source));
    if (!reader || call.command != Command::vkCmdBuildAccelerationStructuresKHR) return declared;
    const auto& a = call.as<args::vkCmdBuildAccelerationStructuresKHR>();
    const VkAccelerationStructureBuildGeometryInfoKHR& info = a.pInfos[buildRecord.build];
    const std::vector<uint32_t> primitives = primitivesOf(info, a.ppBuildRangeInfos[buildRecord.build]);
    return std::min(declared,
                    buildSizesOf(reader->vk, reader->device, info, primitives).accelerationStructureSize);
}

void AccelerationStructureState::addSteps(std::vector<ObjectGraph::Step>& steps, ContentSource& source) {
    std::map<ObjectId, RangeSet> declaredByMemory;
    std::set<const BuildRecord*> added;
    for (const auto& [storage, structure] : structures_) {
        if (!structure.last) continue;
        const MemoryPlace& declared = structure.last->storagePlace;
        resources_.leaveOut(declared.part(0, sizeInUse(source, *structure.last)));
        declaredByMemory[declared.memory].add(declared.bytes);
        for (const BuildRecord* buildRecord = structure.last.get();
             buildRecord != nullptr && added.insert(buildRecord).second;
             buildRecord = buildRecord->source.get()) {
            // The range may update it, which it cannot do to instances of structures that have been built anew.
            const bool last = buildRecord->topLevel && buildRecord == structure.last.get() &&
                              structure.last.use_count() == 1 && !buildRecord->source &&
                              canBeMadeNow(*buildRecord);
            const uint64_t time = last ? graph_.now() : buildRecord->time;
            steps.push_back({time, [this, buildRecord, time](InitialState& out) {
                                 writeBuildRecord(out, *buildRecord, time);
                             }});
            resources_.soil(buildRecord->storagePlace);
            for (const auto& [number, place] : buildRecord->places) resources_.soil(place);
        }
    }
    // The rest of a declared size is restored only where other data can lie. A structure may take more of it on
    // another driver.
    for (const auto& [memory, declared] : declaredByMemory) {
        for (const Range& unused : declared.without(resources_.mayHoldData({memory, declared.hull()})))
            resources_.leaveOut({memory, unused});
    }
}

}  // namespace bda::snapshot
