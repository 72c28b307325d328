#include "replayer/playback/addresses/strategy.hpp"

namespace bda::replay {

void rewriteOrRefuse(const TraceIndex& traceIndex, DecodedCall& call,
                     const std::function<std::vector<uint32_t>(const ShaderCode&)>& rewrite) {
    replaceShaders(call, [&](const ShaderCode& shader) {
        try {
            return rewrite(shader);
        } catch (const spirv::MalformedShader& error) {
            throw AddressRefused(fmt::format("{} cannot be rewritten: {}",
                                             traceIndex.describe("shader", shader.owner), error.what()));
        }
    });
}

void AddressStrategy::writeRecord(MemoryRecord record, uint64_t, RunWriter& writer) {
    writer.putAll(record);
}

void SameAddressStrategy::review(const AllocationFacts& allocation, const AllocationPlan& plan) const {
    for (const ResourceFacts* resource : allocation.resources) {
        if (!resource->hasAddress() || !plan.displaced.contains(resource->id)) continue;
        throw AddressRefused(fmt::format("{} cannot be at {:#x} on this device",
                                         device_.traceIndex.describe(*resource), raw(resource->address)));
    }
}

void SameAddressStrategy::bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) {
    if (raw(address) == raw(buffer.address)) return;
    throw AddressRefused(fmt::format("the driver put {} at {:#x}, not {:#x}",
                                     device_.traceIndex.describe(buffer), raw(address), raw(buffer.address)));
}

}  // namespace bda::replay
