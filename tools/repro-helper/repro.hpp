// What an exported program needs beside plain Vulkan. Whatever differs between drivers is asked for here at run
// time: memory types, sizes, queue families and addresses. A failure ends the program, with 4 if the driver
// lacks something, and with 5 if it has failed.
#pragma once

#include <vulkan/vulkan_core.h>

#include <bit>
#include <cstdint>
#include <initializer_list>
#include <vector>

// Members that are zero are left out on purpose.
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"

namespace repro {

// These three give pointers that last until the end of the statement.
template <class T>
T* ptr(T&& value) {
    return &value;
}

template <class T>
T* list(std::initializer_list<T> values) {
    return const_cast<T*>(values.begin());
}

/// For a call that makes several objects.
template <class T>
class Outputs {
public:
    Outputs(std::initializer_list<T*> variables) : variables_(variables), made_(variables.size()) {}
    Outputs(const Outputs&) = delete;
    Outputs& operator=(const Outputs&) = delete;
    ~Outputs() {
        for (size_t i = 0; i < made_.size(); ++i) *variables_[i] = made_[i];
    }
    operator T*() { return made_.data(); }  // NOLINT(google-explicit-constructor)

private:
    std::vector<T*> variables_;
    std::vector<T> made_;
};

PFN_vkVoidFunction findFunction(const char* name);

/// One that the loader need not export.
template <class Pointer>
struct Function {
    const char* name;
    // NOLINTNEXTLINE(google-explicit-constructor)
    operator Pointer() const { return reinterpret_cast<Pointer>(findFunction(name)); }
};

void check(VkResult result, const char* file = __builtin_FILE(), int line = __builtin_LINE());

/// For an answer that the program has built into its data.
struct MustBe {
    VkDeviceSize captured;
    VkDeviceSize answer = 0;
    ~MustBe();
    operator VkDeviceSize*() { return &answer; }  // NOLINT(google-explicit-constructor)
};

// Devices.

void start(int argc, char** argv, VkApplicationInfo application, std::initializer_list<const char*> extensions);
/// Returns the exit code: 1 if a check has failed.
int finish();

/// In place of VK_TRUE, for a feature that the program can perhaps do without.
inline constexpr VkBool32 ifOffered = 2;

struct Features {
    template <class T>
    Features(const T& values, const char* spelling)
        : bytes(reinterpret_cast<const uint8_t*>(&values), reinterpret_cast<const uint8_t*>(&values + 1)),
          isChained(requires { values.pNext; }),
          text(spelling) {}

    std::vector<uint8_t> bytes;
    bool isChained;
    const char* text;
};
#define FEATURES(...) repro::Features(__VA_ARGS__, #__VA_ARGS__)

struct DeviceWishes {
    /// As they were on the captured device.
    struct Family {
        uint32_t index;
        VkQueueFlags flags;
        uint32_t queueCount;
    };

    const void* pNext = nullptr;
    std::vector<Family> families;
    std::vector<const char*> extensions;
    std::vector<const char*> extensionsIfOffered;
    std::vector<Features> features;
    bool usesAddresses = false;
};

VkDevice createDevice(DeviceWishes wishes);
void destroyDevice(VkDevice device);
/// The queue family that stands for a captured one.
uint32_t family(uint32_t captured);
VkQueue getQueue(VkDevice device, uint32_t capturedFamily, uint32_t index);
void setName(VkDevice device, VkObjectType type, const void* object, const char* text);
/// Polls until the device has set or reset the event, or has had time enough.
void awaitEvent(VkDevice device, VkEvent event, VkResult status);

// Data.

using Descriptor = std::vector<uint8_t>;

/// Bytes for a call, a write or an upload. They last until the end of the statement.
struct Data {
    struct Run {
        VkDeviceSize offset;
        VkDeviceSize size;
    };

    template <class T>
    Data& with(size_t offset, const T& value) {
        return withBytes(offset, &value, sizeof(T));  // NOLINT(bugprone-sizeof-expression)
    }
    Data& with(size_t offset, const Data& more) {
        return withBytes(offset, more.bytes.data(), more.bytes.size());
    }
    Data& withBytes(size_t offset, const void* first, size_t count);
    template <class T>
    operator const T*() const {  // NOLINT(google-explicit-constructor)
        return reinterpret_cast<const T*>(bytes.data());
    }

