// The one Vulkan instance of a replay, which stands in for all of the trace's, and its GPUs.
#pragma once

#include <atomic>

#include "format/vulkan/device_reader.hpp"
#include "replayer/analysis/survey/survey.hpp"

namespace bda::replay {

struct Gpu {
    [[nodiscard]] bool offers(std::string_view extension) const;
    /// Whether the trace was recorded on this very driver and model.
    [[nodiscard]] bool is(const fb::Device& captured) const;
    /// Whether its driver-private data is laid out as the captured device's was.
    [[nodiscard]] bool runsDriverOf(const fb::Device& captured) const;
    [[nodiscard]] const char* name() const { return properties.deviceName; }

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
    std::vector<VkExtensionProperties> extensions;
    std::vector<VkQueueFamilyProperties> families;
};

enum class Validation : uint8_t { Off, On };

class Instance {
public:
    Instance(const InstanceFacts& wanted, Validation validation);
    Instance(const Instance&) = delete;
    Instance& operator=(const Instance&) = delete;
    ~Instance();

    [[nodiscard]] const std::vector<Gpu>& gpus() const { return gpus_; }
    [[nodiscard]] uint64_t validationErrors() const { return validationErrors_; }
    [[nodiscard]] PFN_vkVoidFunction deviceFunction(VkDevice device, const char* name) const;

    /// The GPU that the user named, or else the one most like the captured one.
    [[nodiscard]] const Gpu& choose(const std::string& named, const fb::Device& captured) const;

private:
    void watchValidation();

    VkInstance handle_ = VK_NULL_HANDLE;
    VkDebugUtilsMessengerEXT messenger_ = VK_NULL_HANDLE;
    DispatchTable vk_;
    std::vector<Gpu> gpus_;
    bool debugUtils_ = false;
    std::atomic<uint64_t> validationErrors_ = 0;
};

}  // namespace bda::replay
