#include "replayer/playback/driver_data/scratch_fit.hpp"

namespace bda::replay {

ScratchFit::ScratchFit(const Device& device) {
    DecodedCall call;
    for (const StoredCall& query : device.facts.driverData.sizeQueries) {
        query.decode(call);
        const auto& a = call.as<args::vkGetAccelerationStructureBuildSizesKHR>();
        VkAccelerationStructureBuildGeometryInfoKHR info = *a.pBuildInfo;
        const bool described =
            info.geometryCount == 0 || info.pGeometries != nullptr || info.ppGeometries != nullptr;
        if (a.pSizeInfo == nullptr || !described || items(a.pMaxPrimitiveCounts).size() != info.geometryCount ||
            a.buildType == VK_ACCELERATION_STRUCTURE_BUILD_TYPE_HOST_KHR)
            continue;
        info.srcAccelerationStructure = info.dstAccelerationStructure = VK_NULL_HANDLE;
        auto now = blank<VkAccelerationStructureBuildSizesInfoKHR>();
        device.vk.vkGetAccelerationStructureBuildSizesKHR(device.handle, a.buildType, &info,
                                                          a.pMaxPrimitiveCounts, &now);
        fits_.try_emplace(kindOf(info), true).first->second &=
            now.buildScratchSize <= a.pSizeInfo->buildScratchSize &&
            now.updateScratchSize <= a.pSizeInfo->updateScratchSize;
    }
}

}  // namespace bda::replay