    std::vector<uint8_t> bytes;
    /// If there are any, the bytes are scattered to these places.
    std::vector<Run> runs;
};

/// A number of 32 bits, an address, a descriptor, or any other value.
struct Word : Data {
    template <class T>
    Word(const T& value) {  // NOLINT(google-explicit-constructor)
        with(0, value);
    }
    Word(const Data& data) : Data(data) {}                    // NOLINT(google-explicit-constructor)
    Word(const Descriptor& descriptor) : Data{descriptor} {}  // NOLINT(google-explicit-constructor)
};

Data words(std::initializer_list<Word> values);
/// For a descriptor update template, whose entries may share bytes.
struct Placed {
    size_t offset;
    Word value;
};
Data placed(std::initializer_list<Placed> values);
Data bytes(std::initializer_list<uint8_t> values);
Data zeroes(size_t count);
/// `places` names a text file whose lines say where addresses and descriptors lie in it, and where its bytes
/// go.
Data file(const char* path, const char* places = nullptr);
size_t sizeOfFile(const char* path);
/// A shader that looks up the captured addresses in tables. `mark` and the three words after it are in its code
/// where the addresses of those tables go.
Data translatedShader(VkDevice device, const char* path, uint32_t mark);

/// Lets those text files name a variable.
struct Symbol {
    Symbol(const char* spelling, const VkBuffer& buffer);
    Symbol(const char* spelling, const Descriptor& descriptor);
};

// Memory. Offsets in it are the captured ones, also where a resource has had to go elsewhere on this driver.

struct Memory;

struct ImageRows {
    VkImageSubresource subresource;
    VkSubresourceLayout layout;
};

/// It starts as zeroes. An `opaqueAddress` asks for the captured addresses.
Memory* allocate(VkDevice device, VkDeviceSize size, VkMemoryPropertyFlags flags, uint64_t opaqueAddress = 0);
/// For the binds of sparse and disjoint resources.
VkDeviceMemory handleOf(Memory* memory);
VkBuffer createBuffer(VkDevice device, VkBufferCreateInfo* info);
VkImage createImage(VkDevice device, VkImageCreateInfo* info);
void bind(VkBuffer buffer, Memory* memory, VkDeviceSize offset);
/// `size` and `rows` are as on the captured driver. Without memory, the image gets its own.
void bind(VkImage image, Memory* memory = nullptr, VkDeviceSize offset = 0, VkDeviceSize size = 0,
          std::initializer_list<ImageRows> rows = {});
void destroy(Memory* memory);
void destroy(VkBuffer buffer);
void destroy(VkImage image);
void write(Memory* memory, VkDeviceSize offset, const Data& data);
/// Polls until the device has written the value there, or has had time enough.
void awaitWord(Memory* memory, VkDeviceSize offset, uint32_t value);

// Addresses.

VkDeviceAddress addressOf(VkBuffer buffer);
/// The address that the buffer had in the capture.
void wasAt(VkBuffer buffer, VkDeviceAddress captured);
/// The same, where it must have that again.
void mustBeAt(VkBuffer buffer, VkDeviceAddress captured);
/// From here on, the data holds the captured addresses, which shaders look up.
void translateAddresses(VkDevice device);
/// Before a submit, if buffers or acceleration structures have come or gone.
void updateTables(VkDevice device);

// Images.

/// Some rows of one aspect, level and layer, and the layout that it is in and stays in.
struct ImagePart {
    VkImageLayout layout;
    VkImageAspectFlags aspect;
    uint32_t mipLevel;
    uint32_t arrayLayer;
    VkOffset3D offset;
    VkExtent3D extent;
    /// Those that change their layout with it, if there are others.
    VkImageAspectFlags aspectsOfLayout;
};

void upload(VkImage image, ImagePart part, const Data& texels);
/// Each component of each sample is a word, which `shader` writes; through an image of `bitsFormat`, if that is
/// given.
void uploadSamples(VkImage image, ImagePart part, VkFormat bitsFormat, const char* shader, const Data& samples);
/// These two stand for the presentation engine. present() saves the image as the next frame.
void acquire(VkDevice device, VkSemaphore semaphore, VkFence fence);
void present(VkQueue queue, std::initializer_list<VkSemaphore> waits, std::initializer_list<VkImage> images,
             VkImageLayout layout = VK_IMAGE_LAYOUT_GENERAL);

// Checks. Each compares contents with the hashes under that number in checks.txt.

void expect(const char* what, Memory* memory, VkDeviceSize size, int number);
void expect(const char* what, VkBuffer buffer, int number);
void expect(const char* what, VkImage image, ImagePart part, VkDeviceSize size, int number,
            const char* readerOfSamples = nullptr);

// Descriptor buffers.

/// The members of VkPhysicalDeviceDescriptorBufferPropertiesEXT whose names end in DescriptorSize.
void requireDescriptorSizes(VkDevice device, std::initializer_list<size_t> sizes);
Descriptor getDescriptor(VkDevice device, const VkDescriptorGetInfoEXT* info, size_t size);

// Ray tracing. Instances and binding tables hold the captured addresses and handles. A compute shader gives the
// driver a copy with its own, so these commands change the compute pipeline.

VkDeviceSize sizeOfBuild(VkDevice device, const VkAccelerationStructureBuildGeometryInfoKHR* info,
                         std::initializer_list<uint32_t> primitiveCounts);
/// It gets a buffer of its own if one of those sizes does not fit.
VkAccelerationStructureKHR createStructure(VkDevice device, VkAccelerationStructureCreateInfoKHR* info,
                                           std::initializer_list<VkDeviceSize> sizes);
void wasAt(VkDevice device, VkAccelerationStructureKHR structure, VkDeviceAddress captured);
VkDeviceAddress addressOf(VkDevice device, VkAccelerationStructureKHR structure);
/// For each new ray-tracing pipeline, before hadHandle().
void inheritHandles(VkDevice device, VkPipeline pipeline, std::initializer_list<VkPipeline> libraries);
void hadHandle(VkDevice device, VkPipeline pipeline, uint32_t group, const Data& captured);
void buildStructures(VkDevice device, VkCommandBuffer commands, uint32_t count,
                     VkAccelerationStructureBuildGeometryInfoKHR* infos,
                     const VkAccelerationStructureBuildRangeInfoKHR* const* ranges);

/// Those for ray generation, and for miss, hit and callable shaders.
struct BindingTables {
    VkStridedDeviceAddressRegionKHR raygen, miss, hit, callable;
};

BindingTables bindingTables(VkDevice device, VkCommandBuffer commands, VkPipeline pipeline,
                            BindingTables captured);
/// For a VkTraceRaysIndirectCommand2KHR, none of whose tables is longer than `longest`.
VkDeviceAddress indirectRays(VkDevice device, VkCommandBuffer commands, VkPipeline pipeline,
                             VkDeviceAddress command, VkDeviceSize longest);
/// Frees what those commands needed, once the command buffer is recorded again.
void dropTemporaries(VkDevice device, VkCommandBuffer commands);

}  // namespace repro
