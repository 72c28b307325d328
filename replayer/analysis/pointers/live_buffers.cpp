#include "replayer/analysis/pointers/live_buffers.hpp"

namespace bda::replay {
namespace {

uint64_t lengthBoundOf(const ResourceFacts& buffer) {
    return std::bit_ceil(std::max<uint64_t>(buffer.length, 256));
}

std::pair<uint64_t, ObjectId> keyOf(const LiveBuffers::Entry* entry) {
    return {raw(entry->buffer->address), entry->buffer->id};
}

}  // namespace

void LiveBuffers::add(const ResourceFacts& buffer, ReplayAddress address) {
    const Entry entry{&buffer, raw(address) - raw(buffer.address)};
    count_ += entries_[lengthBoundOf(buffer)].insert_or_assign(keyOf(&entry), entry).second ? 1 : 0;
    newestMemory_ = std::max(newestMemory_, buffer.memoryMadeAt());
    dropTable();
}

void LiveBuffers::remove(const ResourceFacts& buffer) {
    count_ -= entries_[lengthBoundOf(buffer)].erase({raw(buffer.address), buffer.id});
    dropTable();
}

template <class Visit>
void LiveBuffers::forEachNear(Range addresses, Visit visit) const {
    for (const auto& [bound, entries] : entries_) {
        auto next = entries.lower_bound({addresses.begin - std::min(addresses.begin, bound), ObjectId::Null});
        for (; next != entries.end() && next->first.first < addresses.end; ++next) visit(next->second);
    }
}

std::vector<std::pair<Range, const LiveBuffers::Entry*>> LiveBuffers::pieces(Range addresses) const {
    std::vector<std::pair<Key, const Entry*>> near;
    forEachNear(addresses, [&](const Entry& entry) { near.emplace_back(keyOf(&entry), &entry); });
    std::ranges::sort(near);
    std::vector<std::pair<Range, const Entry*>> pieces;
    for (const auto& [key, entry] : near) {
        const Range range = entry->buffer->addresses();
        if (range.empty() || (!pieces.empty() && range.end <= pieces.back().first.end)) continue;
        if (!pieces.empty()) pieces.back().first.end = std::min(pieces.back().first.end, range.begin);
        if (!pieces.empty() && pieces.back().first.empty()) pieces.pop_back();
        pieces.emplace_back(range, entry);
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
    uint64_t furthest = address;
    forEachNear({address, address + 1}, [&](const Entry& entry) {
        ++searchSteps_;
        const uint64_t end = entry.buffer->addresses().end;
        if (end > furthest || (end == furthest && best != nullptr && keyOf(&entry) < keyOf(best)))
            std::tie(best, furthest) = std::pair(&entry, end);
    });
    if (++searchSteps_ > count_) {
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
