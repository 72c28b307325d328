#include "replayer/addresses/opaque.hpp"

#include "format/address_features.hpp"

namespace bda::replay {
namespace {

class Opaque : public SameAddressStrategy {
public:
    using SameAddressStrategy::SameAddressStrategy;

    void prepareDevice() override {
        if (const auto features = enabledAddressFeatures(device_.request.info().pNext))
            features->captureReplay = VK_TRUE;
    }

    bool prepareBuffer(const ResourceFacts& buffer, VkBufferCreateInfo& info, Arena& arena,
                       bool trial) override {
        // Even one that is never bound: it must not take an address that a later buffer will ask for.
        if (!buffer.hasAddress() && buffer.token == OpaqueToken::None) return true;
        info.flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
        if (trial) return true;
        if (device_.facts.extAddresses) {
            ensureIn<VkBufferDeviceAddressCreateInfoEXT>(info, arena).deviceAddress = raw(buffer.address);
        } else {
            ensureIn<VkBufferOpaqueCaptureAddressCreateInfo>(info, arena).opaqueCaptureAddress =
                raw(buffer.token);
        }
        return true;
    }

    bool prepareMemory(const AllocationFacts& allocation, VkMemoryAllocateInfo& info, Arena& arena) override {
        auto* flags = editIn<VkMemoryAllocateFlagsInfo>(info.pNext);
        if (device_.facts.extAddresses || flags == nullptr ||
            (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) == 0)
            return false;
        flags->flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
        ensureIn<VkMemoryOpaqueCaptureAddressAllocateInfo>(info, arena).opaqueCaptureAddress =
            raw(allocation.token);
        return false;
    }
};

class Factory : public StrategyFactory {
public:
    [[nodiscard]] std::string obstacle(const DeviceFacts& device, const Gpu& gpu) const override {
        if (std::string reason = whyNotOpaque(device); !reason.empty()) return reason;
        const bool hasForm = device.extAddresses ? gpu.offers(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME)
                                                 : gpu.properties.apiVersion >= VK_API_VERSION_1_2 ||
                                                       gpu.offers(VK_KHR_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
        if (!hasForm || !hasCaptureReplay(gpu.vk, gpu.handle, device.extAddresses)) {
            return fmt::format("this driver lacks {}bufferDeviceAddressCaptureReplay",
                               device.extAddresses ? "the EXT form of " : "");
        }
        return gpu.properties.vendorID != device.gpu().vendor_id()
                   ? "the addresses come from another vendor's driver"
                   : "";
    }

    std::unique_ptr<AddressStrategy> create(Device& device) override {
        return std::make_unique<Opaque>(device);
    }
};

}  // namespace

std::string whyNotOpaque(const DeviceFacts& device) {
    return device.gpu().opaque_form() == fb::OpaqueForm::None
               ? "the capture driver lacked bufferDeviceAddressCaptureReplay"
               : "";
}

std::unique_ptr<StrategyFactory> opaqueFactory() {
    return std::make_unique<Factory>();
}

}  // namespace bda::replay
