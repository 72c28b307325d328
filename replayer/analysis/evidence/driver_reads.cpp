#include "replayer/analysis/evidence/driver_reads.hpp"

#include "replayer/analysis/evidence/pointer_use.hpp"

namespace bda::replay {
namespace {

spirv::Source driverPointer() {
    return {.pointer = true, .forward = true};
}

/// Calls `host(site, holder)` for the candidates at these offsets from an address, and `shader(value)` for what
/// shaders may have stored there.
template <class Host, class Shader>
void readAt(DeviceModel& model, uint64_t address, const Offsets& offsets, Host host, Shader shader) {
    const LiveBuffers::Entry* entry = model.live.find(address);
    if (entry == nullptr) return;
    const ResourceFacts& buffer = *entry->buffer;
    model.heap.forEachPart(
        BufferView{&buffer, {0, buffer.length}}, offsets.plus(shiftOf(address - raw(buffer.address))),
        [&](ModelledMemory& memory, const Offsets& words, uint64_t shift) {
            memory.forEachSite(
                words, [&](const Site& site) { host(site, Holder{&buffer, site.offset - shift, &memory}); });
            for (const StoredWords& stored : memory.stores) {
                if (stored.words.mayMeet(words)) shader(stored.value);
            }
        });
}

}  // namespace

std::vector<uint64_t> driverUsesPointers(DeviceModel& model, uint64_t address, const Offsets& offsets) {
    std::vector<uint64_t> values;
    readAt(
        model, address, offsets,
        [&](const Site& site, const Holder& holder) {
            model.candidates.mark(site.id, marksOf(driverPointer()));
            values.push_back(site.value);
            usePointer(model, driverPointer(), site, holder);
        },
        [&](const StoredValue& value) { useStoredPointer(model, driverPointer(), value); });
    return values;
}

std::vector<Site> driverPassesOn(DeviceModel& model, uint64_t address, const Offsets& offsets) {
    std::vector<Site> sites;
    readAt(
        model, address, offsets, [&](const Site& site, const Holder&) { sites.push_back(site); },
        [&](StoredValue value) {
            value.inexact = true;
            useStoredPointer(model, driverPointer(), value);
            model.candidates.gaps.unknownTargets = true;
        });
    return sites;
}

bool driverReadsStoredWords(DeviceModel& model, uint64_t address, const Offsets& offsets) {
    bool any = false;
    readAt(model, address, offsets, [](const Site&, const Holder&) {}, [&](const StoredValue&) { any = true; });
    return any;
}

}  // namespace bda::replay
