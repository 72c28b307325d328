// The time and memory that the pointer analysis may take.
#pragma once

#include <chrono>
#include <cstdint>

namespace bda::replay {

class Budget {
public:
    Budget() = default;
    /// Both limits are measured from now.
    Budget(double seconds, uint64_t bytes);

    /// Throws a Failure with ExitCode::Unsupported once either is spent. It is cheap enough for inner loops.
    void check() {
        constexpr uint32_t interval = 64;
        if (seconds_ != 0 && ++calls_ % interval == 0) measure();
    }

private:
    void measure();

    double seconds_ = 0;
    uint64_t bytes_ = 0;
    std::chrono::steady_clock::time_point began_;
    std::chrono::steady_clock::time_point weighed_;
    uint64_t peakBefore_ = 0;
    uint32_t calls_ = 0;
};

}  // namespace bda::replay
