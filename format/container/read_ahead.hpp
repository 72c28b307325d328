// Reads and decompresses the next chunks of a trace on a thread of its own.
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
    explicit ReadAhead(ChunkReader& chunks) : chunks_(chunks) {}
    ReadAhead(const ReadAhead&) = delete;
    ReadAhead& operator=(const ReadAhead&) = delete;
    ~ReadAhead();

    /// Starts it without asking for a chunk.
    void start();
    /// As ChunkReader::next(), with the same failures at the same points.
    bool next(Chunk& chunk);

private:
    void run();

    ChunkReader& chunks_;
    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<Chunk> ready_;
    std::vector<Chunk> spare_;
    bool stopping_ = false;
    bool ended_ = false;
    std::exception_ptr failure_;
    std::thread thread_;
};

}  // namespace bda
