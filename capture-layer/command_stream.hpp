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
    std::atomic<size_t> size = 0;
    std::atomic<StreamBlock*> next = nullptr;
};

class CommandStream {
public:
    CommandStream();
    CommandStream(const CommandStream&) = delete;
    CommandStream& operator=(const CommandStream&) = delete;
    ~CommandStream();

    void append(Tag tag, Bytes payload) {
        const size_t needed = payload.size() + 2 * longestVarint;
        if (tail_->capacity - tail_->size.load(std::memory_order_relaxed) < needed) extend(needed);
        StreamBlock& block = *tail_;
        uint8_t* start = block.bytes.get();
        uint8_t* out =
            putVarint(putVarint(start + block.size.load(std::memory_order_relaxed), raw(tag)), payload.size());
        copyBytes(out, payload.data(), payload.size());
        block.size.store(static_cast<size_t>(out - start) + payload.size(), std::memory_order_release);
    }

    /// `encode` writes a payload in place and returns its size, or 0 if it cannot. This is then false.
    template <class Encode>
    [[gnu::always_inline]] bool appendInPlace(Tag tag, Encode encode) {
        constexpr size_t longestPayload = 0x3fff;  // its size takes at most two bytes
        StreamBlock& block = *tail_;
        uint8_t* start = block.bytes.get();
        const size_t used = block.size.load(std::memory_order_relaxed);
        if (block.capacity - used < 2 * longestVarint) return false;
        // A store that misses the cache would hold up the driver's next lock.
        prefetchPast<true>(start + used, 256);
        uint8_t* head = putVarint(start + used, raw(tag));
        const auto room = static_cast<size_t>(start + block.capacity - head) - 2;
        const size_t size = encode(MutableBytes(head + 1, std::min(room, longestPayload)));
        if (size == 0) return false;
        if (size >= 0x80) [[unlikely]]
            std::memmove(head + 2, head + 1, size);
        block.size.store(static_cast<size_t>(putVarint(head, size) - start) + size, std::memory_order_release);
        return true;
    }

    /// Whole records, which are drained together. True if they have begun a new block.
    bool append(Bytes records) {
        const bool full = tail_->capacity - tail_->size.load(std::memory_order_relaxed) < records.size();
        if (full) extend(records.size());
        const size_t size = tail_->size.load(std::memory_order_relaxed);
        copyBytes(tail_->bytes.get() + size, records.data(), records.size());
        tail_->size.store(size + records.size(), std::memory_order_release);
        return full;
    }

    /// `take` gets whole records.
    template <class Take>
    void drain(Take take) {
        for (;;) {
            // `next` first: once it is set, `size` is final.
            StreamBlock* next = head_->next.load(std::memory_order_acquire);
            const size_t size = head_->size.load(std::memory_order_acquire);
            if (size > drained_) take(Bytes(head_->bytes.get() + drained_, size - drained_));
            drained_ = size;
            if (next == nullptr) return;
            replaceHead(next);
        }
    }

    /// Starts the drained stream afresh. Nobody may append or drain meanwhile.
    void rewind();

    /// The thread that began the command buffer.
    uint64_t thread = 0;

private:
    void extend(size_t needed);
    void replaceHead(StreamBlock* next);

    StreamBlock* head_;
    StreamBlock* tail_;
    size_t drained_ = 0;
};

}  // namespace bda::capture
