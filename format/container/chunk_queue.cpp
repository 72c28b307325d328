#include "format/container/chunk_queue.hpp"

namespace bda {
namespace {

constexpr size_t mostBytes = 32 << 20;
constexpr size_t largestSpare = 4 << 20;

}  // namespace

ChunkQueue::~ChunkQueue() {
    {
        const std::scoped_lock lock(mutex_);
        stopping_ = true;
    }
    changed_.notify_all();
    for (std::thread& helper : helpers_) helper.join();
}

void ChunkQueue::pack(ChunkKind kind, Bytes payload, const Take& take, uint64_t calls) {
    finish();
    take(compressors_[0].pack(kind, payload, calls));
}

void ChunkQueue::push(ReusedBuffer& buffer, Records first, size_t helpers, Take take) {
    const size_t size = first.size;
    std::unique_lock lock(mutex_);
    const size_t ahead = pushed_ - done_;
    if (helpers_.size() <= ahead && helpers_.size() < helpers) addHelper();
    if (helpers_.empty() || (helpers == 0 && ahead == 0)) {
        lock.unlock();
        pack(ChunkKind::Records, buffer.bytes().first(size), take, first.calls);
        return buffer.dropFront(size);
    }
    workUntil(lock, [&] { return bytes_ == 0 || bytes_ + size <= mostBytes; });
    if (failure_) std::rethrow_exception(failure_);
    ReusedBuffer next;
    if (!spare_.empty()) {
        next = std::move(spare_.back());
        spare_.pop_back();
    }
    const Bytes rest = buffer.bytes().subspan(size);
    copyBytes(next.prepare(rest.size()).data(), rest);
    buffer.resize(size);
    waiting_.push_back({pushed_, first.calls, std::exchange(buffer, std::move(next)), std::move(take)});
    ++pushed_;
    bytes_ += size;
    changed_.notify_all();
}

void ChunkQueue::finish() {
    std::unique_lock lock(mutex_);
    workUntil(lock, [&] { return done_ == pushed_; });
    if (failure_) std::rethrow_exception(failure_);
}

void ChunkQueue::tidy() {
    const std::scoped_lock lock(mutex_);
    if (failure_) std::rethrow_exception(failure_);
    if (std::exchange(pushedAtTidy_, pushed_) == pushed_) spare_.clear();
}

void ChunkQueue::addHelper() try {
    helpers_.emplace_back([this, &compressor = compressors_.emplace_back(level_)] { help(compressor); });
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): fewer threads do the same work
}

void ChunkQueue::help(ChunkCompressor& compressor) {
    std::unique_lock lock(mutex_);
    for (;;) {
        changed_.wait(lock, [&] { return stopping_ || !waiting_.empty(); });
        if (stopping_) return;
        runNext(compressor, lock);
    }
}

void ChunkQueue::workUntil(std::unique_lock<std::mutex>& lock, const std::function<bool()>& isEnough) {
    while (!isEnough() && !waiting_.empty()) runNext(compressors_[0], lock);
    changed_.wait(lock, isEnough);
}

void ChunkQueue::runNext(ChunkCompressor& compressor, std::unique_lock<std::mutex>& lock) {
    Job job = std::move(waiting_.front());
    waiting_.pop_front();
    const auto unlocked = [&](auto work) {
        lock.unlock();
        std::exception_ptr failure = failureOf(work);
        lock.lock();
        return failure;
    };
    Bytes chunk;
    const std::exception_ptr failure =
        unlocked([&] { chunk = compressor.pack(ChunkKind::Records, job.payload.bytes(), job.calls); });
    changed_.wait(lock, [&] { return done_ == job.number; });
    if (!failure_) failure_ = failure ? failure : unlocked([&] { job.take(chunk); });
    ++done_;
    bytes_ -= job.payload.bytes().size();
    if (job.payload.bytes().size() <= largestSpare) spare_.push_back(std::move(job.payload));
    changed_.notify_all();
}

}  // namespace bda
