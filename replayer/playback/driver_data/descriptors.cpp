#include "replayer/playback/driver_data/descriptors.hpp"

#include "common/state/catalog.hpp"

namespace bda::replay {
namespace {

constexpr uint64_t descriptorUsage =
    VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT | VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT;
constexpr uint64_t sourceUsage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT |
                                 VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

void translate(const DescriptorDictionary& dictionary, MutableBytes bytes, const RangeSet& places,
               uint64_t origin) {
    const std::vector<uint8_t> before(bytes.begin(), bytes.end());
    dictionary.find(
        before,
        [&](size_t at, const DescriptorDictionary::Entry& entry) {
            std::ranges::copy(entry.second, &bytes[at]);
        },
        places, origin);
}

}  // namespace

Descriptors::Descriptors(Device& device, const Additions& additions) : device_(device), additions_(additions) {
    staged_ = std::ranges::any_of(device.facts.addressed, [](const ResourceFacts* buffer) {
        return (buffer->usage & descriptorUsage) != 0 &&
               (buffer->usage & (VK_BUFFER_USAGE_TRANSFER_DST_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT)) != 0;
    });
}

void Descriptors::get(PlayedCall& step, args::vkGetDescriptorEXT& a) {
    const Bytes given = items(static_cast<const uint8_t*>(a.pDescriptor));
    const std::vector<uint8_t> captured(given.begin(), given.end());
    if (captured.empty()) return;
    std::memset(a.pDescriptor, 0, given.size());
    step.forward();
    const bool same = std::ranges::equal(captured, given);
    if (std::ranges::all_of(captured, [](uint8_t byte) { return byte == 0; })) {
        if (!same)
            fail(ExitCode::Unsupported,
                 "a descriptor was all zeroes and is not on {}, so its copies cannot be found",
                 device_.gpu.name());
        return;
    }
    if (same && dictionary_.empty()) return;
    const Clock::Scope own = additions_.add("descriptors");
    if (!same && captured.size() < DescriptorDictionary::shortestUnique) findPlaces();
    redefined_ |= dictionary_.define(captured, given);
    if (device_.isTrimmed()) captured_.define(given, captured);
}

void Descriptors::findPlaces() {
    auto& places = additions_.bridging.descriptorPlaces;
    if (!places) places = std::make_shared<DescriptorPlaces>(device_.traceIndex);
    if (places->writtenByShader != ObjectId::Null)
        fail(ExitCode::Unsupported,
             "a shader writes descriptors to {}; they have changed on {}, and are too short to be found in its "
             "inputs",
             device_.traceIndex.describe("buffer", places->writtenByShader), device_.gpu.name());
}

template <class Map>
const RangeSet& Descriptors::placesIn(Map DescriptorPlaces::* map, Map::key_type key) const {
    static const RangeSet nowhere;
    const DescriptorPlaces* places = additions_.bridging.descriptorPlaces.get();
    const RangeSet* found = places != nullptr ? state::lookUp(places->*map, key) : nullptr;
    return found != nullptr ? *found : nowhere;
}

void Descriptors::replaceIn(uint64_t call, MutableBytes bytes) const {
    translate(dictionary_, bytes, placesIn(&DescriptorPlaces::inCalls, call), 0);
}

void Descriptors::restoreIn(ObjectId allocation, uint64_t offset, MutableBytes bytes) const {
    if (captured_.empty()) return;
    RangeSet places = placesIn(&DescriptorPlaces::everBound, allocation);
    if (additions_.bridging.descriptorPlaces) places.add(replacedIn(allocation));
    translate(captured_, bytes, places, offset);
}

Descriptors::Tracked& Descriptors::track(ReplayMemory& memory) {
    const AllocationFacts& allocation = memory.facts();
    const auto [place, isNew] = memories_.try_emplace(allocation.id, Tracked{memory});
    const auto mayHoldSome = [&](const ResourceFacts* resource) {
        return !resource->isImage && (resource->usage & (descriptorUsage | (staged_ ? sourceUsage : 0))) != 0;
    };
    if (isNew && (allocation.backsPieces || std::ranges::any_of(allocation.resources, mayHoldSome)))
        place->second.captured = Mapping::zeroed(allocation.size);
    return place->second;
}

RangeSet Descriptors::restoreBroken(MemoryRecord record, RunWriter& writer) {
    ReplayMemory& memory = writer.memory();
    Tracked& tracked = track(memory);
    if (!tracked.captured) return {};
    const uint64_t reach = dictionary_.longest();
    RangeSet near;
    std::vector<Range> broken;
    while (const auto run = record.next()) {
        const Range range = run->range();
        checkWithin(memory.facts(), range);
        copyBytes(tracked.captured.data() + range.begin, run->bytes);
        const Range around{alignDown(range.begin - std::min(range.begin, reach), 4),
                           std::min(range.end + reach, memory.facts().size)};
        near.add(around);
        for (auto old = tracked.found.lower_bound(around.begin);
             old != tracked.found.end() && old->first < range.end;) {
            const Range extent{old->first, old->first + old->second->first.size()};
            if (extent.end > range.begin) broken.push_back(extent);
            old = extent.end > range.begin ? tracked.found.erase(old) : std::next(old);
        }
    }
    // The record has only the bytes that changed in the capture, where other bytes stood than stand here.
    for (const Range& range : broken)
        writer.put(range.begin, {tracked.captured.data() + range.begin, range.size()});
    return near;
}

void Descriptors::replaceNew(uint64_t record, const RangeSet& places, RunWriter& writer) {
    Tracked& tracked = track(writer.memory());
    for (const Range& range : places) {
        dictionary_.find(
            {tracked.captured.data() + range.begin, range.size()},
            [&](size_t at, const DescriptorDictionary::Entry& entry) {
                if (!tracked.found.try_emplace(range.begin + at, &entry).second) return;
                writer.put(range.begin + at, bytesOfText(tracked.written[range.begin + at] = entry.second));
            },
            placesIn(&DescriptorPlaces::inRecords, record), range.begin);
    }
}

RangeSet Descriptors::replacedIn(ObjectId allocation) const {
    RangeSet ranges;
    if (const auto tracked = memories_.find(allocation); tracked != memories_.end()) {
        for (const auto& [offset, entry] : tracked->second.found)
            ranges.add({offset, offset + entry->first.size()});
    }
    return ranges;
}

/// A new object can get the very descriptor that an old one had, and writing that leaves no record.
void Descriptors::beforeWork() {
    if (!std::exchange(redefined_, false)) return;
    std::vector<uint8_t> held;
    for (auto& [id, tracked] : memories_) {
        for (const auto& [offset, entry] : tracked.found) {
            std::string& written = tracked.written[offset];
            held.resize(written.size());
            if (written == entry->second || !tracked.memory.read(offset, held) ||
                !std::ranges::equal(held, bytesOfText(written)))
                continue;
            tracked.memory.write(offset, bytesOfText(written = entry->second));
        }
    }
}

}  // namespace bda::replay
