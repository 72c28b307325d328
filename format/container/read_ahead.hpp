// Reads the next few chunks of a trace early, so that other threads can decompress them meanwhile.
#pragma once

#include "format/container/chunk_jobs.hpp"
#include "format/container/chunk_reader.hpp"

namespace bda {

class ReadAhead {
public:
    /// Reading starts when the first chunk is asked for, as some readers want only the header. It stops after
    /// the index chunk, and only then may other code read from `chunks`.
    explicit ReadAhead(ChunkReader& chunks) : chunks_(chunks) {}

    /// Reads as far ahead as there is room.
    void start();
    /// As ChunkReader::next(), with the same failures at the same points.
    bool next(Chunk& chunk);

private:
    struct Job {
        StoredChunk stored;
        Chunk chunk;
        void run() { stored.unpack(chunk); }
    };

    ChunkReader& chunks_;
    ChunkJobs<Job> jobs_;
    /// A read error, which is thrown once the chunks before it have been taken.
    std::exception_ptr failure_;
    bool ended_ = false;
    bool lastWasLarge_ = false;
};

}  // namespace bda
