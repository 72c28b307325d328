#include "tools/bdatrace/export/references.hpp"

#include "common/state/catalog.hpp"
#include "replayer/analysis/pointers/payloads.hpp"

namespace bda::exporting {

using replay::ResourceFacts;

ReferenceFinder::ReferenceFinder(const replay::TraceIndex& index, const replay::Findings* findings)
    : index_(index), patches_(findings != nullptr) {
    if (!patches_) return;
    for (const auto& [device, found] : *findings) {
        if (!found.inBuffers.empty()) throw CannotPatch("a pointer is put together or moved by transfers");
        for (const replay::MemoryFinding& one : found.inMemory) inMemory_.emplace(one.record, one);
        for (const replay::CallFinding& one : found.inCalls) inCalls_.emplace(one.call, one);
    }
    constexpr uint64_t words = uint64_t{1} << 32;
    for (const Range& range : allAddressesOf(index)) {
        halves_.add({range.begin / words, range.end / words + 1});
        forEachPiece(range, words,
                     [&](Range piece) { halves_.add(Range{0, piece.size()}.shifted(piece.begin % words)); });
    }
}

void ReferenceFinder::place(const ResourceFacts& buffer) {
    for (auto one = pointers_.lower_bound({raw(buffer.address), nullptr});
         one != pointers_.end() && one->first.first < buffer.addresses().end; ++one) {
        if (!alive_.contains(one->first.second))
            throw CannotPatch(
                fmt::format("{} gets an address that a pointer already has", index_.describe(buffer)));
    }
    live_.add(buffer, ReplayAddress{raw(buffer.address)});
    alive_.insert(&buffer);
}

void ReferenceFinder::remove(const ResourceFacts& buffer) {
    if (alive_.erase(&buffer) != 0) live_.remove(buffer);
}

void ReferenceFinder::free(const replay::AllocationFacts& memory) {
    for (const ResourceFacts* resource : memory.resources) remove(*resource);
    release(held_[memory.id], {0, memory.size});
    held_.erase(memory.id);
}

const ResourceFacts* ReferenceFinder::bufferAt(uint64_t address, replay::Edge edge) {
    const replay::LiveBuffers::Entry* found = live_.find(address, edge);
    return found != nullptr ? found->buffer : nullptr;
}

std::vector<std::pair<ObjectId, uint64_t>> ReferenceFinder::define(Bytes descriptor,
                                                                   const std::string& variable) {
    const std::string key(descriptor.begin(), descriptor.end());
    if (key.size() < replay::DescriptorDictionary::shortestUnique && !places_ &&
        places_.emplace(index_).writtenByShader != ObjectId::Null)
        fail(ExitCode::Unsupported,
             "cannot export the descriptors that a shader writes to {}: they are too short to be found in its "
             "inputs",
             index_.describe("buffer", places_->writtenByShader));
    std::vector<std::pair<ObjectId, uint64_t>> copies;
    if (defined_.insert(key).second) {
        dictionary_.define(descriptor, bytesOfText(variable));
        return copies;
    }
    for (const auto& [memory, references] : held_) {
        for (const auto& [offset, reference] : references) {
            if (reference.descriptor != nullptr && reference.descriptor->first == key)
                copies.emplace_back(memory, offset);
        }
    }
    std::ranges::sort(copies);
    return copies;
}

void ReferenceFinder::hold(References& held, uint64_t offset, const Reference& reference) {
    held[offset] = reference;
    if (reference.descriptor == nullptr) ++pointers_[{reference.address, reference.buffer}];
}

Range ReferenceFinder::release(References& held, Range range) {
    auto one = held.lower_bound(range.begin);
    if (one != held.begin() && std::prev(one)->first + std::prev(one)->second.size > range.begin) --one;
    for (const uint64_t end = range.end; one != held.end() && one->first < end; one = held.erase(one)) {
        const Reference& reference = one->second;
        range = {std::min(range.begin, one->first), std::max(range.end, one->first + reference.size)};
        const std::pair key(reference.address, reference.buffer);
        if (reference.descriptor == nullptr && --pointers_[key] == 0) pointers_.erase(key);
    }
    return range;
}

void ReferenceFinder::findDescriptors(Bytes bytes, uint64_t origin, const RangeSet* places,
                                      const std::function<void(uint64_t, const Reference&)>& visit) const {
    if (dictionary_.empty()) return;
    dictionary_.find(
        bytes,
        [&](size_t at, const auto& entry) {
            visit(origin + at, {.size = entry.first.size(), .descriptor = &entry});
        },
        places != nullptr ? *places : RangeSet(), origin);
}

/// The device's words stand beside what the host changes next.
void ReferenceFinder::checkDeviceWords(MemoryRecord record) const {
    while (const std::optional<MemoryRecord::Run> run = record.next()) {
        for (uint64_t at = alignUp(run->offset, 4); at + 4 <= run->range().end; at += 4) {
            if (const auto word = load<uint32_t>(&run->bytes[at - run->offset]);
                word != 0 && halves_.contains(word))
                throw CannotPatch("the host may overwrite a half of a pointer that the device has stored");
        }
    }
}

RangeSet ReferenceFinder::take(const MemoryRecord& record) {
    const ObjectId memory = record.head().memory;
    ++records_;
    if (record.head().origin == Origin::Unknown)
        fail(ExitCode::Unsupported,
             "cannot export the writes of unknown origin to {}, which only a replay can tell from the device's",
             index_.describe("memory", memory));
    const RangeSet runs = host_.take(record);
    References& held = held_[memory];
    RangeSet dirty;
    for (const Range& run : runs) dirty.add(release(held, run));
    if (record.head().origin == Origin::Device) {
        if (patches_) checkDeviceWords(record);
        return {};
    }
    const Bytes bytes = host_.of(memory);
    const auto add = [&](uint64_t offset, const Reference& reference) {
        dirty.add(release(held, {offset, offset + reference.size}));
        hold(held, offset, reference);
    };
    for (auto [one, end] = inMemory_.equal_range(records_); one != end; ++one) {
        const replay::MemoryFinding& finding = one->second;
        for (uint64_t i = 0, offset = finding.offset; i < finding.count && offset + 8 <= bytes.size();
             ++i, offset += finding.stride) {
            const auto address = load<uint64_t>(&bytes[offset]);
            add(offset, {.buffer = bufferAt(address, edgeOf(finding.verdict)), .address = address});
        }
    }
    for (const Range& run : dictionary_.empty() ? RangeSet() : runs) {
        const uint64_t first = alignDown(run.begin - std::min<uint64_t>(run.begin, dictionary_.longest()), 4);
        const uint64_t end = std::min<uint64_t>(run.end + dictionary_.longest(), bytes.size());
        findDescriptors(bytes.subspan(first, end - first), first,
                        places_ ? state::lookUp(places_->inRecords, records_) : nullptr,
                        [&](uint64_t offset, const Reference& reference) {
                            if (!held.contains(offset) || held[offset].descriptor != reference.descriptor)
                                add(offset, reference);
                        });
    }
    return dirty;
}

std::vector<References> ReferenceFinder::inPayloads(const DecodedCall& call, uint64_t number) {
    const std::vector<replay::Payload> payloads = replay::payloadsOf(call);
    std::vector<References> all(payloads.size());
    for (auto [one, end] = inCalls_.equal_range(number); one != end; ++one) {
        const replay::CallFinding& finding = one->second;
        References& own = all.at(finding.payload);
        if (finding.lowAt < 0 || finding.highAt != finding.lowAt + 4 ||
            finding.lowAt + 8 > std::ssize(payloads[finding.payload].bytes()) ||
            own.contains(finding.lowAt - 4) || own.contains(finding.highAt))
            throw CannotPatch(fmt::format("{} has the halves of a pointer apart", call.name));
        own[finding.lowAt] = {.buffer = bufferAt(raw(finding.value), edgeOf(finding.verdict)),
                              .address = raw(finding.value)};
    }
    if (call.command == Command::vkCmdUpdateBuffer || call.command == Command::vkCmdUpdateMemoryKHR)
        findDescriptors(payloads[0].bytes(), 0, places_ ? state::lookUp(places_->inCalls, number) : nullptr,
                        [&](uint64_t offset, const Reference& reference) {
                            std::erase_if(all[0], [&](const auto& other) {
                                return other.first + 8 > offset && other.first < offset + reference.size;
                            });
                            all[0][offset] = reference;
                        });
    return all;
}

}  // namespace bda::exporting
