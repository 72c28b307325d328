// A line on the terminal that says how far a long task has come. It shows only if standard error is a terminal,
// and only once the task has taken a moment.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <string>
#include <thread>

namespace bda {

class Progress {
public:
    /// `task` is a word such as "replaying". While it lives, it receives this thread's reportProgress() calls.
    explicit Progress(std::string task);
    Progress(const Progress&) = delete;
    Progress& operator=(const Progress&) = delete;
    ~Progress();

    /// Divides the task into `parts` equal parts. Later reports refer to `part`, which counts from 0.
    void beginPart(uint64_t part, uint64_t parts);
    /// `share` is the finished fraction of the current part, from 0 to 1.
    void reach(double share) { share_.store(partStart_ + share * partSize_, std::memory_order_relaxed); }

private:
    void show();

    std::string task_;
    Progress* outer_;
    double partStart_ = 0;
    double partSize_ = 1;
    std::atomic<double> share_ = 0;
    std::atomic<bool> hidden_ = false;
    std::mutex mutex_;
    std::condition_variable ending_;
    bool ended_ = false;
    std::thread painter_;
};

/// Passes `share` to this thread's innermost Progress, if there is one.
void reportProgress(double share);
/// Signals that work is advancing, where the finished fraction is unknown.
void reportLife();
/// Makes reportProgress() and reportLife() increment `counter`, on any thread. Null turns that off.
void countReportsIn(std::atomic<uint64_t>* counter);

inline double shareOf(uint64_t done, uint64_t all) {
    return done >= all ? 1 : static_cast<double>(done) / static_cast<double>(all);
}

/// Such as "replaying: 40%, 1 min 5 s left".
std::string progressText(const std::string& task, double share, double seconds);

}  // namespace bda
