// What the parts of DriverData work with.
#pragma once

#include "replayer/playback/addresses/strategy.hpp"
#include "replayer/playback/driver_data/fixups.hpp"
#include "replayer/playback/objects/played_call.hpp"

namespace bda::replay {

/// The addresses of the live buffers on the replay device.
class PlacedBuffers {
public:
    void add(ObjectId buffer, Range addresses) { addresses_[buffer] = addresses; }
    void remove(ObjectId buffer) { addresses_.erase(buffer); }

    /// How many bytes of its buffer lie at and after an address; 0 if it is in none.
    [[nodiscard]] uint64_t bytesFrom(ReplayAddress address) const {
        uint64_t most = 0;
        for (const auto& [id, range] : addresses_) {
            if (raw(address) - range.begin < range.size()) most = std::max(most, range.end - raw(address));
        }
        return most;
    }

private:
    std::map<ObjectId, Range> addresses_;
};

struct Bridge {
    Device& device;
    AddressStrategy& strategy;
    Fixups& fixups;
    const PlacedBuffers& buffers;
    const Additions& additions;
};

}  // namespace bda::replay
