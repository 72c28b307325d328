#include "replayer/playback/addresses/strategy.hpp"

#include "format/schema/enum_names.hpp"

namespace bda::replay {

void checkPlacement(VkResult result, std::string_view what) {
    if (result == VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS || result == VK_ERROR_INVALID_EXTERNAL_HANDLE) {
        throw AddressRefused(fmt::format("{} failed with {}", what, resultName(result)));
    }
    check(result, what);
}

void AddressStrategy::rewriteMemory(ReplayMemory&, MemoryRecord record, uint64_t, const RunWriter& write) {
    while (const auto run = record.next()) write(run->offset, run->bytes);
}

void SameAddressStrategy::review(const AllocationFacts& allocation, const AllocationPlan& plan) const {
    for (const ResourceFacts* resource : allocation.resources) {
        if (!resource->hasAddress() || !plan.displaced.contains(resource->id)) continue;
        throw AddressRefused(fmt::format("{} cannot be at {:#x} on this device",
                                         device_.survey.describe(*resource), raw(resource->address)));
    }
}

void SameAddressStrategy::bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) {
    if (raw(address) == raw(buffer.address)) return;
    throw AddressRefused(fmt::format("the driver put {} at {:#x}, not {:#x}", device_.survey.describe(buffer),
                                     raw(address), raw(buffer.address)));
}

}  // namespace bda::replay
