// Picks the few records of a trace that replay has to know in advance (docs/format.md, "The trace index"). A
// writer stores them, and a reader picks them again to check the stored ones.
#pragma once

#include <unordered_set>

#include "format/container/records.hpp"
#include "format/schema/schema.hpp"

namespace bda {

class IndexPicker {
public:
    /// Increment with any change to what is picked. A trace with another version is indexed by a full read.
    static constexpr uint32_t version = 1;

    enum class Rule : uint8_t {
        Skip,
        Keep,
        KeepDistinct,
        KeepFirstOfDevice,
        CountSubmit,
        CountPresent,
        GiveUp,
    };
    static Rule ruleFor(Command command);

    explicit IndexPicker(const fb::Header& header);

    /// Whether take() would do nothing with such a record, which holds for nearly all calls.
    [[nodiscard]] bool passesOver(Tag tag) const {
        return raw(tag) < quiet_.size() && quiet_[raw(tag)] != 0 && !keepsNextCall_;
    }
    /// `callsBefore` counts the calls before the record. A damaged record clears suffices() and does not throw.
    void take(const Record& record, uint64_t callsBefore);

    /// False if the picked records are not enough to build a TraceIndex, so that all records must be read.
    [[nodiscard]] bool suffices() const { return suffices_; }
    /// The records that have been picked, which the caller may clear.
    ByteWriter& picked() { return picked_; }

    flatbuffers::Offset<fb::IndexChunks> index(flatbuffers::FlatBufferBuilder& builder,
                                               const std::vector<uint64_t>& chunks) const;
    [[nodiscard]] bool agreesWith(const fb::IndexChunks& index) const;

private:
    void takeCall(const Record& record, uint64_t callsBefore);
    void takeEvent(const Record& record, uint64_t callsBefore);
    void takeMemory(const Record& record, uint64_t callsBefore);
    void keep(const Record& record, uint64_t callsBefore);
    bool isFirst(Tag tag, uint64_t key);

    std::vector<Rule> rules_;     // by index into Header.commands
    std::vector<bool> called_;    // by index into Header.commands
    std::vector<uint8_t> quiet_;  // by tag
    std::unordered_set<uint64_t> seen_;
    ByteWriter picked_;
    uint64_t callsCovered_ = 0;
    uint64_t submits_ = 0;
    uint64_t presents_ = 0;
    uint64_t checks_ = 0;
    bool restoring_ = false;
    bool keepsNextCall_ = false;
    bool suffices_ = true;
};

}  // namespace bda
