// The one Vulkan instance of a replay, which stands in for all of the trace's, and its GPUs.
#pragma once

#include <atomic>

#include "common/readback/device_reader.hpp"
#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

struct Gpu {
    [[nodiscard]] bool offers(std::string_view extension) const;
    /// Whether it is the captured model, with the same limits and formats.
    [[nodiscard]] bool hasLimitsOf(const fb::Device& captured) const;
    /// Whether it is the captured model with the captured build of its driver. A setting may still change that
    /// driver's sizes, layouts and code.
    [[nodiscard]] bool runsDriverOf(const fb::Device& captured) const;
    /// Whether hasLimitsOf() and runsDriverOf() both hold, and the device name is the same.
    [[nodiscard]] bool is(const fb::Device& captured) const;
    /// Whether images have the captured layout, which host image copies can expose.
    [[nodiscard]] bool tilesImagesAs(const fb::Device& captured) const;
    [[nodiscard]] const char* name() const { return properties.deviceName; }
    /// With its driver.
    [[nodiscard]] std::string description() const { return fmt::format("{}, {}", name(), driver); }

    /// One struct of features or of properties.
    template <class T>
    [[nodiscard]] T features() const {
        T value{structureTypeOf(static_cast<const T*>(nullptr))};
        queryFeatures(&value);
        return value;
    }
    template <class T>
    [[nodiscard]] T limits() const {
        T value{structureTypeOf(static_cast<const T*>(nullptr))};
        queryProperties(&value);
        return value;
    }
    void queryFeatures(void* chain) const;
    void queryProperties(void* chain) const;

    const DispatchTable& vk;  // the instance's
    VkPhysicalDevice handle;
    VkPhysicalDeviceProperties properties{};
    VkPhysicalDeviceMemoryProperties memory{};
    std::string driver;
    std::vector<uint8_t> driverUuid;
    uint64_t limitsFingerprint = 0;
    std::vector<VkExtensionProperties> extensions;
    std::vector<VkQueueFamilyProperties> families;
};

using Fingerprint = uint64_t (fb::Fingerprints::*)() const;
/// 0 if the trace lacks it.
uint64_t fingerprintIn(const fb::Device& captured, Fingerprint which);
/// False only if the trace has that fingerprint and it differs from `now`.
bool allows(const fb::Device& captured, Fingerprint which, uint64_t now);
/// The driver's name and version, as in Gpu::driver.
std::string driverOf(const fb::Device& captured);

enum class Validation : uint8_t { Off, On };

class Instance {
public:
    /// One that `presents` has the extensions of window systems, and debug labels.
    Instance(const InstanceFacts& wanted, Validation validation, bool presents = false);
    Instance(const Instance&) = delete;
    Instance& operator=(const Instance&) = delete;
    ~Instance();

    [[nodiscard]] const std::vector<Gpu>& gpus() const { return gpus_; }
    [[nodiscard]] VkInstance handle() const { return handle_; }
    [[nodiscard]] const DispatchTable& functions() const { return vk_; }
    [[nodiscard]] bool has(const std::string& extension) const { return extensions_.contains(extension); }
    [[nodiscard]] bool presents() const { return presents_; }
    [[nodiscard]] uint64_t validationErrors() const { return validationErrors_; }
    [[nodiscard]] PFN_vkVoidFunction deviceFunction(VkDevice device, const char* name) const;

    /// The GPU that the user named, or else the one most like the captured one.
    [[nodiscard]] const Gpu& choose(const std::string& named, const fb::Device& captured) const;

    /// Gets the VUID of the first validation error, on whichever thread that occurs.
    std::function<void(const char*)> onFirstError;

private:
    void watchValidation();

    VkInstance handle_ = VK_NULL_HANDLE;
    VkDebugUtilsMessengerEXT messenger_ = VK_NULL_HANDLE;
    DispatchTable vk_;
    std::vector<Gpu> gpus_;
    std::set<std::string> extensions_;
    bool presents_;
    bool debugUtils_ = false;
    std::atomic<uint64_t> validationErrors_ = 0;
};

}  // namespace bda::replay
