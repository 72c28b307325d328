// Splits the wall time of a replay between the program's calls and the overhead that benchmarks exclude.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <utility>
#include <vector>

namespace bda::replay {

enum class Activity : uint8_t {
    Calls,    // decoding the program's calls, and the driver's time in them
    Waiting,  // for the device
    // The rest is excluded from a benchmark's times.
    Startup,
    Compiling,
    Decompressing,
    Memory,  // writing recorded bytes, and patching them
    Own,     // the replayer's own measuring, reading back and bridging
};
inline constexpr std::array activityNames{"calls",         "waiting", "startup", "compiling",
                                          "decompressing", "memory",  "own"};

/// Nanoseconds by Activity.
using Durations = std::array<int64_t, activityNames.size()>;

/// It does nothing, and costs next to nothing, until it is started.
class Clock {
public:
    struct Span {
        Activity activity;
        int64_t begin;
        int64_t end;
    };

    /// Charges its lifetime, except that of nested scopes, to one activity.
    class Scope {
    public:
        Scope(Clock& clock, Activity activity) : clock_(clock), outer_(clock.change(activity)) {}
        Scope(const Scope&) = delete;
        Scope& operator=(const Scope&) = delete;
        ~Scope() { clock_.change(outer_); }

    private:
        Clock& clock_;
        Activity outer_;
    };

    void start(bool keepsSpans) {
        running_ = true;
        keepsSpans_ = keepsSpans;
        start_ = std::chrono::steady_clock::now();
    }

    /// Runs `wait` with the clock stopped.
    template <class Wait>
    void standStillFor(const Wait& wait) {
        const auto before = std::chrono::steady_clock::now();
        wait();
        start_ += std::chrono::steady_clock::now() - before;
    }

    [[nodiscard]] bool running() const { return running_; }
    [[nodiscard]] int64_t now() const {
        return std::chrono::nanoseconds(std::chrono::steady_clock::now() - start_).count();
    }
    [[nodiscard]] const std::vector<Span>& spans() const { return spans_; }

    const Durations& totals() {
        change(current_);
        return totals_;
    }

private:
    Activity change(Activity next) {
        if (!running_) return next;
        const int64_t begin = std::exchange(changed_, now());
        totals_[static_cast<size_t>(current_)] += changed_ - begin;
        if (keepsSpans_ && current_ != Activity::Calls) spans_.push_back({current_, begin, changed_});
        return std::exchange(current_, next);
    }

    bool running_ = false;
    bool keepsSpans_ = false;
    std::chrono::steady_clock::time_point start_;
    Activity current_ = Activity::Calls;
    int64_t changed_ = 0;
    Durations totals_{};
    std::vector<Span> spans_;
};

}  // namespace bda::replay
