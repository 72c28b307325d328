// Programs that ask more of a device than they use, or more than another device has to give.
#include "common/vulkan/vulkan_lists.hpp"
#include "format/schema/providers.hpp"
#include "tests/programs/program.hpp"

#include "generated/shaders/add_comp.h"

namespace bda::programs {
namespace {

constexpr uint32_t newestVersion = withoutPatch(VK_HEADER_VERSION_COMPLETE);

void gatherOne(Gpu& gpu) {
    const Buffer result = resultBuffer(gpu, 1);
    Gatherer(gpu).run(gpu.bufferWith(bytesOf(counting(gpu, 41).address), Place::Host).address, result, 0);
    expect(gpu, result, {41});
}

/// Enables whatever is on offer, as engines do.
const Program everything("everything", [] {
    const Gpu probe({.version = newestVersion});
    const auto offered = enumerate<VkExtensionProperties>([&](uint32_t* count, auto* out) {
        probe.vk.vkEnumerateDeviceExtensionProperties(probe.physical, nullptr, count, out);
    });
    Needs needs{.version = newestVersion, .addresses = AddressForm::Own};
    for (const VkExtensionProperties& extension : offered) {
        if (extension.extensionName != std::string_view(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME))
            needs.extensions.push_back(extension.extensionName);
    }
    Arena arena;
    for (const Layout& layout : schema.structs) {
        const std::vector<std::string_view> providers = providersOf(layout.name);
        const bool own = std::ranges::none_of(providers, versionOf) &&
                         std::ranges::find_first_of(providers, needs.extensions) != providers.end();
        if (!listsFeatures(layout) || !(own || isOfVersion(layout))) continue;
        void* features = arena.allocate(1, layout.size);
        store(features,
              VkBaseOutStructure{layout.structureType, static_cast<VkBaseOutStructure*>(needs.moreFeatures)});
        needs.moreFeatures = features;
    }
    VkPhysicalDeviceFeatures2 all{structureType<VkPhysicalDeviceFeatures2>, needs.moreFeatures};
    probe.vk.vkGetPhysicalDeviceFeatures2(probe.physical, &all);
    needs.features = all.features;
    Gpu gpu(needs);
    gatherOne(gpu);
});

/// Pushes a descriptor through the extension, or with the argument "core" through Vulkan 1.4.
const Program pushedDescriptor("pushed-descriptor", [] {
    Needs needs{.extensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME}};
    VkPhysicalDeviceVulkan14Features core{.pushDescriptor = VK_TRUE};
    if (argument() == "core") needs = Needs{.version = VK_API_VERSION_1_4}.add(nullptr, core);
    Gpu gpu(needs);
    const Buffer result = resultBuffer(gpu, 1);
    constexpr auto type = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    gpu.layout = gpu.layoutWith(
        gpu.setLayoutWith(std::array{type}, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR));
    gpu.run([&](Commands commands) {
        const VkDescriptorBufferInfo whole{result.handle, 0, VK_WHOLE_SIZE};
        const VkWriteDescriptorSet write{
            structureType<VkWriteDescriptorSet>, nullptr, {}, 0, 0, 1, type, nullptr, &whole};
        reinterpret_cast<PFN_vkCmdPushDescriptorSetKHR>(functionOf(gpu.vk, Command::vkCmdPushDescriptorSetKHR))(
            commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.layout, 0, 1, &write);
        gpu.push(commands, std::array{0U, 5U});
        gpu.dispatch(commands, gpu.compute(add_comp));
    });
    expect(gpu, result, {5});
});

const Program anisotropy("anisotropy", [] {
    Gpu gpu({.features = {.samplerAnisotropy = VK_TRUE}});
    gpu.make(&DispatchTable::vkCreateSampler, &DispatchTable::vkDestroySampler,
             {.anisotropyEnable = VK_TRUE, .maxAnisotropy = 2});
    const Buffer texels = gpu.buffer(64, Place::Device, "", VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT);
    gpu.make(&DispatchTable::vkCreateBufferView, &DispatchTable::vkDestroyBufferView,
             {.buffer = texels.handle, .format = VK_FORMAT_R32G32B32_UINT, .range = 12});
});

/// Twelve mapped MiB at once.
const Program muchMapped("much-mapped", [] {
    constexpr uint32_t count = 12;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, count);
    Words expected(count);
    std::iota(expected.begin(), expected.end(), 1);
    for (const uint32_t word : expected) {
        const Buffer buffer = gpu.buffer(1 << 20, Place::Host);
        buffer.as()[0] = word;
        gpu.run([&](Commands commands) { gpu.copy(commands, buffer, result, {0, 4UL * (word - 1), 4}); });
    }
    expect(gpu, result, expected);
});

