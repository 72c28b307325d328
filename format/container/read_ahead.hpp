// Reads and decompresses the next chunks of a trace on a thread of its own, and on more while that is too slow.
// If they are still too slow, the caller joins in where it would wait.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "format/container/chunk_reader.hpp"

namespace bda {

class ReadAhead {
public:
    /// It starts when the first chunk is asked for, as some readers want the header alone. It stops after the
    /// index, and only from then on may others read from `chunks`.
    explicit ReadAhead(ChunkReader& chunks, size_t mostThreads = usefulThreads())
        : chunks_(chunks), mostThreads_(mostThreads) {}
    ReadAhead(const ReadAhead&) = delete;
    ReadAhead& operator=(const ReadAhead&) = delete;
    ~ReadAhead();

    /// Starts it without asking for a chunk.
    void start();
    /// As ChunkReader::next(), with the same failures at the same points.
    bool next(Chunk& chunk);

    [[nodiscard]] size_t threads() const { return threads_.size(); }
    [[nodiscard]] uint64_t readByCaller() const { return readByCaller_; }

private:
    struct Slot {
        Chunk chunk;
        /// Once unpacked.
        size_t size = 0;
        enum : uint8_t { Busy, Ready, End } state = Busy;
        std::exception_ptr failure;
    };

    static size_t usefulThreads();
    void addThread();
    [[nodiscard]] bool mayRead() const;
    /// Fills a new slot, mostly without the lock.
    void readOne(StoredChunk& stored, std::unique_lock<std::mutex>& lock);
    void run();

    ChunkReader& chunks_;
    size_t mostThreads_;
    /// Grows while the caller has to wait for over a third of the chunks.
    int impatience_ = 0;
    StoredChunk callers_;
    uint64_t readByCaller_ = 0;
    std::mutex mutex_;
    std::condition_variable changed_;
    /// In the order of the file.
    std::deque<Slot> slots_;
    std::vector<Chunk> spare_;
    bool callerHelps_ = false;
    bool reading_ = false;
    bool ended_ = false;
    std::vector<std::thread> threads_;
};

}  // namespace bda
