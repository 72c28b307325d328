// Compresses the chunks of a trace and passes them on in their order. Where they come in a burst, they can wait
// here for other threads, so that whoever makes them need not.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

#include "format/container/chunk_compressor.hpp"

namespace bda {

/// For one thread, from which the helpers take their name and their signal mask. Each method throws the first
/// failure of any chunk, and no chunk after that one is passed on.
class ChunkQueue {
public:
    /// Gets a chunk as it stands in a file. It may be called on any thread, but on one at a time.
    using Take = std::function<void(Bytes chunk)>;

    struct Records {
        size_t size;
        uint64_t calls;
    };

    explicit ChunkQueue(int level) : level_(level) { compressors_.emplace_back(level); }
    ChunkQueue(const ChunkQueue&) = delete;
    ChunkQueue& operator=(const ChunkQueue&) = delete;
    /// Drops the chunks that are still waiting.
    ~ChunkQueue();

    /// Returns once this chunk and all before it have been taken.
    void pack(ChunkKind kind, Bytes payload, const Take& take, uint64_t calls = 0);
    /// Makes a chunk of the first records in `buffer`, and leaves the rest in it. With `helpers`, up to so
    /// many threads do that later; this then joins in only while much is queued.
    void push(ReusedBuffer& buffer, Records first, size_t helpers, Take take);
    /// Returns once all chunks have been taken.
    void finish();
    /// Gives back the memory of a burst that had ended before the last call.
    void tidy();

private:
    struct Job {
        uint64_t number;
        uint64_t calls;
        ReusedBuffer payload;
        Take take;
    };

    void addHelper();
    void help(ChunkCompressor& compressor);
    // These two have the lock on entry and on return.
    void workUntil(std::unique_lock<std::mutex>& lock, const std::function<bool()>& isEnough);
    void runNext(ChunkCompressor& compressor, std::unique_lock<std::mutex>& lock);

    int level_;
    /// The caller's, then one for each helper.
    std::deque<ChunkCompressor> compressors_;
    std::vector<std::thread> helpers_;

    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<Job> waiting_;
    std::vector<ReusedBuffer> spare_;
    uint64_t pushed_ = 0;
    uint64_t done_ = 0;
    uint64_t pushedAtTidy_ = 0;
    /// Of the jobs that are not done.
    size_t bytes_ = 0;
    std::exception_ptr failure_;
    bool stopping_ = false;
};

}  // namespace bda
