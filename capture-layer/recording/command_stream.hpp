// The records of one command buffer or thread, kept apart so that frequent calls take no lock. The recording
// thread appends; any one thread at a time may drain what has been appended so far.
#pragma once

#include "capture-layer/transport/journal.hpp"

namespace bda::capture {

class CommandStream {
public:
    explicit CommandStream(Journal& journal, JournalBlock::Holds holds = JournalBlock::Holds::Commands);
    CommandStream(const CommandStream&) = delete;
    CommandStream& operator=(const CommandStream&) = delete;
    ~CommandStream();

    /// True if it has begun a new block.
    bool append(Tag tag, Bytes payload) {
        // appendInPlace() would decline call after call in the last bytes of a block.
        constexpr size_t spare = 256;
        const bool full = room().size() < payload.size() + spare;
        if (full) extend(payload.size() + spare);
        uint8_t* out = putVarint(putVarint(room().data(), raw(tag)), payload.size());
        copyBytes(out, payload);
        publish(out + payload.size());
        return full;
    }

    /// `encode` writes a payload in place and returns its size, or 0 if it cannot, in which case this returns
    /// false.
    template <class Encode>
    [[gnu::always_inline]] bool appendInPlace(Tag tag, Encode encode) {
        const MutableBytes free = room();
        if (free.size() < 2 * longestVarint) return false;
        // A store that misses the cache would hold up the driver's next lock.
        prefetchPast<true>(free.data(), 256);
        uint8_t* head = putVarint(free.data(), raw(tag));
        // Most sizes take one byte.
        const size_t size = encode(MutableBytes(head + 1, free.data() + free.size() - longestVarint));
        if (size == 0) return false;
        if (size >= 0x80) [[unlikely]]
            std::memmove(head + (std::bit_width(size) + 6) / 7, head + 1, size);
        publish(putVarint(head, size) + size);
        return true;
    }

    /// Appends whole records, which are drained together. True if they have begun a new block.
    bool append(Bytes records) {
        const bool full = room().size() < records.size();
        if (full) extend(records.size());
        uint8_t* out = room().data();
        copyBytes(out, records);
        publish(out + records.size());
        return full;
    }

    /// `take` gets whole records, and the block that they are in.
    template <class Take>
    void drain(Take take) {
        for (;;) {
            // `next` first: once it is set, the size is final.
            JournalBlock* next = head_->next.load(std::memory_order_acquire);
            const Bytes all = head_->records();
            if (const uint64_t sent = head_->sent; all.size() > sent) {
                take(all.subspan(sent), *head_);
                head_->sent.store(all.size(), std::memory_order_release);
                head_->ringOrigin.store(JournalBlock::notSending, std::memory_order_release);
            }
            if (next == nullptr) return;
            replaceHead(next);
        }
    }

    /// Starts the drained stream afresh. Nobody may append or drain meanwhile.
    void rewind();

    /// Sets the thread that begins the command buffer.
    void setThread(uint64_t thread) { tail_->thread = thread; }

private:
    [[nodiscard]] MutableBytes room() const { return {end_, limit_}; }
    void publish(uint8_t* end) {
        end_ = end;
        tail_->size.store(static_cast<uint64_t>(end - tail_->bytes()), std::memory_order_release);
    }
    /// Empties the block and makes it the tail.
    void fillNext(JournalBlock* block);
    void extend(size_t needed);
    void replaceHead(JournalBlock* next) { journal_.give(std::exchange(head_, next)); }

    Journal& journal_;
    JournalBlock* head_;
    JournalBlock* tail_ = nullptr;
    // The tail's free space, cached to save a dependent load, which the driver's next lock would wait for.
    uint8_t* end_ = nullptr;
    uint8_t* limit_ = nullptr;
};

}  // namespace bda::capture
