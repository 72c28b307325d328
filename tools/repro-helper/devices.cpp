// The instance, and devices with the queue families and features that this driver has.
#include <algorithm>
#include <array>
#include <cstdio>

#include "internal.hpp"

namespace repro {
namespace {

struct Instance {
    VkInstance handle = VK_NULL_HANDLE;
    std::map<VkDevice, Device> devices;
    std::map<VkQueue, Device*> queues;
    /// From captured families to this driver's.
    std::map<uint32_t, uint32_t> families;
};

/// It is never destroyed, since the driver may be gone by then.
Instance& instance() {
    static Instance& only = *new Instance;
    return only;
}

template <class T, class Call>
std::vector<T> listedBy(Call call) {
    uint32_t count = 0;
    call(&count, static_cast<T*>(nullptr));
    std::vector<T> all(count);
    call(&count, all.data());
    return all;
}

bool isAmong(const std::vector<VkExtensionProperties>& offered, std::string_view name) {
    return std::ranges::any_of(offered, [&](const auto& one) { return one.extensionName == name; });
}

VkPhysicalDevice chooseGpu() {
    VkPhysicalDevice best = VK_NULL_HANDLE;
    int bestRank = 0;
    for (VkPhysicalDevice gpu :
         listedBy<VkPhysicalDevice>(std::bind_front(vkEnumeratePhysicalDevices, instance().handle))) {
        VkPhysicalDeviceProperties properties{};
        vkGetPhysicalDeviceProperties(gpu, &properties);
        const int rank = 1 + (properties.deviceType != VK_PHYSICAL_DEVICE_TYPE_CPU ? 1 : 0) +
                         (properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU ? 1 : 0);
        if (rank > bestRank && std::strstr(properties.deviceName, settings().gpu.c_str()) != nullptr)
            std::tie(best, bestRank) = std::pair(gpu, rank);
    }
    if (best == VK_NULL_HANDLE) fail(Exit::Unsupported, "there is no such Vulkan device");
    return best;
}

/// The one that can do all that the captured one could, and least besides.
uint32_t familyLike(const DeviceWishes::Family& wish, const std::vector<VkQueueFamilyProperties>& families) {
    const auto abilitiesOf = [](VkQueueFlags flags) {
        const VkQueueFlags work = flags & (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT);
        return work != 0 ? work | VK_QUEUE_TRANSFER_BIT : flags & VK_QUEUE_TRANSFER_BIT;
    };
    std::vector<std::tuple<bool, int, bool, uint32_t>> fitting;
    for (uint32_t i = 0; i < families.size(); ++i) {
        const VkQueueFlags flags = families[i].queueFlags;
        if ((abilitiesOf(wish.flags) & ~abilitiesOf(flags)) == 0)
            fitting.emplace_back((wish.flags & ~flags & VK_QUEUE_SPARSE_BINDING_BIT) != 0,
                                 std::popcount(abilitiesOf(flags)), i != wish.index, i);
    }
    if (fitting.empty())
        fail(Exit::Unsupported, "this device has no queue family with the flags " + hex(wish.flags));
    return std::get<3>(std::ranges::min(fitting));
}

/// Turns ifOffered into what the driver says, and returns whether any feature is left.
bool agreeOn(Features& wanted, VkPhysicalDevice gpu, std::string& lacking) {
    const size_t head = wanted.isChained ? sizeof(VkBaseOutStructure) : 0;
    std::vector<uint8_t> offered(wanted.bytes.size());
    std::copy_n(wanted.bytes.begin(), head, offered.begin());
    VkPhysicalDeviceFeatures2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2,
                                  wanted.isChained ? offered.data() : nullptr};
    vkGetPhysicalDeviceFeatures2(gpu, &all);
    if (!wanted.isChained) std::memcpy(offered.data(), &all.features, offered.size());
    // The members that are set follow each other in its text.
    std::string_view text = wanted.text;
    const auto nextName = [&] {
        text.remove_prefix(text.find('.') + 1);
        return std::string(text.substr(0, text.find(' ')));
    };
    if (wanted.isChained) nextName();
    bool hasAny = false;
    const auto members = static_cast<size_t>(std::ranges::count(text, '.'));
    for (size_t at = head, seen = 0; seen < members && at < offered.size(); at += sizeof(VkBool32)) {
        uint8_t& wish = wanted.bytes[at];
        if (wish == VK_FALSE) continue;
        ++seen;
        const std::string name = nextName();
        if (offered[at] == VK_FALSE && wish == VK_TRUE) lacking += " " + name;
        hasAny |= (wish = offered[at]) != VK_FALSE;
    }
    return hasAny;
}

}  // namespace

