// The part of the TraceIndex about driver-specific data that the program stores in its buffers.
#pragma once

#include <map>

#include "format/calls/call_decoder.hpp"

namespace bda::replay {

/// A call kept in its encoded form.
class StoredCall {
public:
    StoredCall() = default;
    StoredCall(const CommandName& command, Bytes payload)
        : command_(&command), payload_(payload.begin(), payload.end()) {}
    void decode(DecodedCall& call) const { decodeCall(*command_, payload_, call); }

private:
    const CommandName* command_ = nullptr;
    std::vector<uint8_t> payload_;
};

struct StructureFacts {
    ObjectId id{};
    ObjectId buffer{};
    uint64_t offset = 0;
    uint64_t size = 0;
    CapturedAddress address{};  // 0 if the program never asked
};

struct DriverDataFacts {
    std::map<ObjectId, StructureFacts> structures;
    /// The builds and copies of acceleration structures, in order.
    std::vector<StoredCall> structureWrites;
    /// The calls that asked for the sizes of acceleration structure builds.
    std::vector<StoredCall> sizeQueries;
    bool deserializes = false;
    /// The shader group handles that the program asked for, by pipeline and group.
    std::map<ObjectId, std::map<uint32_t, std::vector<uint8_t>>> groupHandles;
    /// Whether some ray-tracing pipeline has groups whose handles cannot be asked for again.
    bool lacksGroupData = false;
    bool getsDescriptors = false;
    bool copiesIndirectly = false;
    /// Each vkCmdExecuteGeneratedCommandsEXT with its call number. The key is the number of the call that began
    /// its render pass, or its own number outside a render pass.
    std::multimap<uint64_t, std::pair<uint64_t, StoredCall>> generated;

    [[nodiscard]] bool any() const {
        return !structures.empty() || !groupHandles.empty() || getsDescriptors || copiesIndirectly ||
               !generated.empty();
    }
};

/// Fills DriverDataFacts while the trace is indexed.
class DriverDataIndexer {
public:
    static bool wants(Command command);
    /// `blobs` has the sizes of the blobs in the OpaqueData event before the call.
    void read(const DecodedCall& call, uint64_t number, const StoredCall& stored, DriverDataFacts& facts,
              uint32_t handleSize, std::span<const size_t> blobs);

private:
    std::map<ObjectId, uint64_t> openPasses_;  // by command buffer
};

}  // namespace bda::replay
