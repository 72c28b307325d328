// A host write of the value that is already there leaves no record. Where the program may have made one, the
// trace has the values instead. If another device has left others there, the replay may go wrong from here on.
#pragma once

#include "replayer/playback/device_replay.hpp"

namespace bda::replay {

/// Warns of the first word in each allocation that differs.
class RewrittenWords {
public:
    /// `call` is the number of the last call.
    void compare(const fb::Rewritten& event, ReplayMemory& memory, DeviceReplay& replay, uint64_t call);

private:
    /// The offset of the first word that differs, unless it is a part of an address.
    std::optional<uint64_t> firstDifference(Range range, Bytes captured, Bytes replayed,
                                            const DeviceFacts& device);

    std::set<ObjectId> settled_;
    std::map<ObjectId, RangeSet> addresses_;  // by device
};

}  // namespace bda::replay