void start(int argc, char** argv, VkApplicationInfo application,
           std::initializer_list<const char*> extensions) {
    for (int i = 1; i < argc; ++i) {
        const std::string_view word = argv[i];
        if (word == "--no-frames") {
            settings().savesFrames = false;
        } else if ((word == "--gpu" || word == "--out") && i + 1 < argc) {
            (word == "--gpu" ? settings().gpu : settings().out) = argv[++i];
        } else {
            fail(Exit::Usage, "usage: repro [--gpu PART-OF-ITS-NAME] [--out FOLDER] [--no-frames]");
        }
    }
    const auto offered =
        listedBy<VkExtensionProperties>(std::bind_front(vkEnumerateInstanceExtensionProperties, nullptr));
    std::vector<const char*> names(extensions);
    std::erase_if(names, [&](const char* name) { return !isAmong(offered, name); });
    const VkInstanceCreateInfo info{.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                    .pApplicationInfo = &application,
                                    .enabledExtensionCount = static_cast<uint32_t>(names.size()),
                                    .ppEnabledExtensionNames = names.data()};
    check(vkCreateInstance(&info, nullptr, &instance().handle));
}

int finish() {
    for (auto& [handle, device] : instance().devices) {
        check(vkDeviceWaitIdle(handle));
        updateTables(handle);
    }
    reportChecks();
    if (instance().devices.empty()) vkDestroyInstance(instance().handle, nullptr);
    return settings().hasDiffered ? static_cast<int>(Exit::Differs) : 0;
}

PFN_vkVoidFunction findFunction(const char* name) {
    const PFN_vkVoidFunction found = vkGetInstanceProcAddr(instance().handle, name);
    if (found == nullptr) fail(Exit::Unsupported, std::string("this driver lacks ") + name);
    return found;
}

VkDevice createDevice(DeviceWishes wishes) {
    Device device{.physical = chooseGpu(), .usesAddresses = wishes.usesAddresses};
    const auto families = listedBy<VkQueueFamilyProperties>(
        std::bind_front(vkGetPhysicalDeviceQueueFamilyProperties, device.physical));
    std::map<uint32_t, uint32_t> counts;
    for (const DeviceWishes::Family& wish : wishes.families) {
        const uint32_t own = instance().families[wish.index] = familyLike(wish, families);
        if (counts.empty() || (families[own].queueFlags & VK_QUEUE_GRAPHICS_BIT) != 0) device.queueFamily = own;
        device.queues[wish.index].first = counts[own];
        counts[own] = std::min(counts[own] + wish.queueCount, families[own].queueCount);
    }
    for (auto& [captured, place] : device.queues) place.second = counts[family(captured)];
    std::vector<std::vector<float>> priorities;
    std::vector<VkDeviceQueueCreateInfo> queues;
    for (const auto& [own, count] : counts)
        queues.push_back({VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, own, count,
                          priorities.emplace_back(count, 1.0F).data()});

    std::string lacking;
    const auto offered = listedBy<VkExtensionProperties>(
        std::bind_front(vkEnumerateDeviceExtensionProperties, device.physical, nullptr));
    for (const char* name : wishes.extensions) lacking += isAmong(offered, name) ? "" : std::string(" ") + name;
    std::ranges::copy_if(wishes.extensionsIfOffered, std::back_inserter(wishes.extensions),
                         [&](const char* name) { return isAmong(offered, name); });
    VkDeviceCreateInfo info{.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                            .pNext = wishes.pNext,
                            .queueCreateInfoCount = static_cast<uint32_t>(queues.size()),
                            .pQueueCreateInfos = queues.data(),
                            .enabledExtensionCount = static_cast<uint32_t>(wishes.extensions.size()),
                            .ppEnabledExtensionNames = wishes.extensions.data()};
    for (Features& features : wishes.features) {
        if (!agreeOn(features, device.physical, lacking)) continue;
        if (features.isChained) {
            auto* link = reinterpret_cast<VkBaseInStructure*>(features.bytes.data());
            link->pNext = static_cast<const VkBaseInStructure*>(info.pNext);
            info.pNext = link;
        } else {
            info.pEnabledFeatures = reinterpret_cast<const VkPhysicalDeviceFeatures*>(features.bytes.data());
        }
    }
    VkPhysicalDeviceProperties properties{};
    vkGetPhysicalDeviceProperties(device.physical, &properties);
    if (!lacking.empty()) fail(Exit::Unsupported, properties.deviceName + (" lacks:" + lacking));
    std::printf("repro: running on %s\n", properties.deviceName);
    check(vkCreateDevice(device.physical, &info, nullptr, &device.handle));
    vkGetDeviceQueue(device.handle, device.queueFamily, 0, &device.queue);
    device.presentedOn = device.queue;
    return instance().devices.emplace(device.handle, device).first->first;
}

