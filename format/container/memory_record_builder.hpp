// Collects runs of bytes, in rising order, for one memory record.
#pragma once

#include <functional>

#include "format/container/records.hpp"

namespace bda {

class MemoryRecordBuilder {
public:
    void add(uint64_t offset, Bytes bytes) {
        if (offset != open_.end) {
            closeRun();
            open_.begin = offset;
        }
        open_.end = offset + bytes.size();
        data_.append(bytes);
    }
    /// Adds many runs faster, as its state stays in registers. Nothing else may use the builder meanwhile.
    class Adder {
    public:
        /// For runs within `size` bytes of `memory`. Long ones are not copied, and must stay as they are until
        /// the record has been finished and used.
        Adder(MemoryRecordBuilder& builder, const uint8_t* memory, size_t size)
            : builder_(builder),
              memory_(memory),
              // A run and its gap are at least as long as their two varints, which bounds the space.
              head_(builder.runs_.room(size + 4 * longestVarint)),
              next_(builder.data_.room(size)),
              open_(builder.open_),
              closedEnd_(builder.closedEnd_) {
            builder.makeRoomToBorrow(size / longestCopied);
        }
        Adder(const Adder&) = delete;
        Adder& operator=(const Adder&) = delete;
        [[gnu::always_inline]] ~Adder() {
            builder_.runs_.keepUpTo(head_);
            builder_.data_.keepUpTo(next_);
            builder_.open_ = open_;
            builder_.closedEnd_ = closedEnd_;
        }

        /// Never fails.
        [[gnu::always_inline]] void add(Range run) {
            if (run.begin != open_.end) [[likely]] {
                if (!open_.empty()) [[likely]] {
                    head_ = putVarint(putGap(head_, open_.begin - closedEnd_), open_.size());
                    closedEnd_ = open_.end;
                }
                open_.begin = run.begin;
            }
            open_.end = run.end;
            if (run.size() <= longestCopied) [[likely]] {
                copyBytes(std::exchange(next_, next_ + run.size()), memory_ + run.begin, run.size());
            } else {
                builder_.borrow(next_, {memory_ + run.begin, run.size()});
            }
        }

    private:
        static constexpr size_t longestCopied = 1024;

        /// putVarint() without a branch between one byte and two, which cannot be predicted for gaps.
        static uint8_t* putGap(uint8_t* out, uint64_t gap) {
            if (gap >= 1 << 14) [[unlikely]]
                return putVarint(out, gap);
            const uint64_t more = gap >= 0x80 ? 1 : 0;
            store(out, static_cast<uint16_t>(gap + (gap & ~uint64_t{0x7f}) + (more << 7)));
            return out + 1 + more;
        }

        MemoryRecordBuilder& builder_;
        const uint8_t* memory_;
        uint8_t* head_;
        uint8_t* next_;
        Range open_;
        uint64_t closedEnd_;
    };

    [[nodiscard]] size_t size() const { return runs_.size() + data_.size() + borrowedSize_; }
    /// Appends nothing if there are no runs. Afterwards the builder is empty.
    void finish(ByteWriter& out, const MemoryRecordHead& head);
    /// Like finish(), but does not copy the bytes of the runs. It returns them as spans, which are valid until
    /// the builder next changes.
    std::span<const Bytes> finishHead(ByteWriter& out, const MemoryRecordHead& head);

private:
    struct Borrowed {
        /// How many bytes of `data_` come before this run.
        size_t place;
        Bytes bytes;
    };

    void makeRoomToBorrow(size_t runs);
    void borrow(const uint8_t* next, Bytes bytes);
    void closeRun() {
        if (open_.empty()) return;
        runs_.varint(open_.begin - closedEnd_);
        runs_.varint(open_.size());
        closedEnd_ = open_.end;
    }

    ByteWriter runs_;
    ByteWriter data_;
    std::vector<Borrowed> borrowed_;
    size_t borrowedSize_ = 0;
    std::vector<Bytes> pieces_;
    Range open_;
    uint64_t closedEnd_ = 0;
};

/// Appends a copy of the record for a trace that counts submits otherwise. `renumber` turns one count into the
/// other.
void appendRenumbered(ByteWriter& out, MemoryRecord record, const std::function<uint64_t(uint64_t)>& renumber);

}  // namespace bda
