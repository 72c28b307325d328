#include "format/container/read_ahead.hpp"

namespace bda {
namespace {

/// Only a very long call makes a larger chunk. Read-ahead pauses there, and keeps none of its buffers.
constexpr size_t largeChunk = 16 << 20;

}  // namespace

void ReadAhead::start() {
    while (!ended_ && !jobs_.full() && (jobs_.empty() || !lastWasLarge_)) {
        StoredChunk& stored = jobs_.vacant().stored;
        bool got = false;
        failure_ = failureOf([&] { got = chunks_.next(stored); });
        ended_ = !got || stored.header().kind == ChunkKind::Index;
        lastWasLarge_ = stored.header().rawSize > largeChunk;
        if (got) jobs_.start(true);
    }
}

bool ReadAhead::next(Chunk& chunk) {
    start();
    if (jobs_.empty() && failure_) std::rethrow_exception(failure_);
    if (jobs_.empty()) return false;
    Job& job = jobs_.oldest();
    std::swap(chunk, job.chunk);
    if (std::max(chunk.payload.size(), job.chunk.payload.size()) > largeChunk) job = {};
    jobs_.dropOldest();
    start();
    return true;
}

}  // namespace bda
