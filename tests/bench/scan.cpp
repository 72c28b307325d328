// How fast pointers are found and translated.
#include <fmt/core.h>

#include <chrono>
#include <random>

#include "replayer/analysis/pointers/live_buffers.hpp"
#include "replayer/analysis/pointers/pointer_scan.hpp"
#include "replayer/analysis/reports/statistics.hpp"

namespace {

using namespace bda;
using namespace bda::replay;

template <class Action>
double medianSeconds(Action action) {
    std::vector<double> times(15);
    for (double& time : times) {
        const auto start = std::chrono::steady_clock::now();
        action();
        time = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    }
    return median(times);
}

}  // namespace

int main() {
    std::mt19937_64 random(1);
    std::vector<ResourceFacts> buffers(2000);
    std::vector<Range> ranges(buffers.size());
    LiveBuffers live;
    for (uint64_t i = 0, next = 0x7f1200000000; i < buffers.size(); next = ranges[i++].end + 4096) {
        buffers[i] = {
            .id = ObjectId{i + 1}, .length = 4096 * (1 + random() % 16), .address = CapturedAddress{next}};
        ranges[i] = buffers[i].addresses();
        live.add(buffers[i], ReplayAddress{next + 4096 * i});
    }
    std::vector<float> floats(16 << 20);
    std::ranges::generate(floats, [&] { return static_cast<float>(random() % 100000) / 7; });
    std::vector<uint64_t> pointers(1 << 20);
    std::ranges::generate(pointers, [&] { return ranges[random() % ranges.size()].begin + random() % 4096; });

    const RangeTable table(ranges);
    uint64_t strays = 0;
    const double plain = medianSeconds([&] {
        const Bytes bytes(reinterpret_cast<const uint8_t*>(floats.data()), floats.size() * 4);
        scanForPointers(table, bytes, [&](uint64_t, uint64_t count) { strays += count; });
    });
    std::vector<ReplayAddress> patched(pointers.size());
    const double dense = medianSeconds([&] {
        const Bytes bytes(reinterpret_cast<const uint8_t*>(pointers.data()), pointers.size() * 8);
        scanForPointers(table, bytes, [&](uint64_t at, uint64_t count) {
            for (uint64_t i = at / 8; i < at / 8 + count; ++i)
                patched[i] = live.translate(CapturedAddress{pointers[i]}).value_or(ReplayAddress{});
        });
    });
    fmt::print(
        "scan: {:.1f} GB/s without pointers; {:.0f} million pointers a second, found and translated "
        "among 2,000 buffers\n",
        static_cast<double>(floats.size()) * 4 / plain / 1e9,
        static_cast<double>(pointers.size()) / dense / 1e6);
    return strays == 0 && std::ranges::count(patched, ReplayAddress{}) == 0 ? 0 : 1;
}
