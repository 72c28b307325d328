#include "common/snapshot/state_tracker.hpp"

#include "common/snapshot/ownership.hpp"
#include "common/snapshot/recordings.hpp"
#include "format/schema/per_command.hpp"

namespace bda::snapshot {
namespace {

enum class Keeping : uint8_t { No, Last, EachAnswer };

/// For the calls that set up an object, or whose answers replay needs.
Keeping keepingOf(std::string_view name) {
    if (startsWithAny(name,
                      {"vkSetDebugUtilsObjectName", "vkDebugMarkerSetObjectName", "vkSetDeviceMemoryPriority"}))
        return Keeping::Last;
    return answersForReplay(name) || name.starts_with("vkUpdateIndirectExecutionSet") ? Keeping::EachAnswer
                                                                                      : Keeping::No;
}

}  // namespace

bool answersForReplay(std::string_view command) {
    return startsWithAny(command, {"vkGetImageSubresourceLayout", "vkGetAccelerationStructureDeviceAddress",
                                   "vkGetRayTracingShaderGroupHandles", "vkGetDescriptorSetLayoutSize",
                                   "vkGetDescriptorSetLayoutBindingOffset"});
}

void StateTracker::take(const Record& record) {
    if (record.tag == Tag::Event) return takeEvent(record);
    if (record.tag == Tag::Memory && walker_.isRestoring()) {
        MemoryRecord runs(record.payload);
        while (const auto run = runs.next())
            resources_.contents().memory.restore({runs.head().memory, run->range()});
    }
    if (!record.isCall()) return;
    const CommandName& name = state::nameOf(record.tag);
    ++calls_;
    if (infoOf(name.command).role == Role::Recording) return takeCommand(record, name);
    takeCall(record, name);
    records_.clear();
    if (graph_.wantsSweep()) sweep();
}

void StateTracker::takeEvent(const Record& record) {
    if (kindOfEvent(record.payload) == fb::EventBody::Texels) return;
    const Verified<fb::Event> event = readEvent(record.payload);
    if (const fb::QueryValues* values = event->body_as_QueryValues()) queries_.take(*values);
    if (const fb::Note* note = event->body_as_Note();
        note != nullptr && note->kind() != fb::NoteKind::Unfinished)
        return void(notes_.emplace(note->kind(), note->text()->str()));
    if (const fb::Snapshot* snapshot = event->body_as_Snapshot())
        earlier_ = {snapshot->frames_before(), snapshot->submits_before()};
    walker_.takeEvent(*event);
    const auto attachTo = [&](uint64_t buffer, const std::string& key) {
        ByteWriter own;
        appendRecord(own, record.tag, record.payload);
        graph_.attach(ObjectId{buffer}, key, own.bytes());
    };
    if (const fb::BufferAddress* placed = event->body_as_BufferAddress())
        return attachTo(placed->buffer(), "address");
    if (const fb::Dropped* dropped = event->body_as_Dropped())
        return attachTo(dropped->buffer(), {record.payload.begin(), record.payload.end()});
    if (const fb::Resource* resource = event->body_as_Resource()) {
        described_.size = resource->size();
    } else if (const fb::Allocation* allocation = event->body_as_Allocation()) {
        described_.hostSees = allocation->tracker() != fb::Tracker::None;
    } else if (const fb::Device* device = event->body_as_Device()) {
        families_.clear();
        for (const fb::QueueFamily* family : *device->queue_families()) families_.push_back(family->flags());
    } else if (event->body_as_OpaqueData() == nullptr) {
        return;
    }
    appendRecord(records_, record.tag, record.payload);
}

void StateTracker::takeCommand(const Record& record, const CommandName& name) {
    walker_.takeCommand(record, calls_);
    if (name.command == Command::vkCmdPreprocessGeneratedCommandsEXT) preprocessing_.record(record, calls_);
    if (!AccelerationStructureState::isChangedBy(name.command)) return;
    Builds& builds = builds_[state::CommandBuffers::subjectOf(record)];
    std::shared_ptr<BuildInputs> inputs;
    if (AccelerationStructureState::readsInputs(name.command) && !builds.inputs.empty()) {
        inputs = std::move(builds.inputs.front());
        builds.inputs.pop_front();
    }
    builds.byCall[calls_] = structures_.take(record, std::move(inputs));
}

void StateTracker::keepInputs(ObjectId commands, std::shared_ptr<BuildInputs> inputs) {
    builds_[commands].inputs.push_back(std::move(inputs));
}

/// Those of the command buffers that the call resets or frees.
void StateTracker::forgetBuilds() {
    const Command command = call_.command;
    const bool ofPool = command == Command::vkResetCommandPool || command == Command::vkDestroyCommandPool;
    if (builds_.empty() ||
        (!ofPool && command != Command::vkBeginCommandBuffer && command != Command::vkResetCommandBuffer &&
         command != Command::vkFreeCommandBuffers))
        return;
    for (const HandleSlot& slot : call_.handles) {
        builds_.erase(slot.id);
        if (!ofPool) continue;
        std::erase_if(builds_, [&](const auto& one) {
            const auto* commands = state::lookUp(walker_.device.commandBuffers.all, one.first);
            return commands == nullptr || commands->pool == slot.id;
        });
    }
}

void StateTracker::onExecuted(const state::Executed& executed) {
    if (uses_) uses_->take(executed);
    if (executed.call.command == Command::vkCmdPreprocessGeneratedCommandsEXT)
        preprocessing_.run(executed.number);
    for (state::Access access : executed.accesses) {
        // The contents know buffers only by their handles.
        if (auto* range = std::get_if<state::BufferRange>(&access.where);
            range != nullptr && range->buffer == VK_NULL_HANDLE) {
            const auto [buffer, bytes] = walker_.device.locate(*range);
            *range = {handleFor<VkBuffer>(buffer), bytes.begin, bytes.size()};
        }
        resources_.contents().apply(access);
        queries_.apply(access);
        if (const auto* event = access.region<VkEvent>();
            event != nullptr && access.writes() && executed.execution != nullptr)
            signals_.noteSetter(*event, executed.call);
    }
    if (!AccelerationStructureState::isChangedBy(executed.call.command)) return;
    if (const auto* build = state::lookUp(builds_[executed.level().commands].byCall, executed.number))
        (*build)();
}

void StateTracker::onPrimaryEnd(ObjectId commands) {
    state::CommandBuffer* ended = state::lookUp(walker_.device.commandBuffers.all, commands);
    if (ended != nullptr && (ended->usage & VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT) != 0) ended->clear();
}

void StateTracker::takeCall(const Record& record, const CommandName& name) {
    decodeCall(name, record.payload, call_);
    if (!hasEffect(call_)) return;
    const bool makes = std::ranges::any_of(call_.handles, [](const HandleSlot& slot) {
        return slot.use == HandleUse::Output && slot.id != ObjectId::Null;
    });
    appendRecord(records_, record.tag, record.payload);
    const Bytes records = records_.bytes();
    const bool ofPool = call_.command == Command::vkAllocateCommandBuffers ||
                        call_.command == Command::vkAllocateDescriptorSets;
    if (makes && !ofPool) graph_.create(call_, records);
    if (call_.command == Command::vkCreateDevice) createDevice(call_.as<args::vkCreateDevice>());
    if (call_.command == Command::vkQueueBindSparse) sparse_.take(call_.as<args::vkQueueBindSparse>());
    forgetBuilds();
    walker_.takeCall(call_, record, calls_);
    described_.name = name.name;
    resources_.take(call_, described_);
    structures_.take(call_);
    descriptors_.take(call_, records);
    signals_.take(call_);
    takeObjects(records);
}

void StateTracker::createDevice(const args::vkCreateDevice& a) {
    Device& device = devices_[idIn(*a.pDevice)] = {graph_.now()};
    const auto ability = [&](uint32_t family) {
        const VkQueueFlags flags = family < families_.size() ? families_[family] : 0;
        return std::pair(flags & VK_QUEUE_GRAPHICS_BIT, flags & VK_QUEUE_COMPUTE_BIT);
    };
    for (const VkDeviceQueueCreateInfo& one : items(a.pCreateInfo->pQueueCreateInfos)) {
        if (one.flags == 0) device.families.push_back(one.queueFamilyIndex);
    }
    std::ranges::stable_sort(device.families, std::greater(), ability);
}

bool StateTracker::isAtHand(ObjectId image) const {
    const Device* device = state::lookUp(devices_, graph_.deviceOf(image));
    return device != nullptr && !device->families.empty() &&
           !Ownership::isElsewhere(walker_.device, image, device->families[0]);
}

void StateTracker::takeObjects(Bytes records) {
    const auto first = load<ObjectId>(call_.arguments);
    if (call_.command == Command::vkQueueBeginDebugUtilsLabelEXT)
        queueLabels_[first].emplace_back(records.begin(), records.end());
    if (call_.command == Command::vkQueueEndDebugUtilsLabelEXT && !queueLabels_[first].empty())
        queueLabels_[first].pop_back();
    if (call_.command == Command::vkDestroyDevice) return forgetDevice(first);
    for (const HandleSlot& slot : call_.handles) {
        if (slot.use != HandleUse::Destroyed || !graph_.knows(slot.id)) continue;
        graph_.destroy(slot.id, records);
        resources_.forget(slot.id);
        signals_.forget(slot.id);
        queries_.forget(slot.id);
        sparse_.forget(slot.id);
    }
    const Keeping keeping =
        perCommand(call_.command, [](const CommandInfo& info) { return keepingOf(info.arguments.name); });
    if (keeping == Keeping::No || call_.handles.size() < 2) return;
    const ObjectId object = call_.handles[1].id;
    const std::string key = keeping == Keeping::Last ? call_.name : std::string(records.begin(), records.end());
    // The first answer stays where it is: the program has been using it since.
    if (keeping == Keeping::EachAnswer && call_.info().role == Role::Query && graph_.hasAttached(object, key))
        return;
    std::vector<ObjectId> needs;
    for (const HandleSlot& slot : std::span(call_.handles).subspan(2)) needs.push_back(slot.id);
    graph_.attach(object, key, records, std::move(needs));
}

void StateTracker::forgetDevice(ObjectId device) {
    graph_.destroy(device, {});
    devices_.erase(device);
    structures_.forgetDevice(device);
    sweep();
}

void StateTracker::sweep() {
    resources_.sweep();
    graph_.sweep([&](const ObjectGraph::Visit& need) {
        structures_.sweep(need);
        descriptors_.sweep(
            [&](VkDeviceAddress address) {
                return structures_.isLive(address) ||
                       graph_.isUsable(walker_.device.locate({VK_NULL_HANDLE, address}).first);
            },
            need);
        sweepRecordings(walker_.device, graph_, need);
        preprocessing_.sweep(need);
    });
    std::erase_if(builds_,
                  [&](const auto& one) { return !walker_.device.commandBuffers.all.contains(one.first); });
}

std::string StateTracker::obstacle(ContentSource& source) {
    sweep();
    std::string obstacle = structures_.obstacle();
    for (const auto& [id, device] : devices_) {
        if (obstacle.empty()) obstacle = resources_.obstacle(source, id);
    }
    return obstacle;
}

void StateTracker::writeOpenLabels(InitialState& out) const {
    out.unit(ObjectId::Null);
    for (const auto& [queue, labels] : queueLabels_) {
        for (const std::vector<uint8_t>& label : labels)
            out.records(graph_.isAlive(queue) ? Bytes(label) : Bytes());
    }
    for (const auto& open : walker_.openLabels()) {
        const uint32_t* family = state::lookUp(walker_.device.queueFamilies, open.first);
        if (family == nullptr || !graph_.isAlive(open.first)) continue;
        out.run({graph_.deviceOf(open.first), handleFor<VkQueue>(open.first), *family},
                [&](VkCommandBuffer commands) {
                    for (const std::string& name : open.second) {
                        const VkDebugUtilsLabelEXT label{structureType<VkDebugUtilsLabelEXT>, nullptr,
                                                         name.c_str()};
                        out.call(args::vkCmdBeginDebugUtilsLabelEXT{commands, &label});
                    }
                });
    }
}

void StateTracker::writeSnapshot(InitialState& out, ContentSource& source, Counting unit) {
    sweep();
    out.event([&](auto& builder) {
        return fb::CreateSnapshot(builder, unit == Counting::Frames, earlier_[0] + walker_.frames(),
                                  earlier_[1] + walker_.submits());
    });
    for (const auto& note : notes_)
        out.event(
            [&](auto& builder) { return fb::CreateNoteDirect(builder, note.first, note.second.c_str()); });
    std::vector<ObjectGraph::Step> steps;
    for (const auto& device : devices_) {
        steps.push_back({device.second.time, [&](InitialState& initialState) {
                             initialState.unit(ObjectId::Null);
                             for (const uint32_t family : device.second.families)
                                 initialState.getQueue(device.first, family);
                         }});
    }
    signals_.adjustCreations();
    structures_.addSteps(steps, source);
    preprocessing_.leaveOutResults(resources_);
    descriptors_.addSteps(steps);
    const std::vector<ObjectGraph::Step> lastEnds = graph_.write(out, std::move(steps));
    sparse_.write(out, graph_);
    descriptors_.write(out);
    for (const auto& [id, device] : devices_) resources_.write(out, source, id);
    resources_.snapshotEnds();
    preprocessing_.writeResults(out);
    signals_.write(out);
    queries_.write(out, source);
    writeRecordings(out, walker_.device,
                    [&](uint64_t number) { return preprocessing_.writeCommand(out, number); });
    for (const ObjectGraph::Step& end : lastEnds) end.write(out);
    writeOpenLabels(out);
    out.event([](auto& builder) { return fb::CreateRangeBegins(builder); });
}

}  // namespace bda::snapshot
