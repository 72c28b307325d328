// Descriptor buffers. Each descriptor is made again, and its new bytes replace the captured ones wherever the
// host has put those. Copies that the device makes then carry the new bytes by themselves.
#pragma once

#include "replayer/analysis/descriptors/descriptor_dictionary.hpp"
#include "replayer/analysis/descriptors/descriptor_places.hpp"
#include "replayer/playback/additions.hpp"
#include "replayer/playback/memory/run_writer.hpp"
#include "replayer/playback/objects/played_call.hpp"

namespace bda::replay {

class Descriptors {
public:
    Descriptors(Device& device, const Additions& additions);

    void get(PlayedCall& step, args::vkGetDescriptorEXT& a);
    /// In the data of that vkCmdUpdateBuffer.
    void replaceIn(uint64_t call, MutableBytes bytes) const;
    /// The other way round, for a snapshot.
    void restoreIn(ObjectId allocation, uint64_t offset, MutableBytes bytes) const;
    [[nodiscard]] size_t longestReplaced() const { return captured_.longest(); }
    /// Before a record is written: puts back the captured bytes of the descriptors that it breaks. Returns
    /// where new ones may then lie.
    RangeSet restoreBroken(MemoryRecord record, RunWriter& writer);
    /// After it: replaces the descriptors in those places.
    void replaceNew(uint64_t record, const RangeSet& places, RunWriter& writer);
    /// The bytes of an allocation in which descriptors have been replaced.
    [[nodiscard]] RangeSet replacedIn(ObjectId allocation) const;
    void memoryFreed(ObjectId allocation) { memories_.erase(allocation); }
    void beforeWork();

private:
    struct Tracked {
        ReplayMemory& memory;
        Mapping captured;  // empty if descriptors cannot come from here
        std::map<uint64_t, const DescriptorDictionary::Entry*> found;
        /// What was last written for each, to tell whether the device has overwritten it.
        std::map<uint64_t, std::string> written;
    };

    Tracked& track(ReplayMemory& memory);
    void findPlaces();
    /// Where short descriptors lie, from one of the maps of DescriptorPlaces.
    template <class Map>
    const RangeSet& placesIn(Map DescriptorPlaces::* map, Map::key_type key) const;

    Device& device_;
    const Additions& additions_;
    DescriptorDictionary dictionary_;
    /// From the replay's bytes to the captured ones, if a snapshot will be taken.
    DescriptorDictionary captured_;
    /// Whether any descriptor buffer can be written by the device, and so from other buffers.
    bool staged_ = false;
    bool redefined_ = false;
    std::unordered_map<ObjectId, Tracked> memories_;
};

}  // namespace bda::replay
