// The records of one command buffer, kept apart so that vkCmd* calls take no lock. The recording thread
// appends; any one thread at a time may drain what has been appended so far.
#pragma once

#include <atomic>
#include <memory>

#include "format/container/records.hpp"

namespace bda::capture {

struct StreamBlock {
    explicit StreamBlock(size_t room) : bytes(new uint8_t[room]), capacity(room) {}

    std::unique_ptr<uint8_t[]> bytes;  // NOLINT(modernize-avoid-c-arrays): a vector would clear it
    size_t capacity;
    /// Of its records.
    std::atomic<uint8_t*> end = bytes.get();
    std::atomic<StreamBlock*> next = nullptr;
};

class CommandStream {
public:
    CommandStream();
    CommandStream(const CommandStream&) = delete;
    CommandStream& operator=(const CommandStream&) = delete;
    ~CommandStream();

    void append(Tag tag, Bytes payload) {
        // appendInPlace() would decline call after call in the last bytes of a block.
        constexpr size_t spare = 256;
        if (room().size() < payload.size() + spare) extend(payload.size() + spare);
        uint8_t* out = putVarint(putVarint(room().data(), raw(tag)), payload.size());
        copyBytes(out, payload);
        publish(out + payload.size());
    }

    /// `encode` writes a payload in place and returns its size, or 0 if it cannot. This is then false.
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

    /// Whole records, which are drained together. True if they have begun a new block.
    bool append(Bytes records) {
        const bool full = room().size() < records.size();
        if (full) extend(records.size());
        uint8_t* out = room().data();
        copyBytes(out, records);
        publish(out + records.size());
        return full;
    }

    /// `take` gets whole records.
    template <class Take>
    void drain(Take take) {
        for (;;) {
            // `next` first: once it is set, `end` is final.
            StreamBlock* next = head_->next.load(std::memory_order_acquire);
            const Bytes all(head_->bytes.get(), head_->end.load(std::memory_order_acquire));
            if (all.size() > drained_) take(all.subspan(drained_));
            drained_ = all.size();
            if (next == nullptr) return;
            replaceHead(next);
        }
    }

    /// Starts the drained stream afresh. Nobody may append or drain meanwhile.
    void rewind();

    /// The thread that began the command buffer.
    uint64_t thread = 0;

private:
    [[nodiscard]] MutableBytes room() const { return {end_, limit_}; }
    void publish(uint8_t* end) {
        end_ = end;
        tail_->end.store(end, std::memory_order_release);
    }
    /// Empties it.
    void fillNext(StreamBlock* block);
    void extend(size_t needed);
    void replaceHead(StreamBlock* next);

    StreamBlock* head_;
    StreamBlock* tail_ = nullptr;
    // The tail's, a load closer. A lock in the driver waits until each chain of loads before it has ended.
    uint8_t* end_ = nullptr;
    uint8_t* limit_ = nullptr;
    size_t drained_ = 0;
};

}  // namespace bda::capture
