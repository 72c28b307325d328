// Workloads of ./dev bench that show how a cost grows, or what one call or submit costs. The argument is their
// size.
#include "tests/programs/program.hpp"

#include "generated/shaders/add_pointed_comp.h"

namespace bda::programs {
namespace {

uint32_t givenSize() {
    return static_cast<uint32_t>(std::stoul(argument()));
}

void addThroughPointer(Gpu& gpu, Commands commands, VkPipeline pipeline, const Buffer& buffer) {
    gpu.push(commands, std::array{2U, 1U});
    gpu.push(commands, buffer.address, 8);
    gpu.dispatch(commands, pipeline);
}

/// Prints the nanoseconds that `work` takes.
void printTimeOf(uint32_t count, const std::function<void(uint32_t)>& work) {
    const auto start = std::chrono::steady_clock::now();
    for (uint32_t i = 0; i < count; ++i) work(i);
    fmt::print("{} ", (std::chrono::steady_clock::now() - start) / std::chrono::nanoseconds(count));
}

/// Each submit stores through a pointer into a new mapped allocation.
const Program pointedAllocations("pointed-allocations", [] {
    Gpu gpu;
    VkPipeline add = gpu.compute(add_pointed_comp);
    for (uint32_t i = 0; i < givenSize(); ++i) {
        const Buffer buffer = counting(gpu, i, 64, Place::Host);
        gpu.run([&](Commands commands) { addThroughPointer(gpu, commands, add, buffer); });
    }
});

/// That many buffers in one allocation, with a table of their addresses. Then each frame replaces ten.
const Program churn("churn", [] {
    constexpr uint32_t atOnce = 10;
    const uint32_t count = givenSize();
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, atOnce);
    const Buffer table = gpu.buffer(8UL * count, Place::Device);
    VkDeviceMemory block = gpu.allocate(1024UL * count, Place::Device);
    VkPipeline add = gpu.compute(add_pointed_comp);
    const Gatherer gatherer(gpu);
    std::vector<VkBuffer> all(count);
    std::mt19937 random(1);
    for (uint32_t frame = 0; frame < 2 * count / atOnce; ++frame) {
        const uint32_t first = (frame < count / atOnce ? frame : random() % (count / atOnce)) * atOnce;
        gpu.run([&](Commands commands) {
            Buffer buffer;
            for (uint32_t i = first; i < first + atOnce; ++i) {
                const VkBufferCreateInfo info{structureType<VkBufferCreateInfo>, nullptr, 0, 512, usualUsage};
                gpu.vk.vkDestroyBuffer(gpu.device, all[i], nullptr);
                check(gpu.vk.vkCreateBuffer(gpu.device, &info, nullptr, &all[i]));
                check(gpu.vk.vkBindBufferMemory(gpu.device, buffer.handle = all[i], block, 1024UL * i));
                buffer.address = gpu.addressOf(all[i]);
                gpu.vk.vkCmdUpdateBuffer(commands, table.handle, 8UL * i, 8, &buffer.address);
            }
            gpu.barrier(commands);
            addThroughPointer(gpu, commands, add, buffer);
            gatherer.record(commands, table.address + 8UL * first, result, 0, atOnce);
        });
    }
    for (VkBuffer buffer : all) gpu.vk.vkDestroyBuffer(gpu.device, buffer, nullptr);
});

/// That many buffers, of which one lives at a time.
const Program passingBuffers("passing-buffers", [] {
    Gpu gpu;
    VkDeviceMemory block = gpu.allocate(1 << 20, Place::Device);
    for (uint32_t i = 0; i < givenSize(); ++i) {
        const VkBufferCreateInfo info{structureType<VkBufferCreateInfo>, nullptr, 0, 512, usualUsage};
        VkBuffer buffer = VK_NULL_HANDLE;
        check(gpu.vk.vkCreateBuffer(gpu.device, &info, nullptr, &buffer));
        check(gpu.vk.vkBindBufferMemory(gpu.device, buffer, block, i % 1024 * 1024UL));
        if (i % 100 == 0)
            gpu.run([&](Commands commands) { gpu.vk.vkCmdFillBuffer(commands, buffer, 0, 4, i); });
        gpu.vk.vkDestroyBuffer(gpu.device, buffer, nullptr);
    }
});

/// Writes that many MiB of mapped memory once. Then it prints what a small dispatch with one new argument
/// takes.
const Program smallKernels("small-kernels", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer weights = gpu.buffer(VkDeviceSize{givenSize()} << 20, Place::Host);
    const Buffer arguments = gpu.buffer(1 << 20, Place::Host);
    std::ranges::generate(weights.as<uint64_t>(), std::mt19937_64(1));
    const Summer summer(gpu);
    summer.run(weights, result, 0);
    printTimeOf(500, [&](uint32_t i) {
        arguments.as()[size_t{i} * 64] = i;
        summer.run(arguments, result, 0, 1, i * 64);
    });
});

/// Eight assets of 1 MiB go through a ring of seven, in that many uploads.
const Program assets("assets", [] {
    constexpr uint32_t words = 1 << 18;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer ring = gpu.buffer(7 << 20, Place::Host);
    Words all(size_t{8} * words);
    std::ranges::generate(all, std::mt19937(1));
    const Summer summer(gpu);
    for (uint32_t i = 0; i < givenSize(); ++i) {
        std::copy_n(&all[size_t{i % 8} * words], words, &ring.as()[size_t{i % 7} * words]);
        summer.run(ring, result, 0, 1, i % 7 * words);
    }
});

/// Prints the nanoseconds of vkUpdateDescriptorSets, vkGetDescriptorEXT and vkGetBufferDeviceAddress.
const Program frequentCalls("frequent-calls", [] {
    VkPhysicalDeviceDescriptorBufferFeaturesEXT features{{}, nullptr, VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_3}.add(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME, features));
    const Buffer buffer = gpu.buffer(1 << 20, Place::Host);
    VkDescriptorSet set = gpu.allocateSet(gpu.setLayout);
    printTimeOf(givenSize(), [&](uint32_t i) {
        const VkDescriptorBufferInfo part{buffer.handle, i % 1024 * 256UL, 256};
        const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>, nullptr, set,  i % 4, 0, 1,
                                         VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,   nullptr, &part};
        gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    });
    std::vector<uint8_t> descriptor(
        gpu.limits<VkPhysicalDeviceDescriptorBufferPropertiesEXT>().storageBufferDescriptorSize);
    printTimeOf(givenSize(), [&](uint32_t i) {
        const VkDescriptorAddressInfoEXT part{structureType<VkDescriptorAddressInfoEXT>, nullptr,
                                              buffer.address + i % 1024 * 256UL, 256};
        const VkDescriptorGetInfoEXT info{structureType<VkDescriptorGetInfoEXT>,
                                          nullptr,
                                          VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                          {.pStorageBuffer = &part}};
        gpu.vk.vkGetDescriptorEXT(gpu.device, &info, descriptor.size(), descriptor.data());
    });
    printTimeOf(givenSize(), [&](uint32_t) { std::ignore = gpu.addressOf(buffer.handle); });
});

}  // namespace
}  // namespace bda::programs
