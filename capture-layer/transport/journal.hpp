// Shared memory for the records that have not reached the ring yet: the commands of command buffers that are
// being recorded, the latest calls of each thread, and the call that each thread is in. If the program dies,
// bdacap appends them to the trace. So the call that killed it is there, although the layer has no signal
// handler.
#pragma once

#include <atomic>
#include <forward_list>

#include "capture-layer/process/kept_file_descriptor.hpp"
#include "capture-layer/process/signal_guard.hpp"
#include "format/container/trace_writer.hpp"

namespace bda::capture {

/// The header of a block, whose records follow it. The writer may die at any instruction, and bdacap then reads
/// the block as it is, so the order of the stores matters.
struct alignas(64) JournalBlock {
    /// In the order in which they are appended to a trace.
    enum class Holds : uint64_t { CallsOfThread, Commands, UnfinishedCalls };
    static constexpr int64_t notSending = INT64_MIN;

    [[nodiscard]] uint8_t* bytes() { return reinterpret_cast<uint8_t*>(this + 1); }
    [[nodiscard]] Bytes records() { return {bytes(), size.load(std::memory_order_acquire)}; }
    void clear() {
        size.store(0, std::memory_order_release);
        sent.store(0, std::memory_order_release);
    }

    uint64_t capacity = 0;
    Holds holds{};
    uint64_t thread = 0;
    /// Rises with each block that is taken, which orders the blocks of one command buffer.
    uint64_t sequence = 0;
    std::atomic<uint64_t> size = 0;
    /// How many of its bytes have been copied to the ring.
    std::atomic<uint64_t> sent = 0;
    /// While more are being copied there: the position in the ring that corresponds to its first byte.
    std::atomic<int64_t> ringOrigin = notSending;
    std::atomic<JournalBlock*> next = nullptr;
};

class Journal {
public:
    /// The sizes of blocks, with their heads, are the powers of two from this one on.
    static constexpr size_t smallestBlock = 1024;

    /// Blocks are in private memory until this is called, or if shared memory cannot be had.
    void share();
    [[nodiscard]] bool isShared() const { return head_.load(std::memory_order_acquire) != nullptr; }
    /// Invalid if there is none.
    [[nodiscard]] FileDescriptor file() const;

    /// An empty block with room for at least `room` bytes.
    JournalBlock* take(JournalBlock::Holds holds, size_t room, uint64_t thread);
    void give(JournalBlock* block);

    /// For a forked child, whose blocks then read as empty and no longer touch the parent's.
    void leaveToParent();

    struct Head;

private:
    JournalBlock* cut(size_t size);

    GuardedMutex mutex_;
    std::optional<KeptFileDescriptor> file_;
    uint64_t fileSize_ = 0;
    std::atomic<Head*> head_ = nullptr;
    std::forward_list<Mapping> segments_;  // a list is consistent whenever a child is forked
    MutableBytes uncut_;
    bool uncutIsShared_ = false;
    std::array<JournalBlock*, 64> free_{};
    uint64_t sequence_ = 0;
};

/// Appends the records of a block that holds unfinished calls, each after a note that names it.
void appendUnfinishedCalls(ByteWriter& out, Bytes records);

/// Appends what a dead process has left in its journal. `writer` has had all `ringBytes` of the ring. Returns
/// whether there was an unfinished call.
bool appendJournal(TraceWriter& writer, const FileDescriptor& journal, uint64_t ringBytes);

}  // namespace bda::capture
