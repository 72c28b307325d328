#include "format/container/read_ahead.hpp"

namespace bda {
namespace {

/// Only a very long call makes a chunk larger. Such a one's room is not kept, nor is it read far ahead.
constexpr size_t largeChunk = 16 << 20;

}  // namespace

size_t ReadAhead::usefulThreads() {
    return std::clamp(std::thread::hardware_concurrency(), 1U, 4U);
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
    return !reading_ && slots_.size() <= (large ? 1 : threads_.size());
}

void ReadAhead::run() {
    StoredChunk stored;
    std::unique_lock lock(mutex_);
    for (;;) {
        changed_.wait(lock, [&] { return ended_ || mayRead(); });
        if (ended_) return;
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
    if (impatience_ == mostImpatience && threads_.size() < mostThreads_) {
        impatience_ = 0;
        addThread();
    }
    changed_.wait(lock, isThere);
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
