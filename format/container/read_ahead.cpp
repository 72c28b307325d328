#include "format/container/read_ahead.hpp"

namespace bda {

ReadAhead::~ReadAhead() {
    {
        const std::scoped_lock lock(mutex_);
        stopping_ = true;
    }
    changed_.notify_all();
    if (thread_.joinable()) thread_.join();
}

void ReadAhead::run() {
    constexpr size_t mostReady = 2;
    std::unique_lock lock(mutex_);
    while (!ended_) {
        changed_.wait(lock, [&] { return stopping_ || ready_.size() < mostReady; });
        if (stopping_) return;
        Chunk chunk;
        if (!spare_.empty()) {
            chunk = std::move(spare_.back());
            spare_.pop_back();
        }
        lock.unlock();
        bool got = false;
        try {
            got = chunks_.next(chunk);
        } catch (const std::exception&) {
            failure_ = std::current_exception();
        }
        lock.lock();
        ended_ = !got || chunk.kind == ChunkKind::Index;
        if (got) ready_.push_back(std::move(chunk));
        changed_.notify_all();
    }
}

void ReadAhead::start() {
    if (!thread_.joinable()) thread_ = std::thread([this] { run(); });
}

bool ReadAhead::next(Chunk& chunk) {
    start();
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return ended_ || !ready_.empty(); });
    if (ready_.empty() && failure_) std::rethrow_exception(failure_);
    if (ready_.empty()) return false;
    spare_.push_back(std::exchange(chunk, std::move(ready_.front())));
    ready_.pop_front();
    changed_.notify_all();
    return true;
}

}  // namespace bda
