// The records of one command buffer, kept apart so that vkCmd* calls take no lock. The recording thread
// appends; any one thread at a time may drain what has been appended so far.
#pragma once

#include <atomic>
#include <memory>

#include "format/records.hpp"

namespace bda::capture {

class CommandStream {
public:
    CommandStream() = default;
    CommandStream(const CommandStream&) = delete;
    CommandStream& operator=(const CommandStream&) = delete;
    ~CommandStream();

    void append(Tag tag, Bytes payload);

    /// `take` gets whole records.
    template <class Take>
    void drain(Take take) {
        for (;;) {
            // `next` first: once it is set, `size` is final.
            Block* next = head_->next.load(std::memory_order_acquire);
            const size_t size = head_->size.load(std::memory_order_acquire);
            if (size > drained_) take(Bytes(head_->bytes.get() + drained_, size - drained_));
            drained_ = size;
            if (next == nullptr) return;
            delete std::exchange(head_, next);
            drained_ = 0;
        }
    }

    /// Starts the drained stream's last block afresh. Nobody may append or drain meanwhile.
    void rewind();

    /// The thread that began the command buffer.
    uint64_t thread = 0;

private:
    struct Block {
        std::unique_ptr<uint8_t[]> bytes;  // NOLINT(modernize-avoid-c-arrays): a vector would clear it
        size_t capacity = 0;
        std::atomic<size_t> size = 0;
        std::atomic<Block*> next = nullptr;
    };

    Block* head_ = new Block;
    Block* tail_ = head_;
    size_t drained_ = 0;
};

}  // namespace bda::capture
