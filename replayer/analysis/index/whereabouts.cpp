#include "replayer/analysis/index/whereabouts.hpp"

#include "common/base/text.hpp"

namespace bda::replay {
namespace {

uint64_t distance(uint64_t value, Range range) {
    if (value < range.begin) return range.begin - value;
    return value < range.end ? 0 : value - range.end + 1;
}

}  // namespace

std::string describeLife(const ResourceFacts& buffer) {
    return fmt::format(
        "from call {} {}", buffer.life.begin,
        buffer.life.end == neverEnds ? "to the end" : fmt::format("until call {}", buffer.life.end));
}

const ResourceFacts* nearestBuffer(std::span<const ResourceFacts* const> buffers, CapturedAddress address,
                                   uint64_t call) {
    if (buffers.empty()) return nullptr;
    return std::ranges::min(buffers, {}, [&](const ResourceFacts* buffer) {
        return std::pair(distance(raw(address), buffer->addresses()), distance(call, buffer->life));
    });
}

std::string describeNearest(const TraceIndex& traceIndex, std::span<const ResourceFacts* const> buffers,
                            CapturedAddress address, uint64_t call) {
    const ResourceFacts* buffer = nearestBuffer(buffers, address, call);
    if (buffer == nullptr) return "no buffer has an address";
    const Range range = buffer->addresses();
    std::string place = fmt::format("offset {}", raw(address) - range.begin);
    if (raw(address) < range.begin) place = counted(range.begin - raw(address), "byte") + " before the start";
    if (raw(address) >= range.end) place = counted(raw(address) - range.end, "byte") + " past the end";
    return fmt::format("it is {} of {}, alive {}", place, traceIndex.describe(*buffer), describeLife(*buffer));
}

}  // namespace bda::replay
