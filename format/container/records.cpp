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

std::vector<fb::Piece> copyOf(const flatbuffers::Vector<const fb::Piece*>& pieces) {
    std::vector<fb::Piece> copy;
    for (uint32_t i = 0; i < pieces.size(); ++i)
        copy.push_back(load<fb::Piece>(pieces.Data() + i * sizeof(fb::Piece)));
    return copy;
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
