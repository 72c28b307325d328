#include "format/container/records.hpp"

#include "format/schema/schema.hpp"

namespace bda {

void appendHeader(ByteWriter& out, std::string_view program) {
    flatbuffers::FlatBufferBuilder builder;
    std::vector<flatbuffers::Offset<flatbuffers::String>> commands;
    for (const CommandName& command : schema.names) commands.push_back(builder.CreateString(command.name));
    std::vector<flatbuffers::Offset<fb::StructureType>> types;
    for (const Layout& layout : schema.structs) {
        if (layout.structureType == noStructureType) continue;
        types.push_back(fb::CreateStructureTypeDirect(builder, layout.structureType, layout.name));
    }
    builder.Finish(fb::CreateHeaderDirect(builder, "bdacap " BDA_VERSION, VK_HEADER_VERSION_COMPLETE,
                                          std::string(program).c_str(), &commands, &types));
    appendRecord(out, Tag::Header, {builder.GetBufferPointer(), builder.GetSize()});
}

Verified<fb::Event> readEvent(Bytes payload) {
    Verified<fb::Event> event(payload);
    if (event->body_type() == fb::EventBody::NONE) failDamaged("an event is empty");
    if (event->body_type() > fb::EventBody::MAX) {
        fail(ExitCode::BadTrace, "the trace has an event of kind {}, which needs a newer bdacap",
             static_cast<int>(event->body_type()));
    }
    return event;
}

fb::EventBody kindOfEvent(Bytes payload) {
    const auto read = [&]<class T>(uint64_t offset, T absent) {
        return offset < payload.size() && sizeof(T) <= payload.size() - offset ? load<T>(&payload[offset])
                                                                               : absent;
    };
    const uint64_t table = read(0, uint32_t{});
    const uint64_t fields = table - read(table, int32_t{});
    const uint16_t field = read(fields + fb::Event::VT_BODY_TYPE, uint16_t{});
    const bool isThere = read(fields, uint16_t{}) > fb::Event::VT_BODY_TYPE && field != 0;
    return isThere ? read(table + field, fb::EventBody::NONE) : fb::EventBody::NONE;
}

void MemoryRecordBuilder::makeRoomToBorrow(size_t runs) {
    if (borrowed_.capacity() - borrowed_.size() < runs) borrowed_.reserve(2 * borrowed_.size() + runs);
}

void MemoryRecordBuilder::borrow(const uint8_t* next, Bytes bytes) {
    const auto place = static_cast<size_t>(next - data_.bytes().data());
    Borrowed* last = borrowed_.empty() ? nullptr : &borrowed_.back();
    if (last != nullptr && last->place == place && last->bytes.data() + last->bytes.size() == bytes.data()) {
        last->bytes = {last->bytes.data(), last->bytes.size() + bytes.size()};
    } else {
        borrowed_.push_back({place, bytes});
    }
    borrowedSize_ += bytes.size();
}

void MemoryRecordBuilder::finish(ByteWriter& out, const MemoryRecordHead& head) {
    for (const Bytes piece : finishHead(out, head)) out.append(piece);
}

std::span<const Bytes> MemoryRecordBuilder::finishHead(ByteWriter& out, const MemoryRecordHead& head) {
    if (data_.size() + borrowedSize_ == 0) return {};
    pieces_.clear();
    size_t given = 0;
    for (const auto& [place, bytes] : borrowed_) {
        if (place != given) pieces_.push_back(data_.bytes().first(place).subspan(given));
        pieces_.push_back(bytes);
        given = place;
    }
    pieces_.push_back(data_.bytes().subspan(given));
    closeRun();
    ByteWriter start;
    for (const uint64_t value : {raw(head.memory), static_cast<uint64_t>(head.origin), head.submitted,
                                 head.submitted - head.settled, runs_.size()}) {
        start.varint(value);
    }
    out.varint(raw(Tag::Memory));
    out.varint(start.size() + size());
    out.append(start.bytes());
    out.append(runs_.bytes());
    runs_.clear();
    data_.clear();
    borrowed_.clear();
    borrowedSize_ = 0;
    open_ = {};
    closedEnd_ = 0;
    return pieces_;
}

MemoryRecord::MemoryRecord(Bytes payload) : data_(payload) {
    head_.memory = ObjectId{data_.varint()};
    const uint64_t origin = data_.varint();
    if (origin > static_cast<uint64_t>(Origin::Device)) failDamaged("memory has an unknown origin");
    head_.origin = static_cast<Origin>(origin);
    head_.submitted = data_.varint();
    head_.settled = head_.submitted - data_.varint();
    runs_ = ByteReader(data_.take(data_.varint()));
    dataSize_ = data_.remaining();
}

const char* originName(Origin origin) {
    constexpr std::array names{"host", "unknown", "device"};
    return names[static_cast<size_t>(origin)];
}

}  // namespace bda
