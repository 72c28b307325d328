#include "replayer/analysis/pointers/modelled_memory.hpp"

namespace bda::replay {

constexpr size_t mostAddresses = 64;

bool StoredValue::join(const StoredValue& other) {
    const auto state = [&] {
        return std::tuple(candidates.valueCount(), computed, inexact, addresses.size(), leadsAnywhere);
    };
    const auto before = state();
    candidates.add(other.candidates);
    computed |= other.computed;
    inexact |= other.inexact;
    addresses.insert(other.addresses.begin(), other.addresses.end());
    leadsAnywhere |= other.leadsAnywhere || addresses.size() > mostAddresses;
    if (leadsAnywhere) addresses.clear();
    return before != state();
}

void StoredValue::add(const Location& location) {
    candidates.add({location.id, location.id + uint64_t{1}});
    if (!leadsAnywhere) addresses.insert(location.value);
    leadsAnywhere |= addresses.size() > mostAddresses;
}

void TellingMemory::noteCandidate(const AllocationFacts& allocation) {
    notPlain.insert(&allocation);
    if (withCandidates.insert(&allocation).second) candidateAddresses.add(addressesOf(allocation.resources));
}

ModelledMemory::ModelledMemory(const AllocationFacts& allocation, TellingMemory& telling)
    : allocation_(allocation),
      telling_(telling),
      size_(allocation.size),
      bytes_(size_ + 8),
      starts_(size_ / 4 + 2),
      ids_(size_ + 4) {
    for (const ResourceFacts* resource : allocation.resources) {
        allowUsage(resource->bytes(),
                   resource->isImage ? uint64_t{VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT} : resource->usage);
    }
    if (allocation.backsPieces) allowUsage({0, size_}, UINT64_MAX);
}

void ModelledMemory::allowUsage(Range range, uint64_t usage) {
    constexpr std::array<uint64_t, 3> masks{
        VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT,
        VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT,
        VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT |
            VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT};
    for (size_t i = 0; i < masks.size(); ++i) {
        if ((usage & masks[i]) != 0) usages_[i].add(range);
    }
}

bool ModelledMemory::mayTouchCandidate(const Offsets& words) const {
    bool touches = false;
    for (const Offsets& starts : {words, words.plus(Offsets::at(-4))}) {
        touches = touches || std::ranges::any_of(stores, [&](const StoredWords& stored) {
                      return !stored.value.candidates.empty() && stored.words.mayMeet(starts);
                  });
        if (!touches) forEachLocation(starts, [&](const Location&) { touches = true; });
    }
    return touches;
}

void ModelledMemory::overwrite(Range range) {
    // A removed candidate gives no reason to walk a shader again, unless a store remains in its place.
    if (!stores.empty()) watches.changed(range);
    if (!outdated.empty()) outdated.remove(range);
    range = range.clippedTo(held_);
    if (!range.empty()) starts_.clear({std::max<uint64_t>(range.begin / 4, 1) - 1, (range.end + 3) / 4});
}

void ModelledMemory::write(uint64_t offset, Bytes bytes) {
    const Range range{offset, offset + bytes.size()};
    copyBytes(bytes_.data() + offset, bytes);
    overwrite(range);
}

void ModelledMemory::put(const Location& first, uint64_t count) {
    const Range bytes{first.offset, first.offset + 8 * count};
    if (held_.empty()) telling_.noteCandidate(allocation_);
    held_ = {held_.empty() ? bytes.begin : std::min(held_.begin, bytes.begin), std::max(held_.end, bytes.end)};
    starts_.setEveryOther({bytes.begin / 4, bytes.end / 4});
    watches.changed({bytes.begin, bytes.end - 4});
    CandidateId* ids = ids_.data<CandidateId>() + bytes.begin / 4;
    for (CandidateId i = 0, id = first.id; i < count; ++i) ids[2 * uint64_t{i}] = id + i;
    if (first.frozenAt != 0 && frozenAt_.data() == nullptr) frozenAt_ = LazyZeroes(size_ + 4);
    const auto frozenAt = static_cast<uint32_t>(std::min<uint64_t>(first.frozenAt, UINT32_MAX));
    for (uint64_t i = 0; frozenAt_.data() != nullptr && i < count; ++i)
        frozenAt_.data<uint32_t>()[bytes.begin / 4 + 2 * i] = frozenAt;
}

void ModelledMemory::markByUsage(const Location& first, uint64_t count, Candidates& candidates) const {
    const Range starts{first.offset, first.offset + 8 * count - 7};
    for (size_t i = 0; i < usages_.size(); ++i) {
        auto next = std::ranges::upper_bound(usages_[i], starts.begin, {}, &Range::end);
        for (; next != usages_[i].end() && next->begin < starts.end; ++next) {
            const Range part = next->clippedTo(starts).shifted(-starts.begin);
            candidates.mark(Range{(part.begin + 7) / 8, (part.end + 7) / 8}.shifted(first.id),
                            unsigned{Candidates::Addressable} << i);
        }
    }
}

bool ModelledMemory::noteStore(const StoredWords& stored) {
    if (stores.empty()) telling_.notPlain.insert(&allocation_);
    stored.value.candidates.empty() ? void(telling_.numbers.join(stored.value))
                                    : telling_.noteCandidate(allocation_);
    const auto tell = [&](bool changed, const Offsets& words) {
        if (changed) watches.changed(bytesOfWords(words));
        return changed;
    };
    const auto same = std::ranges::find(stores, stored.words, &StoredWords::words);
    if (same != stores.end()) {
        same->lasting |= stored.lasting;
        return tell(same->value.join(stored.value), stored.words);
    }
    if (stores.size() < mostStores) {
        stores.push_back(stored);
        return tell(true, stored.words);
    }
    StoredWords& last = stores.back();
    const Offsets before = std::exchange(last.words, last.words.joined(stored.words));
    last.value.inexact = true;
    last.copied = false;
    const bool grown = last.value.join(stored.value);
    return tell(grown || last.words != before, grown ? last.words : stored.words);
}

void ModelledHeap::bindSparse(const ResourceFacts& buffer, const VkSparseMemoryBind& bind) {
    const Range range =
        Range{bind.resourceOffset, bind.resourceOffset + bind.size}.clippedTo({0, buffer.length});
    if (bind.memory == VK_NULL_HANDLE) return sparse_[buffer.id].erase(range);
    const AllocationFacts& allocation = traceIndex_.allocation(idIn(bind.memory));
    if (bind.memoryOffset > allocation.size || bind.size > allocation.size - bind.memoryOffset)
        failDamaged("a sparse bind lies outside its memory");
    sparse_[buffer.id].assign(range, {&allocation, bind.memoryOffset - bind.resourceOffset});
}

}  // namespace bda::replay
