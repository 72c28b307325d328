#include "common/snapshot/referenced_set.hpp"

#include "common/checks/checks.hpp"
#include "common/state/submissions.hpp"
#include "format/calls/call_walker.hpp"

namespace bda::snapshot {
namespace {

bool followsAddresses(const DecodedCall& call) {
    bool follows =
        std::ranges::any_of(call.addresses,
                            [](const void* address) { return load<VkDeviceAddress>(address) != 0; }) ||
        std::ranges::count(call.handles, VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR, &HandleSlot::type) != 0;
    if (call.info().role != Role::Action) return follows;
    forEach<VkShaderModuleCreateInfo>(
        call, [&](const auto& info) { follows |= state::followsAddresses(items(info.pCode)); });
    forEach<VkShaderCreateInfoEXT>(call, [&](const auto& info) {
        follows |=
            state::followsAddresses({static_cast<const uint32_t*>(info.pCode), Arena::countOf(info.pCode) / 4});
    });
    return follows;
}

/// Whether a call needs its objects to be there, and nothing of what they hold.
bool onlyNames(const DecodedCall& call) {
    using enum state::CommandKind;
    const state::CommandKind kind = state::kindOf(call.command);
    return (call.info().role == Role::Query && call.command != Command::vkGetDescriptorEXT) ||
           (call.info().role == Role::Recording && (kind == Barrier || kind == WaitEvents || kind == Event)) ||
           startsWithAny(call.name,
                         {"vkBind", "vkSetDebug", "vkDebugMarker", "vkResetCommand", "vkQueueBindSparse",
                          "vkMap", "vkUnmap", "vkFlush", "vkInvalidate", "vkAcquire", "vkFree"});
}

class NamedRanges : public state::Sink {
public:
    void access(const state::Access& one) override {
        if (const auto* range = one.region<state::BufferRange>();
            range != nullptr && one.source<state::Barrier>() == nullptr)
            all.push_back(*range);
    }
    void bindBuffer(const state::BufferBinding& binding) override { all.push_back(binding.range); }

