#include "capture-layer/command_stream.hpp"

#include "capture-layer/thread_storage.hpp"

namespace bda::capture {
namespace {

constexpr size_t firstBlockSize = 960;
constexpr size_t usualBlockSize = 64 << 10;
constexpr size_t mostSpares = 64;

/// A large malloc() or free() makes glibc tidy up the small blocks that the driver is about to use again, which
/// costs more than recording does. So each thread keeps the blocks that it has drained.
using Spares = std::vector<std::unique_ptr<StreamBlock>>;

StreamBlock* blockFor(size_t needed) {
    auto& spares = ofThisThread<Spares>();
    if (needed > usualBlockSize || spares.empty()) return new StreamBlock(std::max(needed, usualBlockSize));
    StreamBlock* block = spares.back().release();
    spares.pop_back();
    block->next = nullptr;
    return block;
}

}  // namespace

CommandStream::CommandStream() : head_(new StreamBlock(firstBlockSize)) {
    fillNext(head_);
}

CommandStream::~CommandStream() {
    while (head_ != nullptr) delete std::exchange(head_, head_->next.load());
}

void CommandStream::fillNext(StreamBlock* block) {
    tail_ = block;
    limit_ = block->bytes.get() + block->capacity;
    publish(block->bytes.get());
}

void CommandStream::extend(size_t needed) {
    Shield::ofThread().raiseForCall();
    StreamBlock* full = tail_;
    fillNext(blockFor(needed));
    full->next.store(tail_, std::memory_order_release);
}

void CommandStream::replaceHead(StreamBlock* next) {
    std::unique_ptr<StreamBlock> drained(std::exchange(head_, next));
    drained_ = 0;
    auto& spares = ofThisThread<Spares>();
    if (drained->capacity == usualBlockSize && spares.size() < mostSpares) spares.push_back(std::move(drained));
}

void CommandStream::rewind() {
    if (head_->capacity != firstBlockSize) replaceHead(new StreamBlock(firstBlockSize));
    fillNext(head_);
    drained_ = 0;
}

}  // namespace bda::capture
