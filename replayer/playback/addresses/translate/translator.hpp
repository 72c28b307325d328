// Rewrites a device's shaders so that each access through a pointer goes through the lookup table.
#pragma once

#include "replayer/playback/addresses/strategy.hpp"
#include "replayer/playback/addresses/translate/lookup_list.hpp"
#include "replayer/playback/addresses/translate/lookup_table.hpp"

namespace bda::replay {

class Translator : public MovingStrategy {
public:
    using MovingStrategy::MovingStrategy;

    void prepareDevice() override;
    void release() override;
    void bufferPlaced(const ResourceFacts& buffer, ReplayAddress address) override;
    void bufferGone(const ResourceFacts& buffer) override;
    void beforeCall(DecodedCall& call, uint64_t number, const OpaqueBlobs& blobs) override;
    void beforeWork() override;
    ReplayAddress lookupTable() override { return table().address(); }

protected:
    /// How far the buffer's addresses in the program's data are from the captured ones.
    [[nodiscard]] virtual uint64_t distanceOf(const ResourceFacts&) const { return 0; }
    [[nodiscard]] virtual spirv::WatchedLoads watchedIn(const ShaderCode&) const { return {}; }
    /// Called when a shader has used an address outside the list, at or before `call`. It must not throw.
    virtual void met(const LookupTable::Fault& fault, uint64_t call) = 0;
    /// For shaders that mark the pages that they reach: how many marks there are, and where those of a buffer
    /// lie.
    [[nodiscard]] virtual uint64_t markCount() const { return 0; }
    [[nodiscard]] virtual uint32_t markOfPageZero(const ResourceFacts&) const { return 0; }
    LookupTable& table();

    /// From the addresses in the program's data to those of the driver.
    LookupList list_;
    /// The addresses of the bytes that the trace has left out, which the table lacks.
    RangeSet dropped_;

private:
    void lookForFault();

    VkPhysicalDeviceFeatures offered_{};
    /// The captured addresses at which buffers have come or gone since the list was published.
    std::vector<Range> changed_;
    std::optional<LookupTable> table_;
    uint64_t call_ = 0;
    uint64_t submit_ = 0;
};

}  // namespace bda::replay
