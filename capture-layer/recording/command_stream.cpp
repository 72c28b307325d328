#include "capture-layer/recording/command_stream.hpp"

namespace bda::capture {
namespace {

constexpr size_t firstBlockRoom = Journal::smallestBlock - sizeof(JournalBlock);
constexpr size_t usualBlockRoom = (64 << 10) - sizeof(JournalBlock);

}  // namespace

CommandStream::CommandStream(Journal& journal, JournalBlock::Holds holds)
    : journal_(journal), head_(journal.take(holds, firstBlockRoom, 0)) {
    fillNext(head_);
}

CommandStream::~CommandStream() {
    while (head_ != nullptr) replaceHead(head_->next);
}

void CommandStream::fillNext(JournalBlock* block) {
    block->clear();
    tail_ = block;
    end_ = block->bytes();
    limit_ = end_ + block->capacity;
}

void CommandStream::extend(size_t needed) {
    JournalBlock* full = tail_;
    fillNext(journal_.take(full->holds, std::max(needed, usualBlockRoom), full->thread));
    full->next.store(tail_, std::memory_order_release);
}

void CommandStream::rewind() {
    if (head_->capacity != firstBlockRoom)
        replaceHead(journal_.take(head_->holds, firstBlockRoom, head_->thread));
    fillNext(head_);
}

}  // namespace bda::capture
