// The calls that a thread is in, as they would be recorded if it never returned from them. There is more than
// one if a signal handler, a callback or a lower layer calls Vulkan, or if the thread has jumped out of a call.
#pragma once

#include "capture-layer/transport/journal.hpp"

namespace bda::capture {

/// One for each thread.
class UnfinishedCalls {
public:
    struct Entry {
        /// No longer matches once the calls have been removed all together, as by takeAll().
        uint64_t generation = 0;
        size_t start = 0;
        Range payload;
    };

    UnfinishedCalls() = default;
    UnfinishedCalls(const UnfinishedCalls&) = delete;
    UnfinishedCalls& operator=(const UnfinishedCalls&) = delete;
    ~UnfinishedCalls() { release(); }

    /// `events` are whole records. `owner` is the device or instance that is called.
    Entry push(Journal& journal, uint64_t thread, const void* owner, Bytes events, Tag tag, Bytes payload);
    [[nodiscard]] bool holds(const Entry& entry) const { return entry.generation == generation_; }
    /// Removes the call and those nested in it. The returned payload is valid until the next push() or
    /// shrink().
    MutableBytes pop(const Entry& entry);
    /// Gives back the memory that a very large call has needed.
    void shrink();

    [[nodiscard]] bool isEmpty() const { return block_ == nullptr || block_->size == 0; }
    [[nodiscard]] const void* outermostOwner() const { return owner_; }
    /// Removes them all, and returns them as records of a trace.
    ByteWriter takeAll();

private:
    void release();

    Journal* journal_ = nullptr;
    JournalBlock* block_ = nullptr;
    const void* owner_ = nullptr;
    uint64_t generation_ = 1;
};

}  // namespace bda::capture