/// Fills a pool with sets, frees some, resets it and fills it again. Each set adds 1 to a word of its own.
const Program fullPool("full-pool", [] {
    constexpr uint32_t count = 7;
    constexpr auto type = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, count);
    const VkDescriptorPoolSize room{type, 4 * count};
    VkDescriptorPool pool =
        gpu.make(&DispatchTable::vkCreateDescriptorPool, &DispatchTable::vkDestroyDescriptorPool,
                 {{}, nullptr, VK_DESCRIPTOR_POOL_CREATE_FREE_DESCRIPTOR_SET_BIT, count, 1, &room});
    VkPipeline pipeline = gpu.compute(add_comp);
    std::array<VkDescriptorSet, count> sets{};
    const auto useAll = [&] {
        gpu.run([&](Commands commands) {
            for (uint32_t i = 0; i < count; ++i) {
                const VkDescriptorSetAllocateInfo one{structureType<VkDescriptorSetAllocateInfo>, nullptr, pool,
                                                      1, &gpu.setLayout};
                check(gpu.vk.vkAllocateDescriptorSets(gpu.device, &one, &sets[i]));
                const VkDescriptorBufferInfo whole{result.handle, 0, VK_WHOLE_SIZE};
                const VkWriteDescriptorSet write{
                    structureType<VkWriteDescriptorSet>, nullptr, sets[i], 0, 0, 1, type, nullptr, &whole};
                gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
                gpu.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.layout, 0, 1,
                                               &sets[i], 0, nullptr);
                gpu.push(commands, std::array{i, 1U});
                gpu.dispatch(commands, pipeline);
            }
        });
    };
    useAll();
    check(gpu.vk.vkFreeDescriptorSets(gpu.device, pool, count, sets.data()));
    useAll();
    check(gpu.vk.vkResetDescriptorPool(gpu.device, pool, 0));
    useAll();
    expect(gpu, result, Words(count, 3));
});

const Program asksAhead("asks-ahead", [] {
    Gpu gpu({.version = VK_API_VERSION_1_3});
    auto ahead = blank<VkMemoryRequirements2>();
    const VkBufferCreateInfo buffer{structureType<VkBufferCreateInfo>, nullptr, 0, 64, usualUsage};
    const VkDeviceBufferMemoryRequirements ofBuffer{structureType<VkDeviceBufferMemoryRequirements>, nullptr,
                                                    &buffer};
    gpu.vk.vkGetDeviceBufferMemoryRequirements(gpu.device, &ofBuffer, &ahead);
    require(ahead.memoryRequirements.alignment == gpu.needsOf(gpu.unboundBuffer(64)).alignment,
            "a buffer has the alignment that was promised");

    const VkImageCreateInfo image = plainImage(VK_FORMAT_R32_UINT, {4, 4}, VK_IMAGE_USAGE_STORAGE_BIT);
    const VkDeviceImageMemoryRequirements ofImage{structureType<VkDeviceImageMemoryRequirements>, nullptr,
                                                  &image};
    gpu.vk.vkGetDeviceImageMemoryRequirements(gpu.device, &ofImage, &ahead);
    require(ahead.memoryRequirements.alignment == imageNeeds(gpu, unboundImage(gpu, image)).alignment,
            "an image has the alignment that was promised");
});

/// The first buffer with an address is gone when the second submit comes, and the second is alive.
const Program twoBuffers("two-buffers", [] {
    Gpu gpu;
    const Buffer early = gpu.buffer(256, Place::Device, "early");
    gpu.buffer(256, Place::Device, "late");
    gpu.run([](Commands) {});
    gpu.free(early);
    gpu.run([](Commands) {});
});

}  // namespace
}  // namespace bda::programs
