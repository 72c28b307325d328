#include "replayer/analysis/pointers/live_buffers.hpp"

namespace bda::replay {

void LiveBuffers::add(const ResourceFacts& buffer, ReplayAddress address) {
    entries_[{raw(buffer.address), buffer.id}] = {&buffer, raw(address) - raw(buffer.address)};
    longest_ = std::max(longest_, buffer.length);
    newestMemory_ = std::max(newestMemory_, buffer.memoryMadeAt());
    dropTable();
}

void LiveBuffers::remove(const ResourceFacts& buffer) {
    entries_.erase({raw(buffer.address), buffer.id});
    dropTable();
}

std::vector<std::pair<Range, const LiveBuffers::Entry*>> LiveBuffers::pieces(Range addresses) const {
    std::vector<std::pair<Range, const Entry*>> pieces;
    auto next = entries_.lower_bound({addresses.begin - std::min(addresses.begin, longest_), ObjectId::Null});
    for (; next != entries_.end() && next->first.first < addresses.end; ++next) {
        const Entry& entry = next->second;
        const Range range = entry.buffer->addresses();
        if (range.empty() || (!pieces.empty() && range.end <= pieces.back().first.end)) continue;
        if (!pieces.empty()) pieces.back().first.end = std::min(pieces.back().first.end, range.begin);
        if (!pieces.empty() && pieces.back().first.empty()) pieces.pop_back();
        pieces.emplace_back(range, &entry);
    }
    for (auto& [range, entry] : pieces) range = range.clippedTo(addresses);
    std::erase_if(pieces, [](const auto& piece) { return piece.first.empty(); });
    return pieces;
}

void LiveBuffers::dropTable() {
    table_.reset();
    searchSteps_ = 0;
}

const LiveBuffers::Entry* LiveBuffers::search(uint64_t address) {
    const Entry* best = nullptr;
    for (auto next = entries_.upper_bound({address, ObjectId{UINT64_MAX}}); next != entries_.begin();
         ++searchSteps_) {
        const Entry& entry = (--next)->second;
        const Range range = entry.buffer->addresses();
        if (address - range.begin >= longest_) break;
        if (range.end > address && (best == nullptr || range.end >= best->buffer->addresses().end))
            best = &entry;
    }
    if (++searchSteps_ > entries_.size()) {
        std::vector<Range> ranges;
        owners_.clear();
        for (const auto& [range, owner] : pieces()) {
            ranges.push_back(range);
            owners_.push_back(*owner);
        }
        table_.emplace(std::move(ranges));
    }
    return best;
}

RangeTable addressesEverUsed(const DeviceFacts& device) {
    const RangeSet merged = addressesOf(device.addressed);
    return RangeTable({merged.begin(), merged.end()});
}

}  // namespace bda::replay
