// A Vulkan device with the usual set-up done, for bdademo and the test programs. Everything that it makes lives
// until it is freed or the Gpu ends. Failures throw.
#pragma once

#include <functional>
#include <mutex>

#include "format/schema/chain.hpp"
#include "format/schema/ids.hpp"

namespace bda::scaffold {

using Code = std::span<const uint32_t>;
using Commands = VkCommandBuffer;

/// How buffer device addresses are enabled. `Own` leaves it to Needs::moreFeatures.
enum class AddressForm : uint8_t { None, Core, Khr, Ext, Own };

struct Needs {
    uint32_t version = VK_API_VERSION_1_2;
    AddressForm addresses = AddressForm::Core;
    std::vector<const char*> instanceExtensions;
    std::vector<const char*> extensions;
    VkPhysicalDeviceFeatures features{};
    void* moreFeatures = nullptr;
    const void* instanceChain = nullptr;
    bool allQueues = false;
    uint32_t queuesInFamily = 1;
    /// In buffers, with AddressForm::Core.
    bool int64Atomics = false;

    /// `wanted` must stay alive until the Gpu has been constructed.
    template <class Features>
    Needs& add(const char* extension, Features& wanted) {
        if (extension != nullptr) extensions.push_back(extension);
        wanted.sType = structureType<Features>;
        wanted.pNext = moreFeatures;
        moreFeatures = &wanted;
        return *this;
    }
};

enum class Place : uint8_t { Device, Host, NonCoherent };

inline constexpr VkBufferUsageFlags usualUsage =
    VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT |
    VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

struct Buffer {
    VkBuffer handle = VK_NULL_HANDLE;
    VkDeviceMemory memory = VK_NULL_HANDLE;
    VkDeviceSize size = 0;
    VkDeviceAddress address = 0;
    uint8_t* bytes = nullptr;  // if it is mapped

    template <class T = uint32_t>
    [[nodiscard]] std::span<T> as() const {
        return {reinterpret_cast<T*>(bytes), size / sizeof(T)};
    }
};

struct Image {
    VkImage handle = VK_NULL_HANDLE;
    VkImageView view = VK_NULL_HANDLE;
    VkExtent2D extent{};
};

void check(VkResult result);

template <class T>
Bytes bytesIn(const std::vector<T>& values) {
    return {reinterpret_cast<const uint8_t*>(values.data()), values.size() * sizeof(T)};
}

class Gpu {
public:
    /// Throws a Failure with ExitCode::Unsupported if no device meets the needs. BDA_GPU may name the device.
    explicit Gpu(Needs needs = {});
    Gpu(const Gpu&) = delete;
    Gpu& operator=(const Gpu&) = delete;
    ~Gpu();

    /// Calls a vkCreate command of the device, and destroys the object at the end.
    template <class Handle, class Info>
    Handle make(VkResult (DispatchTable::*create)(VkDevice, const Info*, const VkAllocationCallbacks*, Handle*)
                    const,
                void (DispatchTable::*undo)(VkDevice, Handle, const VkAllocationCallbacks*) const, Info info) {
        info.sType = structureType<Info>;
        Handle handle = VK_NULL_HANDLE;
        check((vk.*create)(device, &info, nullptr, &handle));
        atEnd(raw(handle), [=, this] { (vk.*undo)(device, handle, nullptr); });
        return handle;
    }
    void atEnd(uint64_t handle, std::function<void()> undo);
    VkPipeline own(VkPipeline pipeline) {
        atEnd(raw(pipeline), [=, this] { vk.vkDestroyPipeline(device, pipeline, nullptr); });
        return pipeline;
    }
    /// Destroys an object before the end.
    template <class Handle>
    void destroy(Handle handle) {
        destroyNow(raw(handle));
    }

    template <class T>
    [[nodiscard]] T limits() const {
        auto wanted = blank<T>();
        VkPhysicalDeviceProperties2 all{structureType<VkPhysicalDeviceProperties2>, &wanted};
        vk.vkGetPhysicalDeviceProperties2(physical, &all);
        return wanted;
    }

    /// A command by exactly this name.
    template <class Function>
    Function function(const char* command) const {
        return reinterpret_cast<Function>(lookUp_(device, command));
    }

