#include "format/container/index_picker.hpp"

#include "format/container/container.hpp"

namespace bda {

IndexPicker::Rule IndexPicker::ruleFor(Command command) {
    switch (command) {
        case Command::vkCreateInstance:
        case Command::vkCreateDevice:
        case Command::vkDestroyDevice:
        case Command::vkAllocateMemory:
        case Command::vkFreeMemory:
        case Command::vkCreateBuffer:
        case Command::vkCreateImage:
        case Command::vkBindBufferMemory:
        case Command::vkBindBufferMemory2:
        case Command::vkBindImageMemory:
        case Command::vkBindImageMemory2:
        case Command::vkQueueBindSparse:
        case Command::vkDestroyBuffer:
        case Command::vkDestroyImage:
        case Command::vkSetDebugUtilsObjectNameEXT:
        case Command::vkDebugMarkerSetObjectNameEXT:
        case Command::vkAllocateCommandBuffers:
        case Command::vkFreeCommandBuffers:
        case Command::vkQueueInsertDebugUtilsLabelEXT:
        case Command::vkCreateAccelerationStructureKHR:
        case Command::vkCmdBuildAccelerationStructuresKHR:
        case Command::vkCmdCopyAccelerationStructureKHR:
        case Command::vkCmdCopyMemoryToAccelerationStructureKHR:
        case Command::vkCmdCopyMemoryIndirectKHR:
        case Command::vkCmdCopyMemoryToImageIndirectKHR:
        case Command::vkCreateRayTracingPipelinesKHR: return Rule::Keep;
        case Command::vkGetImageSubresourceLayout:
        case Command::vkGetImageSubresourceLayout2EXT:
        case Command::vkGetAccelerationStructureBuildSizesKHR:
        case Command::vkGetAccelerationStructureDeviceAddressKHR:
        case Command::vkGetRayTracingShaderGroupHandlesKHR:
        case Command::vkSetEvent: return Rule::KeepDistinct;
        case Command::vkGetDescriptorEXT: return Rule::KeepFirstOfDevice;
        case Command::vkQueueSubmit:
        case Command::vkQueueSubmit2: return Rule::CountSubmit;
        case Command::vkQueuePresentKHR: return Rule::CountPresent;
        // With generated commands, a TraceIndex needs every render pass, so the whole trace has to be read.
        case Command::vkCmdExecuteGeneratedCommandsEXT: return Rule::GiveUp;
        default: return Rule::Skip;
    }
}

IndexPicker::IndexPicker(const fb::Header& header)
    : called_(header.commands()->size()), quiet_(raw(Tag::FirstCall) + called_.size()) {
    for (const flatbuffers::String* name : *header.commands()) {
        const CommandName* known = findCommand(name->string_view());
        rules_.push_back(known != nullptr ? ruleFor(known->command) : Rule::GiveUp);
    }
}

void IndexPicker::take(const Record& record, uint64_t callsBefore) try {
    if (record.isCall()) return takeCall(record, callsBefore);
    if (record.tag == Tag::Event) return takeEvent(record, callsBefore);
    if (record.tag == Tag::Memory) return takeMemory(record, callsBefore);
    suffices_ &= record.tag == Tag::Thread || record.tag >= Tag::FirstOptional;
} catch (const Failure&) {
    suffices_ = false;
}

void IndexPicker::takeCall(const Record& record, uint64_t callsBefore) {
    const uint64_t index = raw(record.tag) - raw(Tag::FirstCall);
    const Rule rule = index < rules_.size() ? rules_[index] : Rule::GiveUp;
    if (rule == Rule::GiveUp) {
        suffices_ = false;
        return;
    }
    called_[index] = true;
    quiet_[raw(record.tag)] = rule == Rule::Skip ? 1 : 0;
    submits_ += rule == Rule::CountSubmit && !restoring_ ? 1 : 0;
    presents_ += rule == Rule::CountPresent ? 1 : 0;
    const auto device = [&] {
        ByteReader in(record.payload);
        in.varint();
        return in.varint();
    };
    const bool described = std::exchange(keepsNextCall_, false);
    if (described || rule == Rule::Keep ||
        (rule == Rule::KeepDistinct && isFirst(record.tag, hashOf(record.payload))) ||
        (rule == Rule::KeepFirstOfDevice && isFirst(record.tag, device())))
        keep(record, callsBefore);
}

void IndexPicker::takeEvent(const Record& record, uint64_t callsBefore) {
    using fb::EventBody;
    switch (const EventBody kind = kindOfEvent(record.payload)) {
        case EventBody::Device:
        case EventBody::Resource:
        case EventBody::Allocation:
        case EventBody::OpaqueData: keepsNextCall_ = true; break;
        case EventBody::Snapshot:
        case EventBody::RangeBegins: restoring_ = kind == EventBody::Snapshot; break;
        case EventBody::BufferAddress:
        case EventBody::Dropped:
        case EventBody::Note: break;
        case EventBody::Check: {
            ++checks_;
            const Verified<fb::Event> event = readEvent(record.payload);
            const fb::Check* check = event->body_as_Check();
            if (check == nullptr || !isFirst(Tag::Event, check->resource())) return;
            // The index needs only the id of the checked resource, so the hashes are dropped.
            ByteWriter bare;
            appendEvent(bare, [&](flatbuffers::FlatBufferBuilder& builder) {
                const auto hashes = builder.CreateVector(std::vector<uint64_t>());
                fb::CheckBuilder table(builder);
                table.add_resource(check->resource());
                table.add_hashes(hashes);
                return table.Finish();
            });
            ByteReader in(bare.bytes());
            return keep(takeRecord(in).value_or(record), callsBefore);
        }
        default: suffices_ &= kind != EventBody::NONE && kind <= EventBody::MAX; return;
    }
    keep(record, callsBefore);
}

void IndexPicker::takeMemory(const Record& record, uint64_t callsBefore) {
    const MemoryRecordHead head = MemoryRecord(record.payload).head();
    suffices_ &= head.origin != Origin::Unknown;
    if (restoring_ || !isFirst(Tag::Memory, raw(head.memory))) return;
    ByteWriter withoutRuns;
    for (const uint64_t value : std::array<uint64_t, 5>{raw(head.memory)}) withoutRuns.varint(value);
    keep({Tag::Memory, withoutRuns.bytes()}, callsBefore);
}

void IndexPicker::keep(const Record& record, uint64_t callsBefore) {
    if (!suffices_) return;
    if (callsBefore != callsCovered_) {
        ByteWriter count;
        count.varint(callsBefore - callsCovered_);
        appendRecord(picked_, Tag::Skipped, count.bytes());
    }
    appendRecord(picked_, record.tag, record.payload);
    callsCovered_ = callsBefore + (record.isCall() ? 1 : 0);
}

bool IndexPicker::isFirst(Tag tag, uint64_t key) {
    constexpr size_t mostRemembered = 1 << 16;
    if (seen_.size() == mostRemembered) seen_.clear();
    return seen_.insert(hashOf(bytesOf(std::array{raw(tag), key}))).second;
}

flatbuffers::Offset<fb::IndexChunks> IndexPicker::index(flatbuffers::FlatBufferBuilder& builder,
                                                        const std::vector<uint64_t>& chunks) const {
    std::vector<uint32_t> commands;
    for (uint32_t i = 0; i < called_.size(); ++i) {
        if (called_[i]) commands.push_back(i);
    }
    return fb::CreateIndexChunksDirect(builder, version, &chunks, &commands, submits_, presents_, checks_);
}

bool IndexPicker::agreesWith(const fb::IndexChunks& index) const {
    return suffices_ && index.submits() == submits_ && index.presents() == presents_ &&
           index.checks() == checks_;
}

}  // namespace bda
