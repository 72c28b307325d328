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
    /// `task` is such as "replaying". It takes the reports of this thread until it ends.
    explicit Progress(std::string task);
    Progress(const Progress&) = delete;
    Progress& operator=(const Progress&) = delete;
    ~Progress();

    /// Reports are from now on of this one, from 0, among equal parts.
    void beginPart(uint64_t part, uint64_t parts);
    /// From 0 to 1.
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

/// To this thread's newest Progress, if it has one.
void reportProgress(double share);
/// For work that has moved on, by no known share.
void reportLife();
/// From now on each report of either kind, from any thread, adds to it. Null ends that.
void countReportsIn(std::atomic<uint64_t>* counter);

inline double shareOf(uint64_t done, uint64_t all) {
    return done >= all ? 1 : static_cast<double>(done) / static_cast<double>(all);
}

/// Such as "replaying: 40%, 1 min 5 s left".
std::string progressText(const std::string& task, double share, double seconds);

}  // namespace bda