    // Memory.
    VkDeviceMemory allocate(VkDeviceSize size, Place place, uint32_t types = UINT32_MAX,
                            const void* chain = nullptr, VkMemoryAllocateFlags flags = 0);
    [[nodiscard]] uint8_t* map(VkDeviceMemory memory) const;
    Buffer unboundBuffer(VkDeviceSize size, VkBufferUsageFlags usage = usualUsage,
                         VkBufferCreateFlags flags = 0, const void* chain = nullptr);
    [[nodiscard]] VkMemoryRequirements needsOf(const Buffer& buffer) const;
    void bind(Buffer& buffer, VkDeviceMemory memory, VkDeviceSize offset) const;
    [[nodiscard]] VkDeviceAddress addressOf(VkBuffer buffer) const;
    /// A buffer with its own allocation, which is mapped unless `place` is the device.
    Buffer buffer(VkDeviceSize size, Place place, const std::string& text = "",
                  VkBufferUsageFlags usage = usualUsage);
    Buffer bufferWith(Bytes contents, Place place, const std::string& text = "",
                      VkBufferUsageFlags usage = usualUsage);
    void free(const Buffer& buffer);
    void upload(const Buffer& target, VkDeviceSize offset, Bytes bytes);
    std::vector<uint8_t> read(const Buffer& source);
    Image image(VkFormat format, VkExtent2D extent, VkImageUsageFlags usage, const std::string& text = "");
    VkImageView viewOf(VkImage image, VkFormat format);
    void name(VkObjectType type, uint64_t handle, const std::string& text) const;

    // Commands. One thread at a time may use these.
    Commands record(const std::function<void(Commands)>& body);
    void submit(Commands commands, VkFence fence = VK_NULL_HANDLE) const;
    /// Records, submits and waits.
    void run(const std::function<void(Commands)>& body);
    void wait() const { check(vk.vkQueueWaitIdle(queue)); }
    VkFence fence() { return make(&DispatchTable::vkCreateFence, &DispatchTable::vkDestroyFence, {}); }
    void barrier(Commands commands) const;
    void transition(Commands commands, VkImage image, VkImageLayout from, VkImageLayout to,
                    VkImageSubresourceRange parts = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}) const;
    void copy(Commands commands, const Buffer& source, const Buffer& target, VkBufferCopy region) const;
    void copy(Commands commands, const Image& source, const Buffer& target) const;
    /// Tells bdareplay that the named image, in the TRANSFER_SRC layout, is a frame.
    void present(const std::string& imageName) const;

    // Shaders. The usual layout has 128 bytes of push constants, and four storage buffers in set 0.
    VkPipelineShaderStageCreateInfo stage(VkShaderStageFlagBits kind, Code code,
                                          const VkSpecializationInfo* constants = nullptr);
    VkPipelineLayout layoutWith(VkDescriptorSetLayout set);
    VkDescriptorSetLayout setLayoutWith(std::span<const VkDescriptorType> types,
                                        VkDescriptorSetLayoutCreateFlags flags = 0, uint32_t count = 1);
    VkDescriptorSet allocateSet(VkDescriptorSetLayout set);
    VkPipeline compute(Code code, const VkSpecializationInfo* constants = nullptr,
                       VkPipelineLayout other = VK_NULL_HANDLE, VkPipelineCreateFlags flags = 0);
    void bindBuffers(Commands commands, const std::vector<Buffer>& buffers,
                     VkPipelineBindPoint point = VK_PIPELINE_BIND_POINT_COMPUTE);
    template <class T>
    void push(Commands commands, const T& values, uint32_t offset = 0) const {
        vk.vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_ALL, offset, sizeof values, &values);
    }
    /// Binds, dispatches and adds a barrier.
    void dispatch(Commands commands, VkPipeline pipeline, const std::vector<Buffer>& buffers = {},
                  uint32_t groups = 1);

    DispatchTable vk;
    VkInstance instance = VK_NULL_HANDLE;
    VkPhysicalDevice physical = VK_NULL_HANDLE;
    VkDevice device = VK_NULL_HANDLE;
    uint32_t family = 0;
    /// The queue families that have a queue. With Needs::allQueues, all that support transfers.
    std::vector<uint32_t> families;
    VkCommandBufferUsageFlags recordingUsage = VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT;
    VkQueue queue = VK_NULL_HANDLE;
    VkCommandPool pool = VK_NULL_HANDLE;
    VkDescriptorSetLayout setLayout = VK_NULL_HANDLE;
    VkPipelineLayout layout = VK_NULL_HANDLE;

private:
    void createInstance(Needs& needs);
    void createDevice(Needs& needs);
    void destroyNow(uint64_t handle);

    AddressForm form_;
    PFN_vkGetDeviceProcAddr lookUp_ = nullptr;
    VkDescriptorPool descriptors_ = VK_NULL_HANDLE;
    std::mutex mutex_;
    std::vector<std::pair<uint64_t, std::function<void()>>> atEnd_;
};

}  // namespace bda::scaffold
