#include "format/container/read_ahead.hpp"

namespace bda {
namespace {

/// Only a very long call makes a chunk larger. Such a one's room is not kept, nor is it read far ahead.
constexpr size_t largeChunk = 16 << 20;

}  // namespace

size_t ReadAhead::usefulThreads() {
    // One core is the caller's. With more busy threads than cores, one core is often idle while two share the
    // other.
    return std::clamp(std::thread::hardware_concurrency(), 2U, 5U) - 1;
}

ReadAhead::~ReadAhead() {
    {
        const std::scoped_lock lock(mutex_);
        ended_ = true;
    }
    changed_.notify_all();
    for (std::thread& thread : threads_) thread.join();
}

bool ReadAhead::mayRead() const {
    const bool large = std::ranges::any_of(slots_, [](const Slot& slot) { return slot.size > largeChunk; });
    // While the caller unpacks a chunk it takes none, and the threads must not run out of room then.
    const size_t most = threads_.size() + (callerHelps_ ? 2 : 0);
    return !ended_ && !reading_ && slots_.size() <= (large ? 1 : most);
}

void ReadAhead::readOne(StoredChunk& stored, std::unique_lock<std::mutex>& lock) {
    Slot& slot = slots_.emplace_back();
    if (!spare_.empty()) {
        slot.chunk = std::move(spare_.back());
        spare_.pop_back();
    }

    reading_ = true;
    lock.unlock();
    bool got = false;
    slot.failure = failureOf([&] { got = chunks_.next(stored); });
    lock.lock();
    reading_ = false;
    ended_ |= !got || stored.header().kind == ChunkKind::Index;

    if (got) {
        slot.size = stored.header().rawSize;
        lock.unlock();
        changed_.notify_all();
        slot.failure = failureOf([&] { stored.unpack(slot.chunk); });
        if (slot.size > largeChunk) stored = {};
        lock.lock();
    }
    slot.state = got && !slot.failure ? Slot::Ready : Slot::End;
    changed_.notify_all();
}

void ReadAhead::run() {
    StoredChunk stored;
    std::unique_lock lock(mutex_);
    for (;;) {
        changed_.wait(lock, [&] { return ended_ || mayRead(); });
        if (ended_) return;
        readOne(stored, lock);
    }
}

void ReadAhead::addThread() try {
    threads_.emplace_back([this] { run(); });
} catch (const std::exception&) {
    if (threads_.empty()) throw;
    mostThreads_ = threads_.size();
}

void ReadAhead::start() {
    const std::scoped_lock lock(mutex_);
    if (threads_.empty()) addThread();
}

bool ReadAhead::next(Chunk& chunk) {
    constexpr int mostImpatience = 6;
    start();
    std::unique_lock lock(mutex_);
    const auto isThere = [&] { return slots_.empty() ? ended_ : slots_.front().state != Slot::Busy; };
    impatience_ = std::clamp(impatience_ + (isThere() ? -1 : 2), 0, mostImpatience);
    if (impatience_ == mostImpatience) {
        impatience_ = 0;
        callerHelps_ = threads_.size() >= mostThreads_;
        if (!callerHelps_) addThread();
    }
    for (;;) {
        changed_.wait(lock, [&] { return isThere() || (callerHelps_ && mayRead()); });
        if (isThere()) break;
        readOne(callers_, lock);
        ++readByCaller_;
    }
    if (slots_.empty()) return false;
    Slot& slot = slots_.front();
    if (slot.failure) std::rethrow_exception(slot.failure);
    if (slot.state == Slot::End) return false;
    std::swap(chunk, slot.chunk);
    if (slot.chunk.payload.bytes().size() <= largeChunk) spare_.push_back(std::move(slot.chunk));
    slots_.pop_front();
    changed_.notify_all();
    return true;
}

}  // namespace bda
