// Compresses or decompresses a few chunks at once, each on a thread of its own, and gives them back in order.
#pragma once

#include <algorithm>
#include <deque>
#include <future>
#include <thread>
#include <vector>

namespace bda {

/// A `Job` has the buffers for one chunk, which later chunks reuse, and `void run()`. The threads inherit the
/// caller's name and signal mask.
template <class Job>
class ChunkJobs {
public:
    [[nodiscard]] bool empty() const { return running_.empty(); }
    [[nodiscard]] bool full() const { return running_.size() == jobs_.size(); }

    /// The job that start() will run. There is none while full().
    Job& vacant() { return jobs_[(first_ + running_.size()) % jobs_.size()]; }
    /// If the job gets no thread, it runs later, inside oldest().
    void start(bool wantsThread) {
        const std::launch policy =
            wantsThread ? std::launch::async | std::launch::deferred : std::launch::deferred;
        running_.push_back(std::async(policy, &Job::run, &vacant()));
    }

    /// Waits for the oldest job, and rethrows its exception if it has one.
    Job& oldest() {
        running_.front().get();
        return jobs_[first_];
    }
    void dropOldest() {
        running_.pop_front();
        first_ = (first_ + 1) % jobs_.size();
    }

private:
    std::vector<Job> jobs_ = std::vector<Job>(std::clamp(std::thread::hardware_concurrency(), 2U, 4U));
    size_t first_ = 0;
    std::deque<std::shared_future<void>> running_;  // last, as its destructor waits for the threads
};

}  // namespace bda
