// What the parts of the helper share.
#pragma once

#include <cstring>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>

#include "repro.hpp"

namespace repro {

enum class Exit : uint8_t { Differs = 1, Usage = 2, Unsupported = 4, DriverFailed = 5 };

[[noreturn]] void fail(Exit code, const std::string& message);
std::string hex(uint64_t number);

constexpr uint64_t alignUp(uint64_t value, uint64_t alignment) {
    return (value + alignment - 1) / alignment * alignment;
}

struct Settings {
    std::string gpu;
    std::string out = ".";
    bool savesFrames = true;
    bool hasDiffered = false;
};

Settings& settings();
/// Of a file of the project.
std::string pathOf(const char* relative);
/// Polls until `isThere`, or for ten seconds.
void poll(const std::function<bool()>& isThere);

/// State of one part of the helper, which ends before its device.
struct Attachment {
    virtual ~Attachment() = default;
};

struct Device {
    static Device& of(VkDevice handle);

    template <class T>
    T& part() {
        static const char key = 0;
        std::shared_ptr<Attachment>& slot = attachments[&key];
        if (!slot) slot = std::make_shared<T>(*this);
        return static_cast<T&>(*slot);
    }
    template <class T>
    T properties(VkStructureType type) const {
        T wanted{type};
        VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &wanted};
        vkGetPhysicalDeviceProperties2(physical, &all);
        return wanted;
    }
    /// Records commands between two full barriers, runs them on `queue`, and waits.
    void run(const std::function<void(VkCommandBuffer)>& record) const;

    VkDevice handle = VK_NULL_HANDLE;
    VkPhysicalDevice physical = VK_NULL_HANDLE;
    VkQueue queue = VK_NULL_HANDLE;
    uint32_t queueFamily = 0;
    VkQueue presentedOn = VK_NULL_HANDLE;
    bool usesAddresses = false;
    /// By captured family: the place of its first queue, and how many queues its family here has.
    std::map<uint32_t, std::pair<uint32_t, uint32_t>> queues;
    std::map<const void*, std::shared_ptr<Attachment>> attachments;
};

Device& deviceOf(VkQueue queue);
void fullBarrier(VkCommandBuffer commands);

/// One VkDeviceMemory, which starts as zeroes.
class Block {
public:
    Block(Device& owner, VkMemoryRequirements needs, VkMemoryPropertyFlags flags, uint64_t opaqueAddress = 0);
    Block(const Block&) = delete;
    Block& operator=(const Block&) = delete;
    ~Block();

    void write(VkDeviceSize offset, std::span<const uint8_t> bytes) const;
    void read(VkDeviceSize offset, std::span<uint8_t> bytes) const;

    Device& device;
    VkDeviceMemory handle = VK_NULL_HANDLE;
    VkDeviceSize size;
    uint32_t type = 0;
    /// Null unless the host can see it.
    uint8_t* mapped = nullptr;

private:
    /// Runs commands on a buffer that spans it, unless no buffer can.
    void throughBuffer(const std::function<void(VkCommandBuffer, VkBuffer)>& record) const;
};

/// A buffer of the helper's own.
struct OwnBuffer {
    OwnBuffer(Device& device, VkDeviceSize size, VkBufferUsageFlags usage, bool isMapped = true);
    OwnBuffer(const OwnBuffer&) = delete;
    OwnBuffer& operator=(const OwnBuffer&) = delete;
    ~OwnBuffer();

    VkBuffer handle = VK_NULL_HANDLE;
    std::unique_ptr<Block> block;
    VkDeviceAddress address = 0;
};

/// A buffer or an image of the program.
struct Resource {
    /// Captured bytes of its memory, and where they lie in `own`.
    struct Piece {
        VkDeviceSize captured;
        VkDeviceSize size;
        VkDeviceSize offset;
    };

    static Resource& of(const void* handle);

    Device* device = nullptr;
    VkImageCreateInfo image{};
    bool isLinear = true;
    Memory* memory = nullptr;
    VkDeviceSize offset = 0;
    VkDeviceSize size = 0;
    /// Null if it lies in the block of its memory.
    std::shared_ptr<Block> own;
    std::vector<Piece> pieces;
};

Device& deviceOf(Memory* memory);
std::vector<uint8_t> read(Memory* memory, VkDeviceSize offset, VkDeviceSize size);
std::vector<uint8_t> read(VkImage image, ImagePart part, VkDeviceSize size);
/// With `digests`, the samples of each pixel are folded into one word.
std::vector<uint8_t> readSamples(VkImage image, const ImagePart& part, const char* shader, VkDeviceSize size,
                                 bool digests);
/// Calls `record` with that part of the image in VK_IMAGE_LAYOUT_GENERAL.
void inGeneralLayout(VkImage image, const ImagePart& part, const std::function<void(VkCommandBuffer)>& record);
void changeLayout(VkCommandBuffer commands, VkImage image, VkImageSubresourceRange range, VkImageLayout from,
                  VkImageLayout to);
/// An optimal 2D image with its own memory, whose layout is undefined.
VkImage createOwnImage(Device& device, VkFormat format, VkExtent3D extent, VkSampleCountFlagBits samples,
                       VkImageUsageFlags usage);
VkShaderModule createModule(const Device& device, const char* path);

VkDeviceAddress bufferAddress(const Device& device, VkBuffer buffer);
void forgetAddress(VkBuffer buffer);
/// Lets shaders find an acceleration structure by its captured address.
void moveStructure(Device& device, VkDeviceAddress captured, VkDeviceAddress now);
/// The addresses of the lookup tables. That for buffers is 0 unless the data holds captured addresses.
VkDeviceAddress bufferTable(Device& device);
VkDeviceAddress structureTable(Device& device);
/// What an address of this run may have been in the capture.
std::vector<VkDeviceAddress> capturedFor(Device& device, VkDeviceAddress address);
void reportChecks();

}  // namespace repro
