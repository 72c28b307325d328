#include "replayer/playback/addresses/translate/lookup_table.hpp"

#include <atomic>

#include "replayer/playback/device/address_refused.hpp"

namespace bda::replay {
namespace {

uint64_t bytesFor(size_t ranges) {
    return std::bit_ceil(ranges + 1) * sizeof(LookupRange);
}

}  // namespace

LookupTable::LookupTable(Device& device, size_t mostRanges, uint64_t marks)
    : device_(device),
      listsOffset_(lookupMarksOffset + alignUp(sizeof(PageMark) * marks, 256)),
      size_(listsOffset_ + std::max<uint64_t>(8 * bytesFor(mostRanges), 1 << 20)),
      buffer_(device, size_, VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT,
              HostAccess::Needed) {
    if (size_ > UINT32_MAX) throw AddressRefused("too many buffers are alive at once");
    std::memset(buffer_.block().data(), 0, listsOffset_);
    buffer_.block().flush({0, listsOffset_});
    publish({});
}

/// Running shaders may see hints into the old list and the new, which are both right for them.
void LookupTable::publishHints(std::span<const LookupRange> list) {
    uint64_t covered = 0;
    for (const LookupRange& range : list) covered += range.size;
    uint32_t shift = 6;
    while (shift < 31 && covered >> shift > lookupHints / 8) ++shift;
    std::vector<uint32_t> hints(lookupHints, static_cast<uint32_t>(used_));
    for (size_t i = 0; i < list.size(); ++i) {
        const uint64_t count =
            list[i].size == 0 ? 0
                              : ((list[i].begin + list[i].size - 1) >> shift) - (list[i].begin >> shift) + 1;
        for (uint64_t step = 0; step < std::min<uint64_t>(count, lookupHints); ++step) {
            const auto low = static_cast<uint32_t>(list[i].begin + (step << shift));
            hints[(low >> shift) % lookupHints] = static_cast<uint32_t>(used_ + i * sizeof(LookupRange));
        }
    }
    const Block& block = buffer_.block();
    auto* words = reinterpret_cast<uint32_t*>(block.data());
    for (size_t i = 0; i < hints.size(); ++i)
        std::atomic_ref(words[lookupHintsOffset / 4 + i]).store(hints[i], std::memory_order_release);
    std::atomic_ref(words[offsetof(LookupHeader, hintShift) / 4]).store(shift);
    block.flush({lookupHintsOffset, lookupMarksOffset});
}

void LookupTable::publish(std::span<const LookupRange> ranges) {
    std::vector<LookupRange>& list = list_;
    list.assign(1, LookupRange());
    list.insert(list.end(), ranges.begin(), ranges.end());
    list.resize(std::bit_ceil(list.size()), {UINT64_MAX});
    list[0].firstStep = static_cast<uint32_t>(list.size() / 2);

    const uint64_t bytes = list.size() * sizeof(LookupRange);
    if (used_ + bytes > size_) {
        // The oldest lists get overwritten. Work that is blocked on an event will read the header again.
        device_.scheduler.drain();
        used_ = listsOffset_;
    }
    const Block& block = buffer_.block();
    std::memcpy(block.data() + used_, list.data(), bytes);
    block.flush({used_, used_ + bytes});
    publishHints(list);
    std::atomic_ref(reinterpret_cast<LookupHeader*>(block.data())->list).store(static_cast<uint32_t>(used_));
    block.flush({0, sizeof(LookupHeader)});
    used_ += alignUp(bytes, 256);
}

std::vector<PageMark> LookupTable::takeMarks() {
    const Block& block = buffer_.block();
    const Range all{lookupMarksOffset, listsOffset_};
    std::vector<PageMark> marks(all.size() / sizeof(PageMark));
    block.invalidate(all);
    std::memcpy(marks.data(), block.data() + all.begin, all.size());
    std::memset(block.data() + all.begin, 0, all.size());
    block.flush(all);
    return marks;
}

std::optional<LookupTable::Fault> LookupTable::takeFault() {
    const Block& block = buffer_.block();
    block.invalidate({0, sizeof(LookupHeader)});
    auto& header = *reinterpret_cast<LookupHeader*>(block.data());
    if (header.faultShader == 0) return {};
    const Fault fault{CapturedAddress{header.faultAddress}, ObjectId{std::exchange(header.faultShader, 0)}};
    block.flush({0, sizeof(LookupHeader)});
    return fault;
}

}  // namespace bda::replay
