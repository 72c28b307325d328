#include "capture-layer/recording/unfinished_calls.hpp"

namespace bda::capture {

UnfinishedCalls::Entry UnfinishedCalls::push(Journal& journal, uint64_t thread, const void* owner, Bytes events,
                                             Tag tag, Bytes payload) {
    if (journal_ != &journal) release();  // a forked child has a journal of its own
    const Bytes outer = block_ != nullptr ? block_->records() : Bytes();
    const size_t needed = outer.size() + events.size() + 2 * longestVarint + payload.size();
    if (block_ == nullptr || needed > block_->capacity) {
        JournalBlock* larger = journal.take(JournalBlock::Holds::UnfinishedCalls, needed, thread);
        copyBytes(larger->bytes(), outer);
        if (block_ != nullptr) journal.give(block_);
        journal_ = &journal;
        block_ = larger;
    }
    if (outer.empty()) owner_ = owner;
    uint8_t* out = block_->bytes() + outer.size();
    copyBytes(out, events);
    out = putVarint(putVarint(out + events.size(), raw(tag)), payload.size());
    copyBytes(out, payload);
    const auto at = static_cast<uint64_t>(out - block_->bytes());
    block_->size.store(at + payload.size(), std::memory_order_release);
    return {generation_, outer.size(), {at, at + payload.size()}};
}

MutableBytes UnfinishedCalls::pop(const Entry& entry) {
    // In a child that was forked during the call, the block is empty.
    if (!holds(entry) || block_->size < entry.payload.end) return {};
    block_->size.store(entry.start, std::memory_order_release);
    return {block_->bytes() + entry.payload.begin, entry.payload.size()};
}

void UnfinishedCalls::shrink() {
    constexpr size_t mostKept = size_t{4} << 20;
    if (block_ != nullptr && block_->capacity > mostKept && isEmpty()) release();
}

ByteWriter UnfinishedCalls::takeAll() {
    ByteWriter records;
    if (block_ != nullptr) appendUnfinishedCalls(records, block_->records());
    release();
    return records;
}

void UnfinishedCalls::release() {
    ++generation_;
    if (block_ != nullptr) journal_->give(std::exchange(block_, nullptr));
}

}  // namespace bda::capture
