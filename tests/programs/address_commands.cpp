// Pointers that reach a shader in ways that are easy to overlook: commands that take addresses, and descriptor
// updates that run on into the next binding.
#include "tests/programs/program.hpp"

#include "generated/shaders/uniform_next_comp.h"

namespace bda::programs {
namespace {

const Program nextBinding("next-binding", [] {
    constexpr auto inlined = VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK;
    constexpr auto storage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    VkPhysicalDeviceInlineUniformBlockFeatures features{{}, nullptr, VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_3}.add(nullptr, features));
    const Buffer result = resultBuffer(gpu, 1);
    const std::array<VkDescriptorSetLayoutBinding, 3> bindings{{{0, storage, 1, VK_SHADER_STAGE_ALL},
                                                                {1, inlined, 64, VK_SHADER_STAGE_ALL},
                                                                {2, inlined, 16, VK_SHADER_STAGE_ALL}}};
    VkDescriptorSetLayout layout =
        gpu.make(&DispatchTable::vkCreateDescriptorSetLayout, &DispatchTable::vkDestroyDescriptorSetLayout,
                 {{}, nullptr, 0, 3, bindings.data()});
    const VkDescriptorPoolInlineUniformBlockCreateInfo blocks{
        structureType<VkDescriptorPoolInlineUniformBlockCreateInfo>, nullptr, 2};
    VkDescriptorSet set = setInOwnPool(gpu, layout, {{storage, 1}, {inlined, 80}}, 0, &blocks);

    const std::array<uint64_t, 3> bytes{0, 0, counting(gpu, 77).address};
    const VkWriteDescriptorSetInlineUniformBlock data{structureType<VkWriteDescriptorSetInlineUniformBlock>,
                                                      nullptr, sizeof bytes, &bytes};
    const VkDescriptorBufferInfo whole{result.handle, 0, VK_WHOLE_SIZE};
    const std::array<VkWriteDescriptorSet, 2> writes{
        {{structureType<VkWriteDescriptorSet>, nullptr, set, 0, 0, 1, storage, nullptr, &whole},
         {structureType<VkWriteDescriptorSet>, &data, set, 1, 56, sizeof bytes, inlined}}};
    gpu.vk.vkUpdateDescriptorSets(gpu.device, 2, writes.data(), 0, nullptr);
    gpu.layout = gpu.layoutWith(layout);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.layout, 0, 1, &set, 0,
                                       nullptr);
        gpu.dispatch(commands, gpu.compute(uniform_next_comp));
    });
    expect(gpu, result, {77});
});

/// Two indirect copies swap the pointers of a table on their way to the shader. A condition that is false does
/// not concern them.
const Program indirectCopies("indirect-copies", [] {
    VkPhysicalDeviceCopyMemoryIndirectFeaturesKHR features{{}, nullptr, VK_TRUE};
    VkPhysicalDeviceConditionalRenderingFeaturesEXT conditions{{}, nullptr, VK_TRUE};
    Gpu gpu(Needs()
                .add(VK_KHR_COPY_MEMORY_INDIRECT_EXTENSION_NAME, features)
                .add(VK_EXT_CONDITIONAL_RENDERING_EXTENSION_NAME, conditions));
    const Buffer never = gpu.bufferWith(bytesOf(0U), Place::Host, "",
                                        usualUsage | VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT);
    const Buffer result = resultBuffer(gpu, 2);
    const Buffer source =
        gpu.bufferWith(bytesOf(std::array{counting(gpu, 10).address, counting(gpu, 20).address}), Place::Host);
    const Buffer table = gpu.buffer(16, Place::Device);
    const std::array<VkCopyMemoryIndirectCommandKHR, 2> copies{
        {{source.address, table.address + 8, 8}, {source.address + 8, table.address, 8}}};
    const Buffer list =
        gpu.bufferWith(bytesOf(copies), Place::Host, "", usualUsage | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
    const Gatherer gatherer(gpu);
    gpu.run([&](Commands commands) {
        const VkCopyMemoryIndirectInfoKHR info{structureType<VkCopyMemoryIndirectInfoKHR>,     nullptr, 0, 0, 2,
                                               {list.address, sizeof copies, sizeof copies[0]}};
        const VkConditionalRenderingBeginInfoEXT condition{structureType<VkConditionalRenderingBeginInfoEXT>,
                                                           nullptr, never.handle};
        gpu.vk.vkCmdBeginConditionalRenderingEXT(commands, &condition);
        gpu.vk.vkCmdCopyMemoryIndirectKHR(commands, &info);
        gpu.vk.vkCmdEndConditionalRenderingEXT(commands);
        gpu.barrier(commands);
        gatherer.record(commands, table.address, result, 0, 2);
    });
    expect(gpu, result, {20, 10});
});

/// One pointer is copied into the table by address, and one comes with an update. A third is filled over.
const Program addressCommands("address-commands", [] {
    VkPhysicalDeviceDeviceAddressCommandsFeaturesKHR features{{}, nullptr, VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_3}.add(VK_KHR_DEVICE_ADDRESS_COMMANDS_EXTENSION_NAME, features));
    const Buffer result = resultBuffer(gpu, 2);
    const Buffer source =
        gpu.bufferWith(bytesOf(std::array{counting(gpu, 10).address, result.address}), Place::Host, "source");
    const VkDeviceAddress second = counting(gpu, 20).address;
    const Buffer table = gpu.buffer(24, Place::Device);
    const Gatherer gatherer(gpu);
    gpu.run([&](Commands commands) {
        constexpr auto flags = VK_ADDRESS_COMMAND_STORAGE_BUFFER_USAGE_BIT_KHR;
        const VkDeviceMemoryCopyKHR region{structureType<VkDeviceMemoryCopyKHR>,
                                           nullptr,
                                           {source.address, 16},
                                           flags,
                                           {table.address + 8, 16},
                                           flags};
        const VkCopyDeviceMemoryInfoKHR copy{structureType<VkCopyDeviceMemoryInfoKHR>, nullptr, 1, &region};
        gpu.vk.vkCmdCopyMemoryKHR(commands, &copy);
        gpu.barrier(commands);
        const VkDeviceAddressRangeKHR first{table.address, 8};
        gpu.vk.vkCmdUpdateMemoryKHR(commands, &first, flags, 8, &second);
        const VkDeviceAddressRangeKHR third{table.address + 16, 8};
        gpu.vk.vkCmdFillMemoryKHR(commands, &third, flags, 0);
        gpu.barrier(commands);
        gatherer.record(commands, table.address, result, 0, 2);
    });
    expect(gpu, result, {20, 10});
});

}  // namespace
}  // namespace bda::programs
