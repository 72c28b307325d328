#include "common/base/progress.hpp"

#include <unistd.h>

#include <algorithm>
#include <utility>

#include "common/base/log.hpp"

namespace bda {
namespace {

thread_local Progress* newest = nullptr;
std::atomic<std::atomic<uint64_t>*> reportCounter = nullptr;

}  // namespace

Progress::Progress(std::string task) : task_(std::move(task)), outer_(std::exchange(newest, this)) {
    if (outer_ != nullptr) outer_->hidden_ = true;
    if (isatty(STDERR_FILENO) != 0) painter_ = std::thread([this] { show(); });
}

Progress::~Progress() {
    newest = outer_;
    if (outer_ != nullptr) outer_->hidden_ = false;
    if (!painter_.joinable()) return;
    {
        const std::scoped_lock lock(mutex_);
        ended_ = true;
    }
    ending_.notify_one();
    painter_.join();
    showStatus("");
}

void Progress::beginPart(uint64_t part, uint64_t parts) {
    partStart_ = shareOf(part, parts);
    partSize_ = shareOf(1, parts);
    reach(0);
}

void Progress::show() {
    using namespace std::chrono;
    const auto start = steady_clock::now();
    std::unique_lock lock(mutex_);
    while (!ending_.wait_for(lock, 250ms, [&] { return ended_; })) {
        if (!hidden_)
            showStatus(progressText(task_, share_, duration<double>(steady_clock::now() - start).count()));
    }
}

void reportProgress(double share) {
    reportLife();
    if (newest != nullptr) newest->reach(share);
}

void reportLife() {
    if (std::atomic<uint64_t>* counter = reportCounter) counter->fetch_add(1, std::memory_order_relaxed);
}

void countReportsIn(std::atomic<uint64_t>* counter) {
    reportCounter = counter;
}

std::string progressText(const std::string& task, double share, double seconds) {
    share = std::clamp(share, 0.0, 1.0);
    std::string done = fmt::format("{}: {}%", task, static_cast<int>(share * 100));
    if (share < 0.001) return done;
    const auto left = static_cast<uint64_t>(seconds * (1 - share) / share) + 1;
    if (left < 60) return fmt::format("{}, {} s left", done, left);
    return left < 3600 ? fmt::format("{}, {} min {} s left", done, left / 60, left % 60)
                       : fmt::format("{}, {} h {} min left", done, left / 3600, left / 60 % 60);
}

}  // namespace bda
