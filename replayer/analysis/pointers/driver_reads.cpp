#include "replayer/analysis/pointers/driver_reads.hpp"

#include "replayer/analysis/pointers/pointer_use.hpp"

namespace bda::replay {
namespace {

spirv::Source driverPointer() {
    return {.pointer = true, .forward = true};
}

/// Calls `host(location, holder)` for the candidates at these offsets from an address, and `shader(value)` for
/// what shaders may have stored there.
template <class Host, class Shader>
void readAt(DeviceModel& model, uint64_t address, const Offsets& offsets, Host host, Shader shader) {
    const LiveBuffers::Entry* entry = model.live.find(address);
    if (entry == nullptr) return;
    const ResourceFacts& buffer = *entry->buffer;
    model.heap.forEachPart(BufferView{&buffer, {0, buffer.length}},
                           offsets.plus(shiftOf(address - raw(buffer.address))),
                           [&](ModelledMemory& memory, const Offsets& words, uint64_t shift) {
                               memory.forEachLocation(words, [&](const Location& location) {
                                   host(location, Holder{&buffer, location.offset - shift, &memory});
                               });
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
        [&](const Location& location, const Holder& holder) {
            model.candidates.mark(location.id, marksOf(driverPointer()));
            values.push_back(location.value);
            usePointer(model, driverPointer(), location, holder);
        },
        [&](const StoredValue& value) { useStoredPointer(model, driverPointer(), value); });
    return values;
}

std::vector<Location> driverPassesOn(DeviceModel& model, uint64_t address, const Offsets& offsets) {
    std::vector<Location> locations;
    readAt(
        model, address, offsets,
        [&](const Location& location, const Holder&) { locations.push_back(location); },
        [&](StoredValue value) {
            value.inexact = true;
            useStoredPointer(model, driverPointer(), value);
            model.candidates.gaps.unknownTargets = true;
        });
    return locations;
}

bool driverReadsStoredWords(DeviceModel& model, uint64_t address, const Offsets& offsets) {
    bool any = false;
    readAt(
        model, address, offsets, [](const Location&, const Holder&) {},
        [&](const StoredValue&) { any = true; });
    return any;
}

}  // namespace bda::replay
