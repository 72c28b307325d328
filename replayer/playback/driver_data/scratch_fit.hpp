// Whether the scratch memory that a program gave to its builds is enough on this driver. Its questions about
// sizes are asked again: where no answer has grown, what it made of the answers still holds.
#pragma once

#include "common/vulkan/build_sizes.hpp"
#include "replayer/playback/device/device.hpp"

namespace bda::replay {

VkAccelerationStructureGeometryKHR& geometryOf(const VkAccelerationStructureBuildGeometryInfoKHR& build,
                                               size_t index);

class ScratchFit {
public:
    explicit ScratchFit(const Device& device);

    /// False also if the trace may lack the question that the build relies on.
    [[nodiscard]] bool holdsFor(const VkAccelerationStructureBuildGeometryInfoKHR& build,
                                std::span<const uint32_t> primitives) const;

private:
    /// What a build must share with the question that it relies on.
    using Kind = std::tuple<VkAccelerationStructureTypeKHR, VkBuildAccelerationStructureFlagsKHR, uint32_t>;
    static Kind kindOf(const VkAccelerationStructureBuildGeometryInfoKHR& build) {
        return {build.type, build.flags, build.geometryCount};
    }

    /// Of all geometries in turn: what must be equal too, and the counts that a build may stay below.
    using Numbers = std::vector<uint32_t>;
    static std::pair<Numbers, Numbers> shapeOf(const VkAccelerationStructureBuildGeometryInfoKHR& build,
                                               std::span<const uint32_t> primitives);

    struct Questions {
        bool anyGrew = false;
        std::map<Numbers, std::set<Numbers>> shapes;
    };

    bool startsInTheMiddle_;
    std::map<Kind, Questions> asked_;
};

}  // namespace bda::replay
