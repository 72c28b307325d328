// Whether the scratch memory that a program gave to its builds is enough on another driver. Its questions about
// sizes are asked again: where no answer has grown, what it made of the answers still holds.
#pragma once

#include "replayer/playback/device/device.hpp"

namespace bda::replay {

class ScratchFit {
public:
    explicit ScratchFit(const Device& device);

    /// False also if the program never asked about such a build.
    [[nodiscard]] bool holdsFor(const VkAccelerationStructureBuildGeometryInfoKHR& build) const {
        const auto found = fits_.find(kindOf(build));
        return found != fits_.end() && found->second;
    }

private:
    /// What a build must share with the question that it relies on.
    using Kind = std::tuple<VkAccelerationStructureTypeKHR, VkBuildAccelerationStructureFlagsKHR, uint32_t>;
    static Kind kindOf(const VkAccelerationStructureBuildGeometryInfoKHR& build) {
        return {build.type, build.flags, build.geometryCount};
    }

    std::map<Kind, bool> fits_;
};

}  // namespace bda::replay
