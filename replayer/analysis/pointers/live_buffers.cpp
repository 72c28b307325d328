#include "replayer/analysis/pointers/live_buffers.hpp"

namespace bda::replay {

void LiveBuffers::add(const ResourceFacts& buffer, ReplayAddress address) {
    entries_[{raw(buffer.address), buffer.id}] = {&buffer, raw(address) - raw(buffer.address)};
    longest_ = std::max(longest_, buffer.length);
    dropTable();
}

void LiveBuffers::remove(const ResourceFacts& buffer) {
    entries_.erase({raw(buffer.address), buffer.id});
    dropTable();
}

std::vector<std::pair<Range, const LiveBuffers::Entry*>> LiveBuffers::pieces() const {
    std::vector<std::pair<Range, const Entry*>> pieces;
    for (const auto& [key, entry] : entries_) {
        const Range range = entry.buffer->addresses();
        if (range.empty() || (!pieces.empty() && range.end <= pieces.back().first.end)) continue;
        if (!pieces.empty()) pieces.back().first.end = std::min(pieces.back().first.end, range.begin);
        if (!pieces.empty() && pieces.back().first.empty()) pieces.pop_back();
        pieces.emplace_back(range, &entry);
    }
    return pieces;
}

void LiveBuffers::dropTable() {
    table_.reset();
    met_.reset();
    shifts_.reset();
    searchSteps_ = 0;
}

void LiveBuffers::keep(std::optional<RangeCache>& cache, uint64_t address, uint64_t note) {
    const uint32_t index = table_ ? table_->find(address) : RangeTable::none;
    if (index == RangeTable::none) return;
    if (!cache) cache.emplace(*table_);
    cache->keep(address, (*table_)[index], note);
}

size_t LiveBuffers::leadingMet(Sweep sweep, Bytes addresses, uint64_t back) const {
    const auto isMet = [=](size_t, uint64_t note) { return note == sweep.excuse || note == sweep.number; };
    return met_ ? met_->leading(addresses, back, isMet) : 0;
}

size_t LiveBuffers::translateLeading(Bytes addresses, uint8_t* to) const {
    if (!shifts_) return 0;
    return shifts_->leading(addresses, 0, [=](size_t at, uint64_t shift) {
        store(to + at, load<uint64_t>(&addresses[at]) + shift);
        return true;
    });
}

bool LiveBuffers::translateAll(Bytes addresses, uint8_t* to) {
    bool foundAll = true;
    for (size_t at = 0; at < addresses.size(); at += 8) {
        at += translateLeading(addresses.subspan(at), to + at);
        if (at == addresses.size()) break;
        const auto address = load<uint64_t>(&addresses[at]);
        const Entry* entry = find(address);
        store(to + at, entry != nullptr ? address + entry->shift : address);
        if (entry != nullptr) keep(shifts_, address, entry->shift);
        foundAll &= entry != nullptr;
    }
    return foundAll;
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
            owners_.push_back(owner);
        }
        table_.emplace(std::move(ranges));
    }
    return best;
}

RangeTable addressesEverUsed(const DeviceFacts& device) {
    std::vector<Range> all;
    for (const ResourceFacts* buffer : device.addressed)
        all.push_back({raw(buffer->address), buffer->addresses().end + 1});
    std::ranges::sort(all, {}, &Range::begin);
    RangeSet merged;
    for (const Range& range : all) merged.add(range);
    return RangeTable({merged.begin(), merged.end()});
}

}  // namespace bda::replay
