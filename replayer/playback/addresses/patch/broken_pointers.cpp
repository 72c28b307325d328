#include "replayer/playback/addresses/patch/broken_pointers.hpp"

namespace bda::replay {

void BrokenPointers::bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) {
    shifts_.assign({raw(address), raw(address) + buffer.length + 1}, raw(address) - raw(buffer.address));
}

void BrokenPointers::mend(uint64_t start, uint64_t kept, RunWriter& writer) const {
    const auto word = beside_.find(kept);
    std::array<uint8_t, 8> held{};
    const uint64_t size = writer.memory().facts().size;
    if (word == beside_.end() || start > size || size - start < held.size() ||
        !writer.memory().read(start, held))
        return;
    const auto pointer = load<uint64_t>(held.data());
    shifts_.forEach({pointer, pointer + 1}, [&](Range, uint64_t shift) {
        if (static_cast<uint32_t>((pointer - shift) >> 8 * (kept - start)) == word->second)
            writer.put(kept, bytesOf(word->second));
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
