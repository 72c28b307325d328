#include "common/snapshot/referenced_set.hpp"

#include "common/snapshot/initial_state.hpp"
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

}  // namespace

ReferencedSet::ReferencedSet(const std::string& trace) : reader_(trace) {
    state::Walker walker(*this, state::Detail::Accesses);
    state::walk(reader_, walker, *this);
    if (restoring_) fail(ExitCode::Unsupported, "the snapshot was not finished");
    close();
}

bool ReferencedSet::onRecord(const Record& record) {
    if (record.tag == Tag::Event) takeEvent(*readEvent(record.payload));
    if (record.tag == Tag::Memory) want({{MemoryRecord(record.payload).head().memory, fb::Part::Object}});
    if (!record.isCall()) return true;
    reader_.decode(record, call_);
    takeResources(call_);
    takeCall(call_);
    return true;
}

void ReferencedSet::takeEvent(const fb::Event& event) {
    if (const fb::Restores* restores = event.body_as_Restores()) {
        unit_ = {ObjectId{restores->object()}, restores->part()};
        want({{unit_.first, fb::Part::Object}});
    } else if (event.body_as_RangeBegins() != nullptr) {
        unit_ = everything;
        restoring_ = false;
        replaced_.rangeBegins();
    } else if (const fb::Resource* resource = event.body_as_Resource()) {
        describedSize_ = resource->size();
    } else if (const fb::BufferAddress* placed = event.body_as_BufferAddress()) {
        wants_[addressed].push_back({{ObjectId{placed->buffer()}, fb::Part::Contents}});
    } else if (const fb::SeenWord* word = event.body_as_SeenWord()) {
        want({{ObjectId{word->memory()}, fb::Part::Object}});
    } else if (const fb::Check* check = event.body_as_Check()) {
        replaced_.read(ObjectId{check->resource()});
        // Those of the first release cannot be cut down.
        if (check->kind() == fb::CheckKind::Frame || check->pieces() == nullptr)
            want({{ObjectId{check->resource()}, fb::Part::Contents}});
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
        resource.places.push_back({idIn(memory), Range{0, resource.size}.shifted(offset)});
    };
    if (call.command == Command::vkCreateBuffer) {
        const auto& a = call.as<args::vkCreateBuffer>();
        resources_[idIn(*a.pBuffer)] = {a.pCreateInfo->size, true,
                                        (a.pCreateInfo->flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0};
    } else if (call.command == Command::vkCreateImage) {
        const auto& a = call.as<args::vkCreateImage>();
        replaced_.create(a);
        resources_[idIn(*a.pImage)] = {describedSize_, a.pCreateInfo->tiling == VK_IMAGE_TILING_LINEAR, false,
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
                        {idIn(one.memory), Range{0, one.size}.shifted(one.memoryOffset)});
            }
        }
    } else if (call.command == Command::vkSetDebugUtilsObjectNameEXT) {
        const auto& info = *call.as<args::vkSetDebugUtilsObjectNameEXT>().pNameInfo;
        if (info.objectType == VK_OBJECT_TYPE_IMAGE) names_.rename(idIn(info.objectHandle), info.pObjectName);
    } else if (call.command == Command::vkDestroyImage) {
        names_.rename(idIn(call.as<args::vkDestroyImage>().image), nullptr);
    } else if (call.command == Command::vkQueueInsertDebugUtilsLabelEXT) {
        if (const auto name = presentedName(*call.as<args::vkQueueInsertDebugUtilsLabelEXT>().pLabelInfo)) {
            want({{names_.find(*name), fb::Part::Contents}});
            replaced_.read(names_.find(*name));
        }
    }
}

std::set<ObjectId> ReferencedSet::wantParts(const DecodedCall& call) {
    std::set<ObjectId> buffers;
    const auto part = [&](VkBuffer buffer, uint64_t offset, uint64_t size) {
        buffers.insert(idIn(buffer));
        want({{idIn(buffer), fb::Part::Contents}, {offset, offset + std::min(size, UINT64_MAX - offset)}});
    };
    state::forEachAccess(call.command, call.arguments, [&](const state::Access& access) {
        const auto* range = access.region<state::BufferRange>();
        if (range != nullptr && range->buffer != VK_NULL_HANDLE && access.source<state::Barrier>() == nullptr)
            part(range->buffer, range->offset, range->size);
        if (const auto* results = access.source<state::QueryResults>())
            want({{idIn(results->queries.pool), fb::Part::Results}});
    });
    if (std::ranges::count(call.handles, VK_OBJECT_TYPE_BUFFER, &HandleSlot::type) != 0) {
        forEach<VkWriteDescriptorSet>(call, [&](const VkWriteDescriptorSet& write) {
            const bool moves = write.descriptorType == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC ||
                               write.descriptorType == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;
            for (const VkDescriptorBufferInfo& info : items(write.pBufferInfo))
                part(info.buffer, info.offset, moves ? VK_WHOLE_SIZE : info.range);
        });
    }
    return buffers;
}

void ReferencedSet::takeCall(const DecodedCall& call) {
    // The end of an object that nothing else needs is dropped with it.
    if (!restoring_ && call.info().role == Role::Destroy && !isFreeingFromPool(call.command)) return;
    if (!restoring_ && call.command == Command::vkBeginCommandBuffer)
        begunInRange_.insert(load<ObjectId>(call.arguments));
    if (followsAddresses(call)) want({addressed});
    const std::set<ObjectId> inParts = wantParts(call);
    std::vector<ObjectId> made;
    for (const HandleSlot& slot : call.handles) {
        if (slot.use == HandleUse::Output && slot.id != ObjectId::Null) made.push_back(slot.id);
    }
    const bool usesContents = made.empty() && call.info().role != Role::Destroy && !onlyNames(call);
    for (const HandleSlot& slot : call.handles) {
        want({{slot.id, fb::Part::Object}});
        if (slot.use == HandleUse::Output || slot.type == VK_OBJECT_TYPE_DEVICE_MEMORY) continue;
        const Want contents{{slot.id, fb::Part::Contents}};
        const bool recordsIntoIt =
            call.info().role == Role::Recording && slot.type == VK_OBJECT_TYPE_COMMAND_BUFFER;
        if ((usesContents || recordsIntoIt) && !inParts.contains(slot.id) && !begunInRange_.contains(slot.id))
            want(contents);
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
    constexpr uint64_t small = 64 << 10;
    const auto found = resources_.find(id);
    if (found == resources_.end() || !found->second.linear) return;
    const Resource& resource = found->second;
    const bool whole = resource.sparse || resource.size <= small;
    for (const MemoryPlace& place : resource.places)
        bytes_[place.memory].add(whole ? place.bytes : place.part(bytes.begin, bytes.size()).bytes);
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
        if (resource->second.places.size() != 1) return {};
        const MemoryPlace& place = resource->second.places[0];
        return bytesOf(place.memory).within(place.bytes).shifted(-place.bytes.begin);
    }
    if (!restored_.contains(object)) return RangeSet({0, UINT64_MAX});
    const auto found = bytes_.find(object);
    return found != bytes_.end() ? found->second : RangeSet();
}

}  // namespace bda::snapshot
