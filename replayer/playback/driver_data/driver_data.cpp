#include "replayer/playback/driver_data/driver_data.hpp"

namespace bda::replay {

DriverData::DriverData(Device& device, AddressStrategy& strategy, const Additions& additions)
    : fixups_(device, additions),
      bridge_{device, strategy, fixups_, buffers_, additions},
      structures(bridge_),
      bindingTables(bridge_),
      generated(bridge_),
      descriptors(device, additions) {}

void DriverData::beforeCall(PlayedCall& step) {
    structures.rewriteShaders(step.call);
    generated.beforeCall(step);
}

void DriverData::beforeWork() {
    const Clock::Scope own(bridge_.additions.clock, Activity::Own);
    structures.beforeWork();
    descriptors.beforeWork();
}

void DriverData::bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) {
    buffers_.add(buffer.id, Range{0, buffer.length}.shifted(raw(address)));
}

void DriverData::bufferGone(ObjectId buffer) {
    structures.bufferGone(buffer);
    buffers_.remove(buffer);
}

}  // namespace bda::replay
