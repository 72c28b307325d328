// Acceleration structures: their storage, their scratch memory and their addresses. Where those addresses move,
// all data keeps the captured ones, and each use looks them up.
#pragma once

#include "replayer/playback/addresses/translate/lookup_table.hpp"
#include "replayer/playback/driver_data/bridge.hpp"
#include "replayer/playback/driver_data/scratch_fit.hpp"

namespace bda::replay {

class Structures {
public:
    explicit Structures(const Bridge& bridge);

    void create(PlayedCall& step, args::vkCreateAccelerationStructureKHR& a);
    void learnAddress(PlayedCall& step, args::vkGetAccelerationStructureDeviceAddressKHR& a);
    void build(PlayedCall& step, args::vkCmdBuildAccelerationStructuresKHR& a);
    void deserialize(PlayedCall& step, args::vkCmdCopyMemoryToAccelerationStructureKHR& a);
    void askSizes(PlayedCall& step, args::vkCmdWriteAccelerationStructuresPropertiesKHR& a);
    void destroy(PlayedCall& step, args::vkDestroyAccelerationStructureKHR& a);
    /// For an address of a call, which the strategy has translated as it would a buffer's.
    [[nodiscard]] VkDeviceAddress addressNow(VkDeviceAddress given) const;
    /// An address outlives its handle, since another handle may share the storage; it ends with the buffer.
    void bufferGone(ObjectId buffer);
    void rewriteShaders(DecodedCall& call);
    void beforeWork();

private:
    using Place = std::pair<ObjectId, uint64_t>;  // a buffer and an offset

    struct Storage {
        uint64_t needed = 0;
        bool outgrown = false;
        std::unique_ptr<OwnBuffer> own;
        std::vector<uint64_t> keys;  // of `moves_`
        size_t handlesLeft = 0;      // that are alive or still to be created
        size_t writes = 0;           // other than updates in place
        /// It is known to be built by the time that its compacted copy is created.
        bool canTellSize = false;
        /// The structure of which the only write here is a compacted copy.
        ObjectId compactedFrom{};
        VkDeviceAddress inCalls = 0;  // a key of `movesInCalls_`
    };

    [[nodiscard]] const StructureFacts& factsOf(VkAccelerationStructureKHR structure) const;
    Storage& storageOf(const StructureFacts& structure) {
        return storage_[{structure.buffer, structure.offset}];
    }
    void measure();
    /// 0 if the device cannot tell yet.
    uint64_t compactedSizeOf(const Object& source);
    void mapInstances(VkCommandBuffer commands, CommandBufferState& state,
                      VkAccelerationStructureGeometryInstancesDataKHR& instances,
                      VkAccelerationStructureBuildRangeInfoKHR& range);

    Device& device_;
    const DriverDataFacts& facts_;
    AddressStrategy& strategy_;
    Fixups& fixups_;
    const PlacedBuffers& buffers_;
    const Additions& additions_;
    /// Absent without structures.
    std::optional<ScratchFit> scratchFit_;
    uint32_t scratchAlignment_;
    std::map<Place, Storage> storage_;
    /// Absent as long as every structure is expected to get its captured address.
    std::optional<LookupTable> table_;
    std::map<uint64_t, uint64_t> moves_;
    std::map<VkDeviceAddress, VkDeviceAddress> movesInCalls_;
    bool changed_ = false;
};

}  // namespace bda::replay
