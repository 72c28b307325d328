// A long array of descriptors that grows by one with each submit. Each leads to a word through two pointers.
#include "tests/programs/program.hpp"

#include "generated/shaders/bindless_comp.h"

namespace bda::programs {
namespace {

/// The argument is the number of descriptors.
const Program bindless("bindless", [] {
    constexpr auto storage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    constexpr VkDeviceSize stride = 256;
    const auto count = static_cast<uint32_t>(argument().empty() ? 100 : std::stoul(argument()));
    VkPhysicalDeviceVulkan12Features core{.descriptorBindingPartiallyBound = VK_TRUE,
                                          .runtimeDescriptorArray = VK_TRUE,
                                          .bufferDeviceAddress = VK_TRUE};
    Gpu gpu(
        Needs{.addresses = AddressForm::Own, .features = {.shaderStorageBufferArrayDynamicIndexing = VK_TRUE}}
            .add(nullptr, core));
    const std::array bindings{VkDescriptorSetLayoutBinding{0, storage, 1, VK_SHADER_STAGE_COMPUTE_BIT},
                              VkDescriptorSetLayoutBinding{1, storage, count, VK_SHADER_STAGE_COMPUTE_BIT}};
    const std::array<VkDescriptorBindingFlags, 2> flags{0, VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT};
    const VkDescriptorSetLayoutBindingFlagsCreateInfo partly{
        structureType<VkDescriptorSetLayoutBindingFlagsCreateInfo>, nullptr, 2, flags.data()};
    VkDescriptorSetLayout setLayout =
        gpu.make(&DispatchTable::vkCreateDescriptorSetLayout, &DispatchTable::vkDestroyDescriptorSetLayout,
                 {.pNext = &partly, .bindingCount = 2, .pBindings = bindings.data()});
    VkPipelineLayout layout = gpu.layoutWith(setLayout);
    VkPipeline pipeline = gpu.compute(bindless_comp, nullptr, layout);
    VkDescriptorSet set = gpu.allocateSet(setLayout);
    const auto describe = [&](uint32_t binding, uint32_t element, const VkDescriptorBufferInfo& view) {
        const VkWriteDescriptorSet write{
            structureType<VkWriteDescriptorSet>, nullptr, set, binding, element, 1, storage, nullptr, &view};
        gpu.vk.vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    };

    const Buffer result = resultBuffer(gpu, count + 5);
    const Buffer words = counting(gpu, 1000, count + 3);
    const Buffer links = gpu.buffer(VkDeviceSize{count + 2} * 8, Place::Host);
    const Buffer entries = gpu.buffer((count + 1) * stride, Place::Host);
    describe(0, 0, {result.handle, 0, VK_WHOLE_SIZE});
    const auto link = [&](size_t number, size_t word) {
        links.as<uint64_t>()[number] = words.address + 4 * word;
    };
    const auto entry = [&](size_t number) -> uint64_t& { return entries.as<uint64_t>()[number * stride / 8]; };
    Words expected;
    const auto read = [&](uint32_t element, uint32_t word) {
        gpu.run([&](Commands commands) {
            const std::array constants{static_cast<uint32_t>(expected.size()), element};
            gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
            gpu.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0,
                                           nullptr);
            gpu.vk.vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_ALL, 0, sizeof constants, &constants);
            gpu.vk.vkCmdDispatch(commands, 1, 1, 1);
            gpu.barrier(commands);
        });
        expected.push_back(1000 + word);
    };
    for (uint32_t i = 0; i < count; ++i) {
        link(i, i);
        entry(i) = links.address + VkDeviceSize{8} * i;
        describe(1, i, {entries.handle, i * stride, 8});
        read(i, i);
    }
    // What has been walked changes: behind an element, in one, and its descriptor.
    link(1, count);
    read(1, count);
    link(count, count + 1);
    entry(2) = links.address + VkDeviceSize{8} * count;
    read(2, count + 1);
    link(count + 1, count + 2);
    entry(count) = links.address + VkDeviceSize{8} * (count + 1);
    describe(1, 3, {entries.handle, count * stride, 8});
    read(3, count + 2);
    // Nothing leads to this link any more, so what it holds now is data.
    link(3, 0);
    read(0, 0);
    gpu.run([&](Commands commands) { gpu.copy(commands, links, result, {24, 4 * expected.size(), 4}); });
    expected.push_back(static_cast<uint32_t>(words.address));
    expect(gpu, result, expected);
});

}  // namespace
}  // namespace bda::programs
