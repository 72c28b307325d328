#include "format/container/memory_record_builder.hpp"

namespace bda {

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

void appendRenumbered(ByteWriter& out, MemoryRecord record, const std::function<uint64_t(uint64_t)>& renumber) {
    MemoryRecordHead head = record.head();
    for (uint64_t* number : {&head.submitted, &head.settled}) *number = renumber(*number);
    MemoryRecordBuilder runs;
    while (const std::optional<MemoryRecord::Run> run = record.next()) runs.add(run->offset, run->bytes);
    runs.finish(out, head);
}

}  // namespace bda