    std::vector<state::BufferRange> all;
};

}  // namespace

ReferencedSet::ReferencedSet(const std::string& trace, const BytesByBuffer* touched) : reader_(trace) {
    state::walk(reader_, walker_, *this);
    if (restoring_) fail(ExitCode::Unsupported, "the snapshot was not finished");
    close();
    for (const auto& [buffer, ranges] : uses_.used) {
        for (const Range& range : ranges) reachBytes(buffer, range);
    }
    const uint64_t named = storedBytes();
    if (uses_.driverFollowsPointers) touched = nullptr;
    if (uses_.followsPointers || uses_.driverFollowsPointers) reachByPointers(touched);
    decideAliases();
    if (!uses_.driverFollowsPointers) bytesForPointers = std::max(storedBytes(), named) - named;
    for (const ObjectId buffer : addressedBuffers_) {
        const Resource& resource = resources_[buffer];
        if (touched == nullptr || !restored_.contains(buffer) || !has({buffer, fb::Part::Object}) ||
            resource.places.size() != 1)
            continue;
        if (RangeSet rest = RangeSet({0, resource.size}).without(bytesOf(buffer)); !rest.empty())
            dropped[buffer] = std::move(rest);
    }
}

uint64_t ReferencedSet::storedBytes() const {
    uint64_t count = 0;
    for (const auto& [memory, ranges] : stored_) count += bytesOf(memory).intersection(ranges).valueCount();
    return count;
}

bool ReferencedSet::onRecord(const Record& record) {
    if (record.tag == Tag::Event && kindOfEvent(record.payload) != fb::EventBody::Texels) {
        takeEvent(*readEvent(record.payload));
    } else if (record.tag == Tag::Event && !restoring_) {
        lateTexels.emplace_back(record.payload.begin(), record.payload.end());
    } else if (record.tag == Tag::Memory) {
        MemoryRecord runs(record.payload);
        want({{runs.head().memory, fb::Part::Object}});
        while (const auto run = restoring_ ? runs.next() : std::nullopt)
            stored_[runs.head().memory].add(run->range());
    }
    if (!record.isCall()) return true;
    reader_.decode(record, call_);
    takeResources(call_);
    takePresent(call_);
    takeCall(call_);
    return true;
}

void ReferencedSet::onExecuted(const state::Executed& executed) {
    if (restoring_) return;
    uses_.take(executed);
    queryCopies_.take(executed);
    const DecodedCall& call = executed.call;
    if (call.command == Command::vkCmdPreprocessGeneratedCommandsEXT)
        preprocessed_.insert(
            call.as<args::vkCmdPreprocessGeneratedCommandsEXT>().pGeneratedCommandsInfo->preprocessAddress);
    if (call.command != Command::vkCmdExecuteGeneratedCommandsEXT) return;
    const auto& a = call.as<args::vkCmdExecuteGeneratedCommandsEXT>();
    if (a.isPreprocessed != VK_FALSE && !preprocessed_.contains(a.pGeneratedCommandsInfo->preprocessAddress))
        want({{idIn(a.pGeneratedCommandsInfo->indirectCommandsLayout), fb::Part::Results}});
}

void ReferencedSet::takeEvent(const fb::Event& event) {
    if (const fb::Restores* restores = event.body_as_Restores()) {
        unit_ = {ObjectId{restores->object()}, restores->part()};
        want({{unit_.first, fb::Part::Object}});
        if (unit_.second == fb::Part::Layout) laidOut_.insert(unit_.first);
    } else if (event.body_as_RangeBegins() != nullptr) {
        unit_ = everything;
        restoring_ = false;
    } else if (const fb::Resource* resource = event.body_as_Resource()) {
        describedSize_ = resource->size();
    } else if (const fb::BufferAddress* placed = event.body_as_BufferAddress()) {
        addressedBuffers_.push_back(ObjectId{placed->buffer()});
        wants_[addressed].push_back({{addressedBuffers_.back(), fb::Part::Object}});
    } else if (const fb::SeenWord* word = event.body_as_SeenWord()) {
        want({{ObjectId{word->memory()}, fb::Part::Object}});
    } else if (const fb::QueryValues* values = event.body_as_QueryValues()) {
        queryCopies_.take(*values);
    } else if (const fb::Check* check = event.body_as_Check()) {
        takeCheck(*check);
    }
}

void ReferencedSet::takeCheck(const fb::Check& check) {
    const ObjectId id{check.resource()};
    // Those of the first release cannot be cut down.
    if (check.kind() == fb::CheckKind::Frame || check.pieces() == nullptr) want({{id, fb::Part::Contents}});
    // The host has copied from the image.
    if (check.width() != 0 && check.kind() != fb::CheckKind::EndOfLife) uses_.readImage(id);
    // A block can be checked only if all of it is restored.
    const RangeSet* written = state::lookUp(uses_.written, id);
    if (written == nullptr || check.taken_on() != nullptr || check.block_size() > largestBlockInRange ||
        piecesOf(check).empty())
        return;
    for (const Range& range : *written) want({{id, fb::Part::Contents}, range.widenedTo(check.block_size())});
}

void ReferencedSet::takePresent(const DecodedCall& call) {
    const auto show = [&](ObjectId image) {
        want({{image, fb::Part::Contents}});
        uses_.readImage(image);
    };
    if (call.command == Command::vkSetDebugUtilsObjectNameEXT) {
        const auto& info = *call.as<args::vkSetDebugUtilsObjectNameEXT>().pNameInfo;
        if (info.objectType == VK_OBJECT_TYPE_IMAGE) names_.rename(idIn(info.objectHandle), info.pObjectName);
    } else if (call.command == Command::vkDestroyImage) {
        names_.rename(idIn(call.as<args::vkDestroyImage>().image), nullptr);
    } else if (call.command == Command::vkQueueInsertDebugUtilsLabelEXT) {
        if (const auto name = presentedName(*call.as<args::vkQueueInsertDebugUtilsLabelEXT>().pLabelInfo))
            show(names_.find(*name));
    } else if (call.command == Command::vkGetSwapchainImagesKHR) {
        const auto& a = call.as<args::vkGetSwapchainImagesKHR>();
        std::vector<ObjectId>& images = swapchains_[idIn(a.swapchain)];
        for (size_t i = images.size(); i < items(a.pSwapchainImages).size(); ++i)
            images.push_back(idIn(a.pSwapchainImages[i]));
    } else if (call.command == Command::vkQueuePresentKHR) {
        const VkPresentInfoKHR& info = *call.as<args::vkQueuePresentKHR>().pPresentInfo;
        for (uint32_t i = 0; i < info.swapchainCount; ++i) {
            const std::vector<ObjectId>& images = swapchains_[idIn(info.pSwapchains[i])];
            if (info.pImageIndices[i] < images.size()) show(images[info.pImageIndices[i]]);
        }
    }
}

void ReferencedSet::takeResources(const DecodedCall& call) {
    if (call.result() < 0) return;
    const auto bind = [&](auto handle, VkDeviceMemory memory, uint64_t offset) {
        Resource& resource = resources_[idIn(handle)];
        if (resource.aliases) {
            const Unit own{idIn(handle), fb::Part::Contents};
            // Those that begin at one place stand for each other.
            const Unit first = firstAliases_.try_emplace({idIn(memory), offset}, own).first->second;
            wants_[own].push_back({first});
            wants_[first].push_back({own});
        }
        resource.places.push_back({0, {idIn(memory), Range{0, resource.size}.shifted(offset)}});
    };
    if (call.command == Command::vkCreateBuffer) {
        const auto& a = call.as<args::vkCreateBuffer>();
        resources_[idIn(*a.pBuffer)] = {a.pCreateInfo->size};
    } else if (call.command == Command::vkCreateImage) {
        const auto& a = call.as<args::vkCreateImage>();
        resources_[idIn(*a.pImage)] = {describedSize_, a.pCreateInfo->tiling == VK_IMAGE_TILING_LINEAR,
                                       (a.pCreateInfo->flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0};
    } else if (call.command == Command::vkBindBufferMemory) {
        const auto& a = call.as<args::vkBindBufferMemory>();
        bind(a.buffer, a.memory, a.memoryOffset);
    } else if (call.command == Command::vkBindImageMemory) {
        const auto& a = call.as<args::vkBindImageMemory>();
        bind(a.image, a.memory, a.memoryOffset);
    } else if (call.command == Command::vkBindBufferMemory2) {
        for (const auto& info : items(call.as<args::vkBindBufferMemory2>().pBindInfos))
            bind(info.buffer, info.memory, info.memoryOffset);
    } else if (call.command == Command::vkBindImageMemory2) {
        for (const auto& info : items(call.as<args::vkBindImageMemory2>().pBindInfos))
            bind(info.image, info.memory, info.memoryOffset);
    } else if (call.command == Command::vkQueueBindSparse) {
        for (const VkBindSparseInfo& info : items(call.as<args::vkQueueBindSparse>().pBindInfo)) {
            for (const VkSparseBufferMemoryBindInfo& buffer : items(info.pBufferBinds)) {
                for (const VkSparseMemoryBind& one : items(buffer.pBinds))
                    resources_[idIn(buffer.buffer)].places.push_back(
                        {one.resourceOffset, {idIn(one.memory), Range{0, one.size}.shifted(one.memoryOffset)}});
            }
        }
    }
}

std::vector<ReferencedSet::Want> ReferencedSet::partsIn(const DecodedCall& call) const {
    NamedRanges named;
    state::describe(call.command, call.arguments, named);
    if (std::ranges::count(call.handles, VK_OBJECT_TYPE_BUFFER, &HandleSlot::type) != 0) {
        forEach<VkWriteDescriptorSet>(call, [&](const VkWriteDescriptorSet& write) {
            // Only the walk knows where a dynamic offset takes it.
            const bool moves = write.descriptorType == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC ||
                               write.descriptorType == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;
            for (const VkDescriptorBufferInfo& info : items(write.pBufferInfo))
                named.all.push_back({info.buffer, info.offset, moves ? 0 : info.range});
        });
        forEach<VkBufferViewCreateInfo>(
            call, [&](const auto& view) { named.all.push_back({view.buffer, view.offset, view.range}); });
        forEach<VkAccelerationStructureCreateInfoKHR>(
            call, [&](const auto& info) { named.all.push_back({info.buffer, 0, 0}); });
    }
    if (call.command == Command::vkGetDescriptorEXT)
        forEach<VkDescriptorAddressInfoEXT>(
            call, [&](const auto& info) { named.all.push_back({VK_NULL_HANDLE, info.address, info.range}); });
    std::vector<Want> parts;
    for (const state::BufferRange& range : named.all) {
        if (range.buffer == VK_NULL_HANDLE && call.command != Command::vkGetDescriptorEXT) continue;
        const auto [buffer, bytes] = walker_.device.locate(range);
        if (buffer != ObjectId::Null) parts.push_back({{buffer, fb::Part::Contents}, bytes});
    }
    return parts;
}

void ReferencedSet::takeCall(const DecodedCall& call) {
    for (const HandleSlot& slot : call.handles) highestId = std::max(highestId, raw(slot.id));
    // The end of an object that nothing else needs is dropped with it.
    if (!restoring_ && call.info().role == Role::Destroy && !isFreeingFromPool(call.command)) return;
    if (!restoring_ && call.command == Command::vkBeginCommandBuffer)
        begunInRange_.insert(load<ObjectId>(call.arguments));
    if (followsAddresses(call)) want({addressed});
    const std::vector<Want> parts = partsIn(call);
    std::unordered_set<ObjectId> inParts;
    for (const Want& part : parts) inParts.insert(part.unit.first);
    std::vector<ObjectId> made;
    for (const HandleSlot& slot : call.handles) {
        if (slot.use == HandleUse::Output && slot.id != ObjectId::Null) made.push_back(slot.id);
    }
    for (const Want& part : parts)
        (made.empty() ? wants_[unit_] : wants_[{made[0], fb::Part::Contents}]).push_back(part);
    const bool usesContents = made.empty() && call.info().role != Role::Destroy && !onlyNames(call);
    for (const HandleSlot& slot : call.handles) {
        want({{slot.id, fb::Part::Object}});
        if (slot.use == HandleUse::Output || slot.type == VK_OBJECT_TYPE_DEVICE_MEMORY ||
            inParts.contains(slot.id))
            continue;
        const Want contents{{slot.id, fb::Part::Contents}};
        const bool recordsIntoIt =
            call.info().role == Role::Recording && slot.type == VK_OBJECT_TYPE_COMMAND_BUFFER;
        if ((usesContents || recordsIntoIt) && !begunInRange_.contains(slot.id)) want(contents);
        // Whoever uses a view uses what lies beneath it, and whoever presents uses the images.
        for (const ObjectId one : made) wants_[{one, fb::Part::Contents}].push_back(contents);
        for (const ObjectId one : slot.type == VK_OBJECT_TYPE_SWAPCHAIN_KHR ? made : std::vector<ObjectId>())
            wants_[contents.unit].push_back({{one, fb::Part::Contents}});
    }
    for (const ObjectId one : made) {
        if (!restoring_) continue;
        restored_.insert(one);
        wants_[{one, fb::Part::Object}].push_back({unit_});
    }
}

void ReferencedSet::reachBytes(ObjectId id, Range bytes) {
    const Resource* resource = state::lookUp(resources_, id);
    if (resource == nullptr || !resource->linear) return;
    for (const auto& [start, place] : resource->places) {
        if (const Range part = bytes.clippedTo({start, UINT64_MAX}); !part.empty())
            bytes_[place.memory].add(place.part(part.begin - start, part.size()).bytes);
    }
}

void ReferencedSet::reachByPointers(const BytesByBuffer* touched) {
    const RangeSet all({0, UINT64_MAX});
    for (const ObjectId buffer : addressedBuffers_) {
        const RangeSet* ranges = touched != nullptr ? state::lookUp(*touched, buffer) : &all;
        for (const Range& range : ranges != nullptr ? *ranges : RangeSet()) reachBytes(buffer, range);
    }
}

/// An image that the range goes on using has its memory, whatever buffer lies over it. Any other yields to the
/// bytes that the range may read there.
void ReferencedSet::decideAliases() {
    std::erase_if(laidOut_, [&](ObjectId image) { return !reached_.contains({image, fb::Part::Object}); });
    for (const ObjectId image : laidOut_) {
        const Resource& resource = resources_[image];
        for (const auto& [start, place] : resource.places) {
            const bool continues = uses_.continues(image) || resource.aliases;
            if (continues) bytes_[place.memory].remove(place.bytes);
            if (!continues && bytes_[place.memory].overlaps(place.bytes)) yielding_.insert(image);
        }
        if (!yields(image)) reached_.insert({image, fb::Part::Layout});
    }
}

void ReferencedSet::close() {
    std::vector<Want> open{{everything}};
    while (!open.empty()) {
        const auto [unit, bytes] = open.back();
        open.pop_back();
        if (unit.second == fb::Part::Contents) reachBytes(unit.first, bytes);
        if (!reached_.insert(unit).second) continue;
        open.push_back({{unit.first, fb::Part::Object}});
        if (const auto more = wants_.extract(unit))
            open.insert(open.end(), more.mapped().begin(), more.mapped().end());
    }
    wants_.clear();
}

RangeSet ReferencedSet::bytesOf(ObjectId object) const {
    const auto resource = resources_.find(object);
    if (resource != resources_.end()) {
        if (resource->second.places.size() != 1 || resource->second.places[0].first != 0) return {};
        const MemoryPlace& place = resource->second.places[0].second;
        return bytesOf(place.memory).within(place.bytes).shifted(-place.bytes.begin);
    }
    if (!restored_.contains(object)) return RangeSet({0, UINT64_MAX});
    const auto found = bytes_.find(object);
    return found != bytes_.end() ? found->second : RangeSet();
}

}  // namespace bda::snapshot
