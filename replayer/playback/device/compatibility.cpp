#include "replayer/playback/device/compatibility.hpp"

#include "common/vulkan/descriptor_sizes.hpp"
#include "replayer/analysis/addresses/opaque_requests.hpp"
#include "replayer/playback/device/device_limits.hpp"

namespace bda::replay {

DecodedCall DeviceRequest::decoded(const DeviceFacts& facts) {
    DecodedCall call;
    facts.creation.decode(call);
    return call;
}

DeviceRequest::DeviceRequest(const DeviceFacts& facts, const Gpu& gpu, UsesOnDemand& uses,
                             std::vector<std::string>& obstacles)
    : call_(decoded(facts)), queues(info(), facts.gpu(), gpu.families, obstacles), extensions(info()) {
    queues.applyTo(info(), arena());
    removeFrom<VkDeviceGroupDeviceCreateInfo>(info());  // a group of one
    dropCaptureReplayFeatures(info());
    if (facts.extAddresses && !gpu.offers(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME))
        useCoreAddresses(info(), extensions, facts.apiVersion, arena());
    checkDriverData(facts, gpu, obstacles);
    std::set<std::string_view> gone = dropped.takeFrom(extensions, std::bind_front(&Gpu::offers, &gpu));
    if (!extensions.has(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME))
        gone.insert(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
    dropped.applyTo(call_);
    agreement = negotiate(facts, gpu, uses, call_, extensions, gone);
    std::ranges::copy(agreement.obstacles, std::back_inserter(obstacles));
    // Limits are not checked on the captured GPU: a program that exceeded them there got away with it.
    if (!gpu.hasLimitsOf(facts.gpu()))
        std::ranges::move(exceededLimits(uses.get(), gpu), std::back_inserter(obstacles));
    askForFaults(gpu);
    marksFrames = gpu.offers(VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME) &&
                  !extensions.has(VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME);
    if (marksFrames) {
        extensions.add(VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME);
        ensureIn<VkPhysicalDeviceFrameBoundaryFeaturesEXT>(info(), arena()).frameBoundary = VK_TRUE;
    }
    for (const char* name : {"VK_KHR_calibrated_timestamps", "VK_EXT_calibrated_timestamps"}) {
        if (calibratesTimestamps || !gpu.offers(name)) continue;
        extensions.add(name);
        calibratesTimestamps = true;
    }
}

void DeviceRequest::checkDriverData(const DeviceFacts& facts, const Gpu& gpu,
                                    std::vector<std::string>& obstacles) {
    if (facts.driverData.deserializes && !gpu.runsDriverOf(facts.gpu()))
        obstacles.emplace_back(serialisingDriver);
    const auto* captured = facts.gpu().descriptor_sizes();
    if (!facts.driverData.getsDescriptors || captured == nullptr ||
        !gpu.offers(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME))
        return;
    const auto sizes = descriptorSizesOf(gpu.limits<VkPhysicalDeviceDescriptorBufferPropertiesEXT>());
    for (uint32_t i = 0; i < std::min<size_t>(sizes.size(), captured->size()); ++i) {
        if (sizes[i].second != captured->Get(i))
            obstacles.push_back(
                fmt::format("a {} of {} (it has {})", sizes[i].first, captured->Get(i), sizes[i].second));
    }
}

void DeviceRequest::askForFaults(const Gpu& gpu) {
    if (!gpu.offers(VK_EXT_DEVICE_FAULT_EXTENSION_NAME)) return;
    extensions.add(VK_EXT_DEVICE_FAULT_EXTENSION_NAME);
    ensureIn<VkPhysicalDeviceFaultFeaturesEXT>(info(), arena()).deviceFault = VK_TRUE;
}

void refuseIfAny(const std::vector<std::string>& obstacles, const DeviceFacts& facts, const Gpu& gpu) {
    if (obstacles.empty()) return;
    std::vector<std::string> lines;
    for (const std::string& obstacle : obstacles) lines.push_back("  needs " + obstacle);
    const bool looksTheSame = gpu.name() == facts.gpu().name()->str() && gpu.driver == driverOf(facts.gpu());
    throw Failure(ExitCode::Unsupported,
                  fmt::format("cannot replay on {} ({}) what was recorded on {} ({}); try another --gpu{}",
                              gpu.name(), gpu.driver, facts.gpu().name()->str(), driverOf(facts.gpu()),
                              looksTheSame ? ", or the driver's settings of the capture" : ""),
                  std::move(lines));
}

}  // namespace bda::replay
