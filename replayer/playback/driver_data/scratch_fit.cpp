#include "replayer/playback/driver_data/scratch_fit.hpp"

namespace bda::replay {

VkAccelerationStructureGeometryKHR& geometryOf(const VkAccelerationStructureBuildGeometryInfoKHR& build,
                                               size_t index) {
    if (build.pGeometries == nullptr && build.ppGeometries == nullptr) failDamaged("a build has no geometries");
    return build.pGeometries != nullptr ? items(build.pGeometries)[index] : items(build.ppGeometries[index])[0];
}

std::pair<ScratchFit::Numbers, ScratchFit::Numbers> ScratchFit::shapeOf(
    const VkAccelerationStructureBuildGeometryInfoKHR& build, std::span<const uint32_t> primitives) {
    Numbers form;
    Numbers counts(primitives.begin(), primitives.end());
    for (size_t i = 0; i < build.geometryCount; ++i) {
        const VkAccelerationStructureGeometryKHR& geometry = geometryOf(build, i);
        form.insert(form.end(), {static_cast<uint32_t>(geometry.geometryType), geometry.flags});
        if (geometry.geometryType != VK_GEOMETRY_TYPE_TRIANGLES_KHR) continue;
        const VkAccelerationStructureGeometryTrianglesDataKHR& triangles = geometry.geometry.triangles;
        form.insert(form.end(), {static_cast<uint32_t>(triangles.vertexFormat),
                                 static_cast<uint32_t>(triangles.indexType)});
        counts.push_back(triangles.maxVertex);
    }
    return {std::move(form), std::move(counts)};
}

ScratchFit::ScratchFit(const Device& device) : startsInTheMiddle_(device.traceIndex.start.has_value()) {
    DecodedCall call;
    for (const StoredCall& query : device.facts.driverData.sizeQueries) {
        query.decode(call);
        const auto& a = call.as<args::vkGetAccelerationStructureBuildSizesKHR>();
        const VkAccelerationStructureBuildGeometryInfoKHR& info = *a.pBuildInfo;
        const std::span<const uint32_t> primitives = items(a.pMaxPrimitiveCounts);
        const bool described =
            info.geometryCount == 0 || info.pGeometries != nullptr || info.ppGeometries != nullptr;
        if (a.pSizeInfo == nullptr || !described || primitives.size() != info.geometryCount ||
            a.buildType == VK_ACCELERATION_STRUCTURE_BUILD_TYPE_HOST_KHR)
            continue;
        const VkAccelerationStructureBuildSizesInfoKHR now =
            buildSizesOf(device.vk, device.handle, info, primitives, a.buildType);
        Questions& questions = asked_[kindOf(info)];
        questions.anyGrew |= now.buildScratchSize > a.pSizeInfo->buildScratchSize ||
                             now.updateScratchSize > a.pSizeInfo->updateScratchSize;
        const auto [form, counts] = shapeOf(info, primitives);
        questions.shapes[form].insert(counts);
    }
}

bool ScratchFit::holdsFor(const VkAccelerationStructureBuildGeometryInfoKHR& build,
                          std::span<const uint32_t> primitives) const {
    const auto questions = asked_.find(kindOf(build));
    if (questions == asked_.end() || questions->second.anyGrew) return false;
    const std::pair<Numbers, Numbers> shape = shapeOf(build, primitives);
    const auto alike = questions->second.shapes.find(shape.first);
    if (alike == questions->second.shapes.end()) return false;
    if (alike->second.contains(shape.second)) return true;
    // A question about a larger build serves too, but the one that the program used may precede a snapshot.
    return !startsInTheMiddle_ && std::ranges::any_of(alike->second, [&](const Numbers& most) {
        return std::ranges::equal(shape.second, most, std::less_equal());
    });
}

}  // namespace bda::replay
