// Keeps valid what a driver gives to the program and later reads back from its buffers. This is the same under
// every address strategy. A device has one only if its trace has such data.
#pragma once

#include "replayer/playback/driver_data/acceleration_structures.hpp"
#include "replayer/playback/driver_data/binding_tables.hpp"
#include "replayer/playback/driver_data/descriptors.hpp"
#include "replayer/playback/driver_data/generated_commands.hpp"
#include "replayer/playback/driver_data/indirect_copies.hpp"

namespace bda::replay {

class DriverData {
public:
    DriverData(Device& device, AddressStrategy& strategy, const Additions& additions);

    /// After the strategy has seen the call, while its handles are still ids.
    void beforeCall(PlayedCall& step);
    void beforeWork();
    void bufferPlaced(const ResourceFacts& buffer, ReplayAddress address);
    void bufferGone(ObjectId buffer);

private:
    Fixups fixups_;
    PlacedBuffers buffers_;
    Bridge bridge_;

public:
    Structures structures;
    BindingTables bindingTables;
    GeneratedCommands generated;
    IndirectCopies indirectCopies{bridge_};
    Descriptors descriptors;
};

}  // namespace bda::replay
