#include "replayer/analysis/pointers/device_model.hpp"

namespace bda::replay {
namespace {

/// The bytes of all aligned 8-byte values that overlap `range`.
Range windowOf(Range range, uint64_t size) {
    return {std::max<uint64_t>(alignDown(range.begin, 4), 4) - 4, std::min(alignUp(range.end, 4) + 4, size)};
}

Offsets wordsOf(Range range) {
    return {static_cast<int64_t>(range.begin), 1, static_cast<int64_t>(range.begin),
            static_cast<int64_t>(range.end) - 1};
}

/// Of a large transfer, only the ends and the candidates are modelled. The bytes between matter only if a
/// pointer is later put together from one of them, and copying them all would double a trace's uploads in
/// memory.
std::array<Range, 2> modelledParts(Range range) {
    constexpr uint64_t end = 32 << 10;
    if (range.size() <= 2 * end) return {range, {}};
    return {Range{range.begin, range.begin + end}, Range{range.end - end, range.end}};
}

}  // namespace

void DeviceModel::write(MemoryRecord record, uint64_t recordNumber, uint64_t call) {
    const AllocationFacts& allocation = traceIndex.allocation(record.head().memory);
    ModelledMemory& memory = heap.memory(allocation);
    runs_.clear();
    while (const auto run = record.next()) {
        checkWithin(allocation, run->range());
        // A device-written word next to a host write is often one that a modelled transfer has put there.
        if (record.head().origin == Origin::Device &&
            std::ranges::equal(run->bytes, Bytes(memory.bytes() + run->offset, run->bytes.size())))
            continue;
        memory.write(run->offset, run->bytes);
        // Runs that are this close may be parts of one pointer.
        const Range window = windowOf(run->range(), memory.size());
        if (runs_.empty() || window.begin + 4 > runs_.back().end) runs_.push_back(window);
        runs_.back().end = window.end;
    }
    if (runs_.empty()) return;
    ++version;
    const bool fromHost = record.head().origin == Origin::Host;
    if (fromHost) {
        // The host is refilling a staging buffer that held results, though some of those may remain.
        for (StoredWords& stored : memory.stores) {
            const auto meets = [&](Range run) { return stored.words.mayMeet(wordsOf(run)); };
            if (stored.value.inexact || !stored.copied || std::ranges::none_of(runs_, meets)) continue;
            stored.value.inexact = true;
            memory.watches.changed(bytesOfWords(stored.words));
        }
    }
    std::vector<uint64_t> readBack;
    for (const Range& window : runs_) {
        const Bytes bytes(memory.bytes() + window.begin, window.size());
        scanForPointers(everUsed_, bytes, [&](uint64_t at, uint64_t count) {
            const Occurrence where{.call = call, .memory = allocation.id, .offset = window.begin + at};
            const Location first{
                .offset = where.offset,
                .id = candidates.addInMemory(recordNumber, where, bytes.subspan(at, 8 * count))};
            memory.put(first, count);
            memory.markByUsage(first, count, candidates);
            for (uint64_t i = 0; !fromHost && i < count; ++i) readBack.push_back(first.offset + 8 * i);
        });
    }
    noteReadBacks(memory, readBack);
}

void DeviceModel::noteReadBacks(const ModelledMemory& memory, const std::vector<uint64_t>& offsets) {
    for (const StoredWords& stored : memory.stores) {
        if (offsets.empty() || stored.value.candidates.empty()) continue;
        std::vector<CandidateId> found;
        memory.forEachLocation(
            stored.words.within(static_cast<int64_t>(offsets.front()), static_cast<int64_t>(offsets.back())),
            [&](const Location& location) {
                if (std::ranges::binary_search(offsets, location.offset)) found.push_back(location.id);
            });
        if (!found.empty()) candidates.noteReadBack(std::move(found), stored.value.candidates);
    }
}

MutableBytes SmallBlock::replace(Range range, CallRef call) {
    constexpr uint64_t largest = uint64_t{1} << 24;
    if (range.end > largest) failDamaged(fmt::format("{} writes too far", call.name));
    if (range.empty()) return {};
    bytes.resize(std::max<size_t>(bytes.size(), range.end));
    std::erase_if(locations, [&](const Location& location) {
        return location.offset + 8 > range.begin && location.offset < range.end;
    });
    return MutableBytes(bytes).subspan(range.begin, range.size());
}

void DeviceModel::write(SmallBlock& block, uint64_t offset, Bytes bytes, CallRef call,
                        const std::function<uint32_t()>& payload, uint64_t skipped) {
    const Range range{offset, offset + bytes.size()};
    std::ranges::copy(bytes, block.replace(range, call).begin());
    if (bytes.empty()) return;
    const Range window = windowOf(range, block.bytes.size());
    const std::vector<uint64_t> offsets =
        pointersIn(everUsed_, Bytes(block.bytes).subspan(window.begin, window.size()), window.begin);
    const uint32_t index = offsets.empty() ? 0 : payload();
    for (const uint64_t at : offsets) {
        const auto value = load<uint64_t>(&block.bytes[at]);
        const auto lowAt = static_cast<int32_t>(at - offset + skipped);
        candidates.partsPointers |= at < range.begin || at + sizeof value > range.end;
        block.locations.push_back(
            {at, value,
             candidates.addInCall({call.number, CapturedAddress{value}, index, lowAt, lowAt + 4}, call.name),
             call.number});
    }
}

void DeviceModel::noteLeftover(const ResourceFacts& target, const ModelledMemory& memory, uint64_t edge,
                               Edge which, uint64_t shift, CallRef call) {
    if (!call.alone || edge < 4 || edge + 4 > target.length) return;
    const uint64_t offset = which == Edge::Start ? edge - 4 : edge;
    if (memory.outdated.overlaps({offset + shift, offset + shift + 4}) ||
        std::ranges::any_of(memory.stores, [&](const StoredWords& stored) {
            return stored.words.mayMeet(shiftOf(offset + shift));
        }))
        return;
    memory.forEachLocation(shiftOf(edge - 4 + shift), [&](const Location& location) {
        candidates.noteLeftover(location.id,
                                {call.number, CapturedAddress{load<uint32_t>(memory.bytes() + offset + shift)},
                                 target.id, offset, 4});
    });
}

void DeviceModel::replace(const ResourceFacts& target, Range range, Bytes bytes,
                          std::span<const Location> locations, std::span<const StoredWords> stores,
                          CallRef call) {
    ++version;
    heap.forEachPart(target, range, [&](ModelledMemory& memory, Range part, uint64_t shift) {
        const Range inMemory{part.begin + shift, part.end + shift};
        noteLeftover(target, memory, part.begin, Edge::Start, shift, call);
        noteLeftover(target, memory, part.end, Edge::End, shift, call);
        for (const Range& some : modelledParts(part)) {
            if (!some.empty())
                std::memmove(memory.bytes() + some.begin + shift, &bytes[some.begin - range.begin],
                             some.size());
        }
        memory.overwrite(inMemory);
        const Offsets covered = wordsOf(inMemory);
        std::erase_if(memory.stores, [&](const StoredWords& stored) {
            return !stored.lasting && stored.words.least >= covered.least && stored.words.most <= covered.most;
        });
        for (Location location : locations) {
            location.offset += range.begin + shift;
            if (location.offset % 4 != 0 || location.offset < inMemory.begin ||
                location.offset + 8 > inMemory.end)
                continue;
            store(memory.bytes() + location.offset, location.value);
            memory.put(location);
            memory.markByUsage(location, 1, candidates);
        }
        for (StoredWords stored : stores) {
            stored.words = stored.words.plus(shiftOf(range.begin + shift)).within(covered.least, covered.most);
            if (!stored.words.empty()) memory.noteStore(stored);
        }
    });
}

void DeviceModel::findJoined(const ResourceFacts& target, Range starts, CallRef call) {
    heap.forEachPart(target, {alignUp(starts.begin, 4), starts.end + 7},
                     [&](ModelledMemory& memory, Range part, uint64_t shift) {
                         for (const uint64_t offset : pointersIn(
                                  everUsed_, {memory.bytes() + part.begin + shift, part.size()}, part.begin)) {
                             const auto value = load<uint64_t>(memory.bytes() + offset + shift);
                             const CandidateId id = candidates.addInBuffer(
                                 {call.number, CapturedAddress{value}, target.id, offset}, call.name);
                             memory.put({offset + shift, value, id, call.number});
                             if (memory.outdated.overlaps(Range{offset, offset + 8}.shifted(shift)))
                                 candidates.mark(id, Candidates::Outdated);
                         }
                     });
}

void DeviceModel::findJoinedAtEdges(const ResourceFacts& target, Range written, CallRef call) {
    for (const uint64_t edge : {written.begin, written.end})
        findJoined(target, {std::max<uint64_t>(edge, 7) - 7, edge}, call);
}

void DeviceModel::copy(const ResourceFacts& source, const ResourceFacts& target, const VkBufferCopy& region,
                       CallRef call) {
    if (region.size > source.length || region.srcOffset > source.length - region.size ||
        region.dstOffset > target.length)
        return;
    std::vector<Location> locations;
    std::vector<StoredWords> stores;
    heap.forEachPart(
        source, {region.srcOffset, region.srcOffset + region.size},
        [&](ModelledMemory& memory, Range part, uint64_t shift) {
            const Range from{part.begin + shift, part.end + shift};
            locations.clear();
            stores.clear();
            const uint64_t to = region.dstOffset + part.begin - region.srcOffset;
            memory.forEachLocation(
                wordsOf({std::max<uint64_t>(from.begin, 4) - 4, from.end}), [&](const Location& location) {
                    const Range taken = from.clippedTo({location.offset, location.offset + 8});
                    const uint64_t offset = to + taken.begin - from.begin;
                    budget.check();
                    if (taken.empty()) return;
                    // The rehearsal watches whole words, so it would miss unaligned bytes of a pointer.
                    if (offset % 4 != 0 || taken.size() % 4 != 0)
                        return candidates.mark(location.id, Candidates::ValueMatters);
                    const BufferFinding where{call.number,
                                              CapturedAddress{load<uint64_t>(memory.bytes() + taken.begin) &
                                                              UINT64_MAX >> (64 - 8 * taken.size())},
                                              target.id, offset, static_cast<uint32_t>(taken.size())};
                    const CandidateId id =
                        taken.size() == 4 ? location.id : candidates.addCopy(location.id, where);
                    if (memory.outdated.overlaps(taken)) candidates.mark(id, Candidates::Outdated);
                    if (taken.size() == 4) return candidates.noteHalfCopy(id, where);
                    locations.push_back({location.offset - from.begin, location.value, id,
                                         location.frozenAt != 0 ? location.frozenAt : submit});
                });
            for (const StoredWords& stored : memory.stores) {
                if (stored.words.mayMeet(wordsOf(from)))
                    stores.push_back({.words = stored.words.plus(shiftOf(-from.begin)),
                                      .value = stored.value,
                                      .copied = true});
            }
            const Bytes bytes(memory.bytes() + from.begin, from.size());
            const RangeSet outdated = memory.outdated.within(from).shifted(to - from.begin);
            replace(target, {to, to + from.size()}, bytes, locations, stores, call);
            for (const Range& range : outdated)
                heap.forEachPart(target, range, [](ModelledMemory& into, Range some, uint64_t by) {
                    into.outdated.add(some.shifted(by));
                });
        });
    const Range written{region.dstOffset, region.dstOffset + region.size};
    if ((region.srcOffset - region.dstOffset) % 4 != 0) {
        for (const Range& some : modelledParts(written)) {
            if (!some.empty()) findJoined(target, {std::max<uint64_t>(some.begin, 7) - 7, some.end}, call);
        }
        return;
    }
    findJoinedAtEdges(target, written, call);
}

void DeviceModel::update(const ResourceFacts& target, uint64_t offset, const SmallBlock& block, CallRef call) {
    if (offset > target.length) return;
    candidates.noteRun(call.number);
    const Range written{offset, offset + block.bytes.size()};
    replace(target, written, block.bytes, block.locations, {}, call);
    findJoinedAtEdges(target, written, call);
}

void DeviceModel::fill(const ResourceFacts& target, Range range, uint32_t word, CallRef call) {
    range = range.clippedTo({0, alignDown(target.length, 4)});
    if (range.empty()) return;
    candidates.noteRun(call.number);
    ++version;
    heap.forEachPart(target, range, [&](ModelledMemory& memory, Range part, uint64_t shift) {
        memory.overwrite({part.begin + shift, part.end + shift});
        for (const Range& some : modelledParts(part)) {
            for (uint64_t at = some.begin; at + 4 <= some.end; at += 4)
                store(memory.bytes() + at + shift, word);
        }
    });
    findJoinedAtEdges(target, range, call);
}

uint64_t DeviceModel::read(uint64_t address) {
    const LiveBuffers::Entry* entry = live.find(address);
    uint64_t value = 0;
    if (entry == nullptr) return value;
    const uint64_t offset = address - raw(entry->buffer->address);
    heap.forEachPart(*entry->buffer, {offset, offset + 8},
                     [&](const ModelledMemory& memory, Range part, uint64_t shift) {
                         if (part.size() == 8) value = load<uint64_t>(memory.bytes() + part.begin + shift);
                     });
    return value;
}

void DeviceModel::writeUntraced(const ResourceFacts& buffer, Range range, Written when) {
    heap.forEachPart(buffer, range, [&](ModelledMemory& memory, Range part, uint64_t shift) {
        const StoredWords stored{.words = wordsOf({part.begin + shift, part.end + shift}),
                                 .value = {.computed = true},
                                 .lasting = when == Written::AnyTime};
        version += memory.noteStore(stored) ? 1 : 0;
    });
}

void DeviceModel::fetchVertices(const ResourceFacts& buffer) {
    if (std::exchange(fetchedAt_[buffer.id], version) != version)
        mark(buffer, {0, buffer.length}, Candidates::Fetched);
}

void DeviceModel::viewTexels(const ResourceFacts& buffer, Range range) {
    mark(buffer, range, Candidates::Viewed);
    heap.forEachPart(buffer, range, [](ModelledMemory& memory, Range part, uint64_t shift) {
        memory.noteView(part.shifted(shift));
    });
}

void DeviceModel::mark(const ResourceFacts& buffer, Range range, unsigned marks) {
    heap.forEachPart(buffer, range, [&](ModelledMemory& memory, Range part, uint64_t shift) {
        memory.forEachLocation(wordsOf({part.begin + shift, part.end + shift}),
                               [&](const Location& location) { candidates.mark(location.id, marks); });
    });
}

}  // namespace bda::replay
