// The objects of a trace that are alive, and their state as of the work that has run so far. Its memory follows
// what is alive, and not the length of the trace.
#pragma once

#include "common/base/interval_map.hpp"
#include "common/state/catalog.hpp"
#include "common/state/command_buffers.hpp"
#include "common/state/pipelines.hpp"
#include "common/state/subresources.hpp"

namespace bda::state {

/// How much is followed. Each costs more time than the one before.
enum class Detail : uint8_t {
    Named,       // the accesses that commands name, labels, and queue-family ownership
    Bindings,    // also pipelines and shaders, and what is bound
    Everything,  // also dynamic state, names and layouts
};

/// Decoded handles hold ids.
template <class Handle>
Handle handleFor(ObjectId id) {
    return std::bit_cast<Handle>(id);
}

class DeviceState {
public:
    struct Buffer {
        uint64_t size = 0;
        uint64_t usage = 0;
        /// Empty if it has none.
        Range addresses;
        /// Whether another buffer has had some of them too.
        bool sharesAddresses = false;
        bool isExclusive = false;
        /// The queue family that owns each range, where one does.
        IntervalMap<uint32_t> owners;
    };
    struct Image {
        struct Part {
            VkImageLayout layout{};
            uint32_t owner = VK_QUEUE_FAMILY_IGNORED;
        };

        /// Without its chain and queue families. Its usage includes that of the stencil aspect.
        VkImageCreateInfo info{};
        ObjectId swapchain{};
        /// With Detail::Everything, or on a device with several queue families.
        std::optional<PerSubresource<Part>> parts;
    };
    enum class Setter : uint8_t { Host, Device };

    DeviceState(Detail level, StageListener& onStages) : detail(level), pipelines(descriptors, onStages) {}

    /// For any call but a vkCmd* one, if it has succeeded or has made something.
    void take(const DecodedCall& call, const Record& record, uint64_t number);
    void take(const fb::BufferAddress& placed);
    /// `family` is that of the queue; VK_QUEUE_FAMILY_IGNORED for the host.
    void apply(const Access& access, uint32_t family);
    /// For an object that has ended with its device.
    void forget(ObjectId object);

    /// The buffer that a range or an address lies in, and the bytes of it. Null if there is none. Among
    /// aliases it takes one that holds as much of the range as any.
    [[nodiscard]] std::pair<ObjectId, Range> locate(const BufferRange& range) const;

    const Detail detail;
    Catalog catalog;
    DescriptorSets descriptors;
    Pipelines pipelines;
    CommandBuffers commandBuffers;
    std::map<ObjectId, Buffer> buffers;
    std::unordered_map<ObjectId, Image> images;
    /// Those that are set.
    std::map<ObjectId, Setter> events;
    std::unordered_map<ObjectId, uint32_t> queueFamilies;
    std::unordered_map<ObjectId, std::string> names;
    /// By buffer or image, the releases that no queue family has acquired yet.
    std::map<ObjectId, std::vector<Access>> releases;

private:
    void createDevice(args::vkCreateDevice& a) { followsOwners_ |= a.pCreateInfo->queueCreateInfoCount > 1; }
    void createBuffer(args::vkCreateBuffer& a);
    void createImage(args::vkCreateImage& a) { addImage(idIn(*a.pImage), *a.pCreateInfo); }
    void createSwapchain(args::vkCreateSwapchainKHR& a);
    void getSwapchainImages(args::vkGetSwapchainImagesKHR& a);
    void getQueue(args::vkGetDeviceQueue& a);
    void getQueue2(args::vkGetDeviceQueue2& a);
    void nameObject(args::vkSetDebugUtilsObjectNameEXT& a) {
        name(a.pNameInfo->objectHandle, a.pNameInfo->pObjectName);
    }
    void nameMarkedObject(args::vkDebugMarkerSetObjectNameEXT& a) {
        name(a.pNameInfo->object, a.pNameInfo->pObjectName);
    }
    void name(uint64_t object, const char* text);
    void followRelease(ObjectId resource, const Access& access);
    Image& addImage(ObjectId id, const VkImageCreateInfo& info);

    bool followsOwners_ = detail == Detail::Everything;
    IntervalMap<ObjectId> byAddress_;
    std::unordered_map<ObjectId, VkImageCreateInfo> swapchains_;
};

}  // namespace bda::state
