// What the test programs share. Each leaves its result in a buffer that the host never maps, so that recorded
// bytes cannot fake it, and says what arithmetic on the CPU expects there.
#pragma once

#include <cstdint>
#include <numeric>
#include <random>
#include <utility>

#include "tools/scaffold/gpu.hpp"

namespace bda::programs {

using namespace scaffold;
using Words = std::vector<uint32_t>;

/// Makes `bda-programs NAME [ARGUMENT]` run a function.
struct Program {
    Program(const char* name, void (*run)()) noexcept;
};

/// Empty if none was given.
const std::string& argument();

/// A zeroed buffer of that many words, on the device.
Buffer resultBuffer(Gpu& gpu, size_t words, const std::string& name = "result");

/// Writes NAME.expected, and throws unless the buffer holds those words or BDA_DEVICE_DOES_NOTHING is set.
void expect(Gpu& gpu, const Buffer& result, const Words& expected, const std::string& name = "result");
void require(bool condition, std::string_view what);

/// For shaders that use uint64_t.
Needs withInt64();

/// `result[slot]` becomes the sum of `count` words of `input` from `first`, each times its position from 1.
class Summer {
public:
    explicit Summer(Gpu& gpu);
    void record(Commands commands, const Buffer& input, const Buffer& result, uint32_t slot, uint32_t count = 1,
                uint32_t first = 0) const;
    void run(const Buffer& input, const Buffer& result, uint32_t slot, uint32_t count = 1,
             uint32_t first = 0) const;
    static uint32_t of(std::span<const uint32_t> words);

    VkPipeline pipeline;

private:
    Gpu& gpu_;
};

/// `result[slot + i]` becomes the word that the pointer at `table + 8 * i` points to. `table` is 4-aligned.
class Gatherer {
public:
    explicit Gatherer(Gpu& gpu);
    void record(Commands commands, VkDeviceAddress table, const Buffer& result, uint32_t slot,
                uint32_t count = 1) const;
    void run(VkDeviceAddress table, const Buffer& result, uint32_t slot, uint32_t count = 1) const;

    VkPipeline pipeline;

private:
    Gpu& gpu_;
};

/// A buffer whose word `i` holds `first + i`.
Buffer counting(Gpu& gpu, uint32_t first, uint32_t words = 64, Place place = Place::Device);

/// A buffer in pages of the program's own. It needs VK_EXT_external_memory_host.
Buffer importedBuffer(Gpu& gpu, MutableBytes pages);

/// A 2D image with one level, layer and sample.
VkImageCreateInfo plainImage(VkFormat format, VkExtent2D extent, VkImageUsageFlags usage);
VkImage unboundImage(Gpu& gpu, const VkImageCreateInfo& info);
/// Ends the program as one that the device cannot run, unless it can make that image.
void requireSupport(const Gpu& gpu, const VkImageCreateInfo& info);
VkMemoryRequirements imageNeeds(const Gpu& gpu, VkImage image);

/// Not yet begun.
Commands allocateCommands(const Gpu& gpu, VkCommandPool pool,
                          VkCommandBufferLevel level = VK_COMMAND_BUFFER_LEVEL_PRIMARY);

/// `flags` and `chain` are the pool's.
VkDescriptorSet setInOwnPool(Gpu& gpu, VkDescriptorSetLayout layout,
                             const std::vector<VkDescriptorPoolSize>& room,
                             VkDescriptorPoolCreateFlags flags = 0, const void* chain = nullptr);

/// The words of a SPIR-V file.
Words codeIn(const std::string& path);

/// Clears an image through an imageless framebuffer, which names the image's usage.
void clearImageless(Gpu& gpu, const Image& image, VkFormat format, VkImageUsageFlags usage);

VkSemaphore timeline(Gpu& gpu);
/// Submits commands that wait for one value of a timeline semaphore and signal another.
void submitBetween(Gpu& gpu, Commands commands, VkSemaphore semaphore, uint64_t wait, uint64_t signal);
void signalFromHost(Gpu& gpu, VkSemaphore semaphore, uint64_t value);

}  // namespace bda::programs
