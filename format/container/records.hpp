// The records inside a trace's chunks (docs/format.md, "Records"), apart from the encoding of calls.
#pragma once

#include <optional>

#include "common/base/bytes.hpp"
#include "common/base/range_set.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/limits.hpp"
#include "generated/trace_generated.h"

namespace bda {

enum class Tag : uint64_t {
    Header = 0,  // only between the layer and the writer, which gives it a chunk of its own
    Thread = 1,
    Memory = 2,
    Event = 3,
    Part = 4,  // the front of the next record, if that is too long for one
    FirstOptional = 32,
    Skipped = 33,  // only in the trace index: how many calls are left out here
    FirstCall = 64,
};

constexpr Tag callTag(uint32_t nameIndex) {
    return Tag{raw(Tag::FirstCall) + nameIndex};
}

struct Record {
    Record() = default;
    Record(Tag kind, Bytes bytes) : tag(kind), payload(bytes) {}

    Tag tag{};
    Bytes payload;

    [[nodiscard]] bool isCall() const { return tag >= Tag::FirstCall; }
};

inline void appendRecord(ByteWriter& out, Tag tag, Bytes payload) {
    for (const bool split = payload.size() > limits::recordBytes;
         split && payload.size() > limits::partBytes;) {
        appendRecord(out, Tag::Part, payload.first(limits::partBytes));
        payload = payload.subspan(limits::partBytes);
    }
    out.varint(raw(tag));
    out.varint(payload.size());
    out.append(payload);
}

/// Takes the next record, or nothing if `in` does not hold a whole one.
[[gnu::always_inline]] inline std::optional<Record> takeRecord(ByteReader& in) {
    ByteReader rest = in;
    uint64_t tag = 0;
    uint64_t size = 0;
    if (!rest.tryVarint(tag) || !rest.tryVarint(size)) return {};
    if (size > limits::recordBytes) failDamaged("a record is too large");
    if (size > rest.remaining()) return {};
    const Record record{Tag{tag}, rest.take(size)};
    in = rest;
    return record;
}

/// A faster takeRecord(), for loops over calls. False if the record exceeds `in` or the size limit; part of it
/// may then have been consumed.
[[gnu::always_inline]] inline bool cutOutRecord(ByteReader& in, Record& record) {
    uint64_t tag = 0;
    uint64_t size = 0;
    if (!in.tryVarint(tag) || !in.tryVarint(size) || size > in.remaining() || size > limits::recordBytes)
        [[unlikely]]
        return false;
    record = {Tag{tag}, in.take(size)};
    return true;
}

/// The header of a trace written by this build, whose commands are numbered as in `schema.names`.
void appendHeader(ByteWriter& out, std::string_view program);

/// `build` takes a FlatBufferBuilder and returns the offset of one of the tables of fb::EventBody.
template <class Build>
void appendEvent(ByteWriter& out, Build build) {
    flatbuffers::FlatBufferBuilder builder(256);
    const auto finish = [&]<class Body>(flatbuffers::Offset<Body> body) {
        builder.Finish(fb::CreateEvent(builder, fb::EventBodyTraits<Body>::enum_value, body.Union()));
    };
    finish(build(builder));
    appendRecord(out, Tag::Event, {builder.GetBufferPointer(), builder.GetSize()});
}

/// A FlatBuffer that has passed the verifier, in storage of its own with the alignment that it needs.
template <class Root>
class Verified {
public:
    explicit Verified(Bytes bytes) : words_(bytes.size() / 8 + 1), size_(bytes.size()) {
        copyBytes(reinterpret_cast<uint8_t*>(words_.data()), bytes);
        flatbuffers::Verifier verifier(reinterpret_cast<const uint8_t*>(words_.data()), bytes.size());
        if (!verifier.VerifyBuffer<Root>(nullptr)) failDamaged("a FlatBuffer does not verify");
    }

    const Root& operator*() const { return *flatbuffers::GetRoot<Root>(words_.data()); }
    const Root* operator->() const { return &**this; }
    [[nodiscard]] Bytes bytes() const { return {reinterpret_cast<const uint8_t*>(words_.data()), size_}; }

private:
    std::vector<uint64_t> words_;
    size_t size_;
};

/// Refuses an event of a kind that this release does not know.
Verified<fb::Event> readEvent(Bytes payload);

/// Peeks at an event's kind without verifying the rest, which may be damaged. NONE if it has no kind.
fb::EventBody kindOfEvent(Bytes payload);

/// A trace need not align them.
std::vector<fb::Piece> copyOf(const flatbuffers::Vector<const fb::Piece*>& pieces);

/// Whether the event is one that --checks adds.
inline bool isOfChecks(const fb::Event& event) {
    return event.body_as_Check() != nullptr || event.body_as_LeftOut() != nullptr ||
           event.body_as_LastFrame() != nullptr;
}

/// Who wrote the bytes of a memory record.
enum class Origin : uint8_t {
    Host = 0,
    Unknown = 1,  // the host or the device; the tracker could not tell
    Device = 2,   // given only as context for the records that follow, and never written on replay
};

struct MemoryRecordHead {
    ObjectId memory{};
    Origin origin{};
    /// Submits on the device so far. What the first `settled` of them wrote is not among these bytes.
    uint64_t submitted = 0;
    uint64_t settled = 0;
};

class MemoryRecord {
public:
    struct Run {
        uint64_t offset;
        Bytes bytes;

        [[nodiscard]] Range range() const { return {offset, offset + bytes.size()}; }
    };

    explicit MemoryRecord(Bytes payload);
    [[nodiscard]] const MemoryRecordHead& head() const { return head_; }
    [[nodiscard]] size_t dataSize() const { return dataSize_; }
    [[gnu::always_inline]] std::optional<Run> next() {
        // Most runs are short and near the last. Whether the gap takes one byte or two cannot be predicted.
        if (runs_.remaining() < 3) return nextSlowly();
        const Bytes front = ByteReader(runs_).take(3);
        const unsigned more = front[0] >> 7;
        const uint64_t gap = (front[0] & 0x7fU) | (unsigned{front[1]} << 7 & -more);
        const uint64_t size = front[1 + more];
        if ((front[1] | size) >= 0x80) return nextSlowly();
        runs_.take(2 + more);
        const Run run{position_ + gap, data_.take(size)};
        position_ = run.offset + size;
        return run;
    }

private:
    [[gnu::always_inline]] std::optional<Run> nextSlowly() {
        if (runs_.remaining() == 0) {
            if (data_.remaining() != 0) failDamaged("a memory record is longer than its runs");
            return {};
        }
        constexpr uint64_t furthest = uint64_t{1} << 62;
        const uint64_t gap = runs_.varint();
        if (gap > furthest || position_ + gap > furthest)
            failDamaged("a memory write lies beyond any allocation");
        const Run run{position_ + gap, data_.take(runs_.varint())};
        position_ = run.range().end;
        return run;
    }

    MemoryRecordHead head_;
    ByteReader runs_;
    ByteReader data_;
    size_t dataSize_ = 0;
    uint64_t position_ = 0;
};

const char* originName(Origin origin);

}  // namespace bda
