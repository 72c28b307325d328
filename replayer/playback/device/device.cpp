#include "replayer/playback/device/device.hpp"

#include "common/vulkan/address_features.hpp"
#include "common/vulkan/fingerprints.hpp"
#include "format/schema/enum_names.hpp"

namespace bda::replay {

Device::Device(const TraceIndex& trace, const DeviceFacts& captured, const Gpu& target, UsesOnDemand& uses,
               Reading wanted)
    : reading(wanted), traceIndex(trace), facts(captured), gpu(target), request(facts, gpu, uses, obstacles_) {
    refuseIfAny(obstacles_, facts, gpu);
}

void Device::create(const Instance& instance) {
    VkDeviceCreateInfo& info = request.info();
    const std::optional<AddressFeatures> form = enabledAddressFeatures(info.pNext);
    flagsAddressedMemory_ = form && !form->extForm;
    if (form && form->captureReplay != VK_FALSE) {
        askedFor_.emplace();
        for (const ResourceFacts* buffer : facts.addressed) {
            askedFor_->add(buffer->allocation != nullptr ? Range{0, buffer->allocation->size}.shifted(
                                                               raw(buffer->address) - buffer->offset)
                                                         : buffer->addresses());
        }
    }
    if (instance.presents() && gpu.offers(VK_KHR_SWAPCHAIN_EXTENSION_NAME))
        request.extensions.add(VK_KHR_SWAPCHAIN_EXTENSION_NAME);
    request.extensions.applyTo(info);
    check(gpu.vk.vkCreateDevice(gpu.handle, &info, nullptr, &handle), "vkCreateDevice");
    loadDeviceCommands(vk, [&](const char* name) { return instance.deviceFunction(handle, name); });
    if (facts.driverData.deserializes && !hasCapturedStructureLayout())
        refuseIfAny({serialisingDriver}, facts, gpu);
}

bool Device::hasCapturedStructureLayout() const {
    return gpu.runsDriverOf(facts.gpu()) &&
           request.extensions.has(VK_KHR_ACCELERATION_STRUCTURE_EXTENSION_NAME) &&
           allows(facts.gpu(), &fb::Fingerprints::structures, structureFingerprint(vk, handle));
}

bool Device::hasCapturedCompiler() const {
    const uint64_t captured = fingerprintIn(facts.gpu(), &fb::Fingerprints::compiler);
    return captured != 0 && gpu.runsDriverOf(facts.gpu()) && captured == compilerFingerprint(vk, handle);
}

TransferBatch* Device::uploads() {
    if (!uploads_) uploads_.emplace(reader());
    return !uploads_->empty() || scheduler.drain() ? &*uploads_ : nullptr;
}

Device::~Device() {
    dropUploads();
    if (handle != VK_NULL_HANDLE) vk.vkDestroyDevice(handle, nullptr);
}

ImageAccess Device::imageAccess() const {
    if (isTrimmed() || traceIndex.start) return ImageAccess::Snapshots;
    if (reading == Reading::Images) return ImageAccess::Checks;
    if (!facts.gpu().checks()) return ImageAccess::None;
    return facts.gpu().all_images() ? ImageAccess::Checks : ImageAccess::PlainChecks;
}

void Device::checkPlacement(VkResult result, std::string_view what) const {
    // Some drivers say that they are out of memory when an address is taken. If they really are, the next
    // strategy finds that too.
    if (result == VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS || result == VK_ERROR_INVALID_EXTERNAL_HANDLE ||
        (result == VK_ERROR_OUT_OF_DEVICE_MEMORY && askedFor_))
        throw AddressRefused(fmt::format("{} failed with {}", what, resultName(result)));
    check(result, what);
}

Queue Device::queue(QueueMap::Place place) const {
    Queue found{VK_NULL_HANDLE, place.family};
    vk.vkGetDeviceQueue(handle, place.family, place.index, &found.handle);
    return found;
}

std::optional<Queue> Device::queueWith(VkQueueFlagBits ability) const {
    for (const VkDeviceQueueCreateInfo& one :
         std::span(request.info().pQueueCreateInfos, request.info().queueCreateInfoCount)) {
        if ((gpu.families[one.queueFamilyIndex].queueFlags & ability) != 0)
            return queue({one.queueFamilyIndex, 0});
    }
    return {};
}

Queue Device::anyQueue() const {
    // Only a graphics queue can copy depth images.
    if (const std::optional<Queue> able = queueWith(VK_QUEUE_GRAPHICS_BIT)) return *able;
    if (request.info().queueCreateInfoCount == 0) failDamaged("a device without queues is given work");
    return queue({request.info().pQueueCreateInfos[0].queueFamilyIndex, 0});
}

}  // namespace bda::replay
