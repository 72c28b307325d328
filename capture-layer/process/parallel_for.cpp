#include "capture-layer/process/parallel_for.hpp"

#include <unistd.h>

#include <algorithm>
#include <condition_variable>
#include <memory>
#include <mutex>

#include "capture-layer/process/own_threads.hpp"

namespace bda::capture {
namespace {

struct Job {
    size_t count;
    const std::function<void(size_t)>& work;
    std::atomic<size_t> taken = 0;
    size_t helpers = 0;  // under the pool's mutex

    [[nodiscard]] bool hasMore() const { return taken < count; }
    void help() {
        for (size_t number = taken++; number < count; number = taken++) work(number);
    }
};

/// Helper threads stay alive from one frame to the next, and exit when they have been idle for a while.
class HelperPool {
public:
    /// It is never freed, as helpers may outlast the exit handlers. The child of a fork has none of them.
    static HelperPool& ofThisProcess() {
        static std::atomic<HelperPool*> current;
        HelperPool* known = current;
        if (known != nullptr && known->process_ == getpid()) return *known;
        auto fresh = std::make_unique<HelperPool>();
        return current.compare_exchange_strong(known, fresh.get()) ? *fresh.release() : *known;
    }

    /// Helpers take the newest job. The calling thread works on its own job, so that one finishes even without
    /// them.
    void run(Job& job) {
        std::unique_lock lock(mutex_);
        job_ = &job;
        growTo(std::min(job.count, mostThreads_) - 1);
        lock.unlock();
        posted_.notify_all();
        job.help();
        lock.lock();
        if (job_ == &job) job_ = nullptr;
        left_.wait(lock, [&] { return job.helpers == 0; });
    }

private:
    void growTo(size_t size) {
        try {
            for (; size_ < size; ++size_) startThread([this] { help(); }).detach();
        } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): fewer threads do the same work
        }
    }

    void help() {
        constexpr std::chrono::milliseconds timeout(200);
        std::unique_lock lock(mutex_);
        while (posted_.wait_for(lock, timeout, [&] { return job_ != nullptr && job_->hasMore(); })) {
            Job& job = *job_;
            ++job.helpers;
            lock.unlock();
            job.help();
            lock.lock();
            if (--job.helpers == 0) left_.notify_all();
        }
        --size_;
    }

    const pid_t process_ = getpid();
    const size_t mostThreads_ = std::clamp(std::thread::hardware_concurrency(), 1U, 4U);
    std::mutex mutex_;
    std::condition_variable posted_;
    std::condition_variable left_;
    Job* job_ = nullptr;
    size_t size_ = 0;
};

}  // namespace

void parallelFor(size_t count, const std::function<void(size_t)>& work) {
    Job job{count, work};
    count > 1 ? HelperPool::ofThisProcess().run(job) : job.help();
}

}  // namespace bda::capture
