#include "capture-layer/command_stream.hpp"

namespace bda::capture {

CommandStream::~CommandStream() {
    while (head_ != nullptr) delete std::exchange(head_, head_->next.load());
}

void CommandStream::append(Tag tag, Bytes payload) {
    const size_t needed = payload.size() + 2 * longestVarint;
    size_t size = tail_->size.load(std::memory_order_relaxed);
    if (tail_->capacity - size < needed) {
        auto block = std::make_unique<Block>();
        block->capacity = std::max(needed, std::clamp<size_t>(tail_->capacity * 4, 1024, 64 << 10));
        block->bytes = std::make_unique_for_overwrite<uint8_t[]>(block->capacity);  // NOLINT(*-c-arrays)
        Block* full = std::exchange(tail_, block.release());
        full->next.store(tail_, std::memory_order_release);
        size = 0;
    }
    uint8_t* out = putVarint(putVarint(tail_->bytes.get() + size, raw(tag)), payload.size());
    std::memcpy(out, payload.data(), payload.size());
    tail_->size.store(static_cast<size_t>(out - tail_->bytes.get()) + payload.size(),
                      std::memory_order_release);
}

void CommandStream::rewind() {
    head_->size = 0;
    drained_ = 0;
}

}  // namespace bda::capture
