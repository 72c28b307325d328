#include "replayer/playback/addresses/patch/broken_pointers.hpp"

namespace bda::replay {

void BrokenPointers::bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) {
    shifts_.assign({raw(address), raw(address) + buffer.length + 1}, raw(address) - raw(buffer.address));
}

void BrokenPointers::mend(uint64_t start, uint64_t kept, RunWriter& writer) const {
    std::array<uint8_t, 8> held{};
    const uint64_t size = writer.memory().facts().size;
    if (start > size || size - start < held.size()) return;
    // The trace has only those of the two words that the device has changed.
    const std::ranges::subrange known(beside_.lower_bound(start), beside_.lower_bound(start + held.size()));
    if (known.empty() || !writer.memory().read(start, held)) return;
    const auto pointer = load<uint64_t>(held.data());
    shifts_.forEach({pointer, pointer + 1}, [&](Range, uint64_t shift) {
        const auto wordAt = [&](uint64_t offset) {
            return static_cast<uint32_t>((pointer - shift) >> 8 * (offset - start));
        };
        if (std::ranges::all_of(known, [&](const auto& word) { return wordAt(word.first) == word.second; }))
            writer.put(kept, bytesOf(wordAt(kept)));
    });
}

void BrokenPointers::take(MemoryRecord record, RunWriter& writer) {
    if (record.head().origin == Origin::Device) {
        while (const std::optional<MemoryRecord::Run> run = record.next()) {
            for (uint64_t at = alignUp(run->offset, 4); at + 4 <= run->range().end; at += 4)
                beside_[at] = load<uint32_t>(&run->bytes[at - run->offset]);
        }
        return;
    }
    if (beside_.empty()) return;
    while (const std::optional<MemoryRecord::Run> run = record.next()) {
        const Range words = run->range().widenedTo(4);
        mend(words.begin - 4, words.begin - 4, writer);
        mend(words.end - 4, words.end, writer);
    }
    beside_.clear();
}

}  // namespace bda::replay
