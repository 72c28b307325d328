#include "replayer/playback/addresses/opaque.hpp"

#include "common/vulkan/address_features.hpp"
#include "replayer/analysis/addresses/opaque_form.hpp"
#include "replayer/analysis/addresses/opaque_requests.hpp"

namespace bda::replay {
namespace {

class Opaque : public SameAddressStrategy {
public:
    using SameAddressStrategy::SameAddressStrategy;

    void prepareDevice() override {
        using Structures = VkPhysicalDeviceAccelerationStructureFeaturesKHR;
        using Rays = VkPhysicalDeviceRayTracingPipelineFeaturesKHR;
        using Descriptors = VkPhysicalDeviceDescriptorBufferFeaturesEXT;
        if (const auto features = enabledAddressFeatures(device_.request.info().pNext))
            features->captureReplay = VK_TRUE;
        const fb::Device& captured = device_.facts.gpu();
        structures_ = captured.opaque_structures() && enable(&Structures::accelerationStructureCaptureReplay);
        // A driver need not accept a mix of replayed and new shader group handles (VUID 03603).
        groups_ = captured.opaque_group_handles() && !device_.facts.driverData.lacksGroupData &&
                  device_.traceIndex.replacedShaders.empty() &&
                  enable(&Rays::rayTracingPipelineShaderGroupHandleCaptureReplay);
        descriptors_ = captured.opaque_descriptors() && enable(&Descriptors::descriptorBufferCaptureReplay);
    }

    [[nodiscard]] bool restoresStructures() const override { return structures_; }

    void beforeCall(DecodedCall& call, uint64_t, const OpaqueBlobs& blobs) override {
        if (call.info().role != Role::Action) return;
        if (call.command == Command::vkCreateRayTracingPipelinesKHR && groups_ && compilesAsCaptured())
            askForGroups(call.as<args::vkCreateRayTracingPipelinesKHR>(), blobs);
        if (call.command == Command::vkCreateAccelerationStructureKHR && structures_) {
            const auto& a = call.as<args::vkCreateAccelerationStructureKHR>();
            items(a.pCreateInfo)[0].createFlags |=
                VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR;
            items(a.pCreateInfo)[0].deviceAddress =
                raw(device_.facts.driverData.structures.at(idIn(*a.pAccelerationStructure)).address);
        }
        if (!descriptors_ || blobs.empty()) return;
        forEachDescriptorOwner(call, [&](auto& info, uint32_t& flags, uint32_t flag,
                                         size_t DescriptorSizes::* size) {
            if (blobs[0].size() != device_.gpu.limits<DescriptorSizes>().*size)
                failDamaged("opaque descriptor data has the wrong size");
            flags |= flag;
            ensureIn<VkOpaqueCaptureDescriptorDataCreateInfoEXT>(info, call.arena).opaqueCaptureDescriptorData =
                blobs[0].data();
        });
    }

    bool prepareBuffer(const ResourceFacts& buffer, VkBufferCreateInfo& info, Arena& arena,
                       Creation creation) override {
        // This includes a buffer that is never bound: it must not take an address that a later one asks for.
        if (!buffer.hasAddress() && buffer.token == OpaqueToken::None) return true;
        info.flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
        if (creation == Creation::Trial) return true;
        if (device_.facts.extAddresses) {
            ensureIn<VkBufferDeviceAddressCreateInfoEXT>(info, arena).deviceAddress = raw(buffer.address);
        } else {
            ensureIn<VkBufferOpaqueCaptureAddressCreateInfo>(info, arena).opaqueCaptureAddress =
                raw(buffer.token);
        }
        return true;
    }

    bool prepareMemory(const AllocationFacts& allocation, VkMemoryAllocateInfo& info, Arena& arena) override {
        if (allocation.token != OpaqueToken::None)
            ensureIn<VkMemoryAllocateFlagsInfo>(info, arena).flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT;
        auto* flags = editIn<VkMemoryAllocateFlagsInfo>(info.pNext);
        if (device_.facts.extAddresses || flags == nullptr ||
            (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) == 0)
            return false;
        flags->flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
        ensureIn<VkMemoryOpaqueCaptureAddressAllocateInfo>(info, arena).opaqueCaptureAddress =
            raw(allocation.token);
        return false;
    }

private:
    /// Enables a capture-replay feature whose opaque data is valid only on the captured driver.
    template <class Features>
    bool enable(VkBool32 Features::* feature) {
        auto* wanted = editIn<Features>(device_.request.info().pNext);
        if (wanted == nullptr || !device_.gpu.runsDriverOf(device_.facts.gpu())) return false;
        wanted->*feature = device_.gpu.features<Features>().*feature;
        return wanted->*feature != VK_FALSE;
    }

    /// RADV's handles name the place and the size of a shader's code, and it puts longer code there unchecked.
    bool compilesAsCaptured() {
        if (!sameCompiler_) sameCompiler_ = device_.hasCapturedCompiler();
        return *sameCompiler_;
    }

    void askForGroups(const args::vkCreateRayTracingPipelinesKHR& a, const OpaqueBlobs& blobs) const {
        const size_t size = device_.gpu.limits<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>()
                                .shaderGroupHandleCaptureReplaySize;
        for (size_t i = 0; i < a.createInfoCount; ++i) {
            VkRayTracingPipelineCreateInfoKHR& info = items(a.pCreateInfos)[i];
            changePipelineFlags(info.pNext, info.flags,
                                VK_PIPELINE_CREATE_RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_BIT_KHR, 0);
            if (i >= blobs.size() || blobs[i].size() != size * info.groupCount)
                failDamaged("opaque group handles have the wrong size");
            for (size_t group = 0; group < info.groupCount; ++group)
                items(info.pGroups)[group].pShaderGroupCaptureReplayHandle = &blobs[i][group * size];
        }
    }

    bool structures_ = false;
    bool groups_ = false;
    bool descriptors_ = false;
    std::optional<bool> sameCompiler_;
};

class OpaqueFactory : public StrategyFactory {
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

    std::unique_ptr<AddressStrategy> create(Device& device, const Objects&) override {
        return std::make_unique<Opaque>(device);
    }
};

}  // namespace

std::unique_ptr<StrategyFactory> opaqueFactory() {
    return std::make_unique<OpaqueFactory>();
}

}  // namespace bda::replay