void destroyDevice(VkDevice device) {
    check(vkDeviceWaitIdle(device));
    updateTables(device);
    instance().devices.erase(device);
    vkDestroyDevice(device, nullptr);
}

Device& Device::of(VkDevice handle) {
    return instance().devices.at(handle);
}

Device& deviceOf(VkQueue queue) {
    return *instance().queues.at(queue);
}

/// A resource may be shared with a family that has no queues.
uint32_t family(uint32_t captured) {
    const auto found = instance().families.find(captured);
    return (found != instance().families.end() ? found : instance().families.begin())->second;
}

VkQueue getQueue(VkDevice device, uint32_t capturedFamily, uint32_t index) {
    const auto [first, count] = Device::of(device).queues.at(capturedFamily);
    VkQueue queue = VK_NULL_HANDLE;
    vkGetDeviceQueue(device, family(capturedFamily), (first + index) % count, &queue);
    instance().queues[queue] = &Device::of(device);
    return queue;
}

void setName(VkDevice device, VkObjectType type, const void* object, const char* text) {
    const VkDebugUtilsObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr, type,
                                             std::bit_cast<uint64_t>(object), text};
    Function<PFN_vkSetDebugUtilsObjectNameEXT>{"vkSetDebugUtilsObjectNameEXT"}(device, &info);
}

void awaitEvent(VkDevice device, VkEvent event, VkResult status) {
    poll([&] { return vkGetEventStatus(device, event) == status; });
}

void fullBarrier(VkCommandBuffer commands) {
    const VkMemoryBarrier barrier{
        .sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER,
        .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
        .dstAccessMask = VK_ACCESS_HOST_READ_BIT | VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                         VK_PIPELINE_STAGE_HOST_BIT | VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1, &barrier, 0,
                         nullptr, 0, nullptr);
}

void Device::run(const std::function<void(VkCommandBuffer)>& record) const {
    VkCommandPool pool = VK_NULL_HANDLE;
    VkCommandBuffer commands = VK_NULL_HANDLE;
    check(vkCreateCommandPool(
        handle,
        ptr(VkCommandPoolCreateInfo{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0, queueFamily}),
        nullptr, &pool));
    check(vkAllocateCommandBuffers(
        handle,
        ptr(VkCommandBufferAllocateInfo{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool,
                                        VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1}),
        &commands));
    check(vkBeginCommandBuffer(commands,
                               ptr(VkCommandBufferBeginInfo{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO})));
    fullBarrier(commands);
    record(commands);
    fullBarrier(commands);
    check(vkEndCommandBuffer(commands));
    check(vkQueueSubmit(
        queue, 1,
        ptr(VkSubmitInfo{
            .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands}),
        VK_NULL_HANDLE));
    check(vkQueueWaitIdle(queue));
    vkDestroyCommandPool(handle, pool, nullptr);
}

}  // namespace repro
