#include "replayer/analysis/pointers/budget.hpp"

#include <sys/resource.h>

#include "common/base/error.hpp"
#include "common/base/text.hpp"

namespace bda::replay {
namespace {

uint64_t peakMemory() {
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    return static_cast<uint64_t>(usage.ru_maxrss) << 10;
}

}  // namespace

Budget::Budget(double seconds, uint64_t bytes)
    : seconds_(seconds), bytes_(bytes), began_(std::chrono::steady_clock::now()), peakBefore_(peakMemory()) {}

void Budget::measure() {
    const auto now = std::chrono::steady_clock::now();
    if (std::chrono::duration<double>(now - began_).count() > seconds_)
        fail(ExitCode::Unsupported, "the search for pointers took over {:g} s", seconds_);
    if (now - weighed_ < std::chrono::milliseconds(10)) return;
    weighed_ = now;
    if (peakMemory() - peakBefore_ > bytes_)
        fail(ExitCode::Unsupported, "the search for pointers took over {} of memory", byteSize(bytes_));
}

}  // namespace bda::replay
