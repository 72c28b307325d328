#include "replayer/analysis/addresses/pin_layout.hpp"

namespace bda::replay {
namespace {

/// By default the kernel maps nothing below the start of this range, and keeps all above its end for itself.
constexpr Range hostAddresses{uint64_t{1} << 16, uint64_t{1} << 56};

std::string place(const TraceIndex& traceIndex, const ResourceFacts& buffer, PinLayout& layout) {
    const auto because = [&](std::string_view reason) {
        return fmt::format("{} at {:#x} {}", traceIndex.describe(buffer), raw(buffer.address), reason);
    };
    if (buffer.piecewise || buffer.allocation->backsPieces)
        return because("is sparse, or shares memory with a sparse resource");
    const uint64_t base = raw(buffer.address) - buffer.offset;
    const Range range{base, base + buffer.allocation->size};
    if (base < hostAddresses.begin || base > hostAddresses.end) return because("is not at a host address");
    const bool agrees = layout.allocations.try_emplace(buffer.allocation->id, range).first->second == range;
    return agrees ? "" : because("is not where its offset in its memory would put it");
}

/// Two devices may use the same addresses at the same time, which one process cannot.
std::string findClash(const TraceIndex& traceIndex, const PinLayout& layout) {
    std::vector<std::pair<uint64_t, ObjectId>> moments;
    for (const auto& [id, range] : layout.allocations) {
        const Range life = traceIndex.allocation(id).life;
        moments.insert(moments.end(), {{life.begin, id}, {life.end, id}});
    }
    std::ranges::sort(moments);
    std::map<uint64_t, uint64_t> live;  // from end to begin
    for (const auto& [moment, id] : moments) {
        const Range range = layout.allocations.at(id);
        if (moment == traceIndex.allocation(id).life.end) {
            live.erase(range.end);
        } else if (const auto next = live.upper_bound(range.begin);
                   next != live.end() && next->second < range.end) {
            return fmt::format("{} shares the address {:#x} with other memory",
                               traceIndex.describe("memory", id), range.begin);
        } else {
            live[range.end] = range.begin;
        }
    }
    return {};
}

}  // namespace

PinLayout layOutPins(const TraceIndex& traceIndex, uint64_t pageSize) {
    PinLayout layout;
    for (const auto& [id, device] : traceIndex.devices) {
        for (const ResourceFacts* buffer : device.addressed) {
            layout.obstacle = place(traceIndex, *buffer, layout);
            if (!layout.obstacle.empty()) return layout;
        }
    }
    layout.obstacle = findClash(traceIndex, layout);
    for (const auto& [id, range] : layout.allocations)
        layout.pages.add({alignDown(range.begin, pageSize), alignUp(range.end, pageSize)});
    return layout;
}

}  // namespace bda::replay
