#include "tools/bdatrace/export/exporter.hpp"

#include "common/base/progress.hpp"
#include "common/base/warnings.hpp"
#include "common/snapshot/initial_state.hpp"
#include "replayer/analysis/addresses/opaque_requests.hpp"
#include "replayer/analysis/pointers/payloads.hpp"

namespace bda::exporting {
namespace {

const SpecialCases& specialCases() {
    static const SpecialCases all = [] {
        SpecialCases cases;
        for (const auto add : {addDeviceCases, addMemoryCases, addQueueCases, addCommandCases, addRayCases})
            add(cases);
        return cases;
    }();
    return all;
}

/// Their data is the captured driver's own, or needs work on the device that the helper lacks.
bool isBeyondExport(const Exporter& e) {
    return snapshot::startsWithAny(
               e.call.name, {"vkCmdExecuteGeneratedCommands", "vkCmdPreprocessGeneratedCommands",
                             "vkCmdCopyMemoryToAccelerationStructure", "vkCmdCopyAccelerationStructureToMemory",
                             "vkCreateAccelerationStructure2", "vkCmdBuildAccelerationStructuresIndirect",
                             "vkBuildAccelerationStructures"}) ||
           (e.addresses == Addresses::Translate &&
            snapshot::startsWithAny(e.call.name,
                                    {"vkCmdCopyMemoryIndirect", "vkCmdCopyMemoryToImageIndirect"}));
}

void lookAhead(Exporter& e) {
    TraceReader reader(e.index.path);
    while (const std::optional<Record> record = reader.next()) {
        if (record->tag == Tag::Event) {
            const Verified<fb::Event> event = readEvent(record->payload);
            if (const fb::Texels* texels = event->body_as_Texels())
                e.addedUsage[ObjectId{texels->image()}] |= VK_IMAGE_USAGE_TRANSFER_DST_BIT;
            if (const fb::Check* check = event->body_as_Check())
                e.addedUsage[ObjectId{check->resource()}] |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
        }
        if (!record->isCall() || reader.commandOf(*record).command != Command::vkSetDebugUtilsObjectNameEXT)
            continue;
        reader.decode(*record, e.call);
        const auto& info = *e.call.as<args::vkSetDebugUtilsObjectNameEXT>().pNameInfo;
        if (info.pObjectName != nullptr) e.project.names.suggest(idIn(info.objectHandle), info.pObjectName);
    }
    for (const auto& [id, name] : e.index.names) e.project.names.suggest(id, name);
}

void exportEvent(Exporter& e, const fb::Event& event) {
    if (const fb::BufferAddress* placed = event.body_as_BufferAddress()) exportAddress(e, *placed);
    if (const fb::Texels* texels = event.body_as_Texels()) exportTexels(e, *texels);
    if (const fb::Check* check = event.body_as_Check()) exportCheck(e, *check);
    if (const fb::Signalled* some = event.body_as_Signalled())
        e.submits.signalled.emplace(some->places()->begin(), some->places()->end());
    if (const fb::SeenWord* word = event.body_as_SeenWord())
        e.add("awaitWord", {e.project.names.of(ObjectId{word->memory()}, VK_OBJECT_TYPE_DEVICE_MEMORY),
                            numberLiteral(word->offset()), numberLiteral(word->value())});
    if (const fb::Note* note = event.body_as_Note(); note != nullptr && note->kind() == fb::NoteKind::Loss)
        warn("the capture noted: {}", note->text()->str());
    if (event.body_as_RangeBegins() != nullptr) e.project.endFunction("setUp");
}

/// Whether it names something that the program does not have, such as a surface.
bool namesOthers(const Exporter& e) {
    return std::ranges::any_of(e.call.handles, [&](const HandleSlot& slot) {
        const ObjectTypeInfo* type = findObjectType(slot.type);
        return type == nullptr || !type->deviceLevel || slot.type == VK_OBJECT_TYPE_SWAPCHAIN_KHR ||
               slot.type == VK_OBJECT_TYPE_DEFERRED_OPERATION_KHR ||
               (slot.use != HandleUse::Output && !e.alive.contains(slot.id));
    });
}

void exportCall(Exporter& e) {
    DecodedCall& call = e.call;
    const SpecialCases::Entry special = specialCases().find(call.command);
    const bool isQuery = call.info().role == Role::Query;
    if (call.moment == Moment::Unfinished && (isQuery || !call.info().deviceLevel) && special == nullptr)
        warn("call {} ({}), which never returned, is left out", e.number, call.name);
    if (!hasEffect(call) ||
        (special == nullptr && (isQuery || !call.info().deviceLevel || e.dropped.cover(call.name))))
        return;
    // Threads that outlive main() make calls on objects that are gone.
    if (call.info().deviceLevel && !e.alive.contains(load<ObjectId>(call.arguments))) return;
    if (isBeyondExport(e)) e.refuse(call.name);
    if (special == nullptr && call.info().role != Role::Recording && namesOthers(e)) return;
    if (call.command != Command::vkCreateDevice) e.dropped.applyTo(call);
    replay::dropOpaqueRequests(call);
    e.printer.forgetReplacements();
    const std::vector<References> references = e.references.inPayloads(call, e.number);
    const std::vector<replay::Payload> payloads = replay::payloadsOf(call);
    for (size_t i = 0; i < payloads.size(); ++i) {
        if (!payloads[i].bytes().empty())
            e.printer.replace(*payloads[i].data,
                              dataExpression(e.project, call.name, payloads[i].bytes(), references[i]));
    }
    exportShaders(e);
    const ObjectId device = call.info().deviceLevel ? e.device().id : ObjectId::Null;
    special != nullptr ? special(e, call.arguments) : e.addPlain();
    for (const HandleSlot& slot : call.handles) {
        if (slot.use == HandleUse::Output && slot.id != ObjectId::Null)
            e.alive.try_emplace(slot.id, slot.type, slot.type == VK_OBJECT_TYPE_DEVICE ? slot.id : device);
        if (slot.use == HandleUse::Destroyed) e.alive.erase(slot.id);
    }
}

}  // namespace

const replay::DeviceFacts& Exporter::device() const {
    return index.device(alive.at(load<ObjectId>(call.arguments)).second);
}

void Exporter::refuse(std::string_view what) const {
    fail(ExitCode::Unsupported, "cannot export {}, in call {}; bdareplay can replay that", what, number);
}

void Exporter::awaitIdle() {
    if (isBlocked()) return;
    for (const auto& [id, facts] : index.devices) {
        if (alive.contains(id))
            project.add(invocation("vkDeviceWaitIdle", {deviceName(id)}).within("check(", ")"));
    }
}

bool Exporter::isBlocked() const {
    return std::ranges::any_of(walker.pending(), [](const auto& batch) { return batch.second.hasStarted; });
}

void Exporter::endFrame() {
    project.endFunction(fmt::format("frame{}", ++frames));
}

void Exporter::run() {
    const Progress progress("exporting");
    lookAhead(*this);
    TraceReader reader(index.path);
    while (const std::optional<Record> next = reader.next()) {
        record = reader.withOwnTag(*next);
        number = reader.callNumber();
        if (record.tag == Tag::Memory) exportMemory(*this, MemoryRecord(record.payload));
        if (record.tag == Tag::Event) exportEvent(*this, *readEvent(record.payload));
        walker.take(reader, *next);
        if (!record.isCall()) continue;
        reader.decode(*next, call);
        exportCall(*this);
        submits.signalled.reset();
    }
    if (!submits.held.empty())
        warn("the program leaves out the last work, which still waits for a signal when the trace ends");
    // Work that waits for the host would keep the program from ending.
    for (const ObjectId event : isBlocked() ? index.eventsSetByHost : std::set<ObjectId>()) {
        if (alive.contains(event))
            add("vkSetEvent", {deviceName(alive[event].second), project.names.of(event, VK_OBJECT_TYPE_EVENT)});
    }
    project.endFunction(frames == 0 ? "frame1" : "tearDown");
}

}  // namespace bda::exporting
