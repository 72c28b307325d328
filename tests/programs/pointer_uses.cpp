// Pointers in the hands of shaders that a test supplies.
#include "tests/programs/program.hpp"
#include "tools/scaffold/canvas.hpp"

namespace bda::programs {
namespace {

/// Runs 1.spv and 2.spv, and expects the argument as the result. `x` counts from 100, and `y`, directly behind
/// it, from 200. Between the shaders, the host nulls the table's last pointer.
/// tests/roundtrip/pointer_uses_test.cpp declares what they are given.
const Program twoShaders("two-shaders", [] {
    Needs needs = withInt64();
    needs.int64Atomics = true;
    needs.extensions.push_back(VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME);
    Gpu gpu(needs);
    const Buffer result = resultBuffer(gpu, 1);
    VkDeviceMemory memory = gpu.allocate(4096, Place::Device);
    std::array pair{gpu.unboundBuffer(256), gpu.unboundBuffer(256)};
    for (uint32_t i = 0; i < pair.size(); ++i) {
        gpu.bind(pair[i], memory, 256 * i);
        Words words(64);
        std::iota(words.begin(), words.end(), 100 * (i + 1));
        gpu.upload(pair[i], 0, bytesIn(words));
    }
    const uint64_t x = pair[0].address;
    const uint64_t y = pair[1].address;
    constexpr uint64_t junk = uint64_t{0x5a5a5a5a} << 32;
    const std::vector<uint64_t> values{
        x, y, x + 64, y | uint64_t{5} << 56, junk | (y & UINT32_MAX), junk | y >> 32, x - 0x100000, 0};
    const Buffer table =
        gpu.bufferWith(bytesIn(values), Place::Host, "", usualUsage | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT);
    VkBufferView texels =
        gpu.make(&DispatchTable::vkCreateBufferView, &DispatchTable::vkDestroyBufferView,
                 {.buffer = table.handle, .format = VK_FORMAT_R32_UINT, .range = VK_WHOLE_SIZE});
    const Buffer scratch = gpu.buffer(64, Place::Device);

    const std::array types{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                           VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER};
    gpu.layout =
        gpu.layoutWith(gpu.setLayoutWith(types, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR));
    // One write runs on from the first binding into the second.
    const std::array<VkDescriptorBufferInfo, 2> views{
        {{result.handle, 0, VK_WHOLE_SIZE}, {table.handle, 0, VK_WHOLE_SIZE}}};
    const std::array<VkWriteDescriptorSet, 2> writes{
        {{structureType<VkWriteDescriptorSet>, nullptr, {}, 0, 0, 2, types[0], nullptr, views.data()},
         {structureType<VkWriteDescriptorSet>, nullptr, {}, 2, 0, 1, types[2], nullptr, nullptr, &texels}}};
    const VkSpecializationMapEntry entry{0, 0, sizeof x};
    const VkSpecializationInfo constants{1, &entry, sizeof x, &x};
    for (const char* file : {"1.spv", "2.spv"}) {
        VkPipeline pipeline = gpu.compute(codeIn(file), &constants);
        gpu.run([&](Commands commands) {
            gpu.function<PFN_vkCmdPushDescriptorSetKHR>("vkCmdPushDescriptorSetKHR")(
                commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.layout, 0, 2, writes.data());
            gpu.push(commands, std::array{x, y, y, y - x, table.address + 8, scratch.address, UINT64_MAX});
            gpu.dispatch(commands, pipeline);
        });
        table.as<uint64_t>().back() = 0;
    }
    expect(gpu, result, {static_cast<uint32_t>(std::stoul(argument()))});
});

/// Draws two pixels with 1.spv and 2.spv, copies those to a buffer, and runs 3.spv. The pointer in the table,
/// which is also the vertex buffer, and the two in the push constants all lead to the value 100. With the
/// argument "feedback", a buffer of transform feedback is bound in place of the texels.
const Program threeStages("three-stages", [] {
    Needs needs = withInt64();
    const bool feedback = argument() == "feedback";
    VkPhysicalDeviceTransformFeedbackFeaturesEXT features{{}, nullptr, VK_TRUE};
    if (feedback) needs.add(VK_EXT_TRANSFORM_FEEDBACK_EXTENSION_NAME, features);
    needs.features.fragmentStoresAndAtomics = needs.features.vertexPipelineStoresAndAtomics = VK_TRUE;
    needs.extensions.push_back(VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME);
    Gpu gpu(needs);
    const Buffer result = resultBuffer(gpu, 1);
    const VkDeviceAddress pointer = counting(gpu, 100).address;
    const Buffer table =
        gpu.bufferWith(bytesOf(pointer), Place::Host, "", usualUsage | VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
    const Buffer pixels = gpu.buffer(8, Place::Device);
    const Buffer texels =
        gpu.buffer(8, Place::Device, "", usualUsage | VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT);
    const Buffer fed = feedback ? gpu.buffer(24, Place::Device, "",
                                             usualUsage | VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT)
                                : texels;
    VkBufferView texelView =
        gpu.make(&DispatchTable::vkCreateBufferView, &DispatchTable::vkDestroyBufferView,
                 {.buffer = texels.handle, .format = VK_FORMAT_R32_UINT, .range = VK_WHOLE_SIZE});

    constexpr VkDescriptorType plain = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    const std::array types{plain, plain, plain, plain, VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER};
    gpu.layout =
        gpu.layoutWith(gpu.setLayoutWith(types, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR));
    std::vector<VkDescriptorBufferInfo> views;
    for (const Buffer& buffer : {result, table, pixels, fed})
        views.push_back({buffer.handle, 0, VK_WHOLE_SIZE});
    const std::array<VkWriteDescriptorSet, 2> writes{
        {{structureType<VkWriteDescriptorSet>, nullptr, {}, 0, 0, 4, plain, nullptr, views.data()},
         {structureType<VkWriteDescriptorSet>, nullptr, {}, 4, 0, 1, types[4], nullptr, nullptr, &texelView}}};

    Canvas canvas(gpu, {2, 1}, "pixels");
    const VkVertexInputBindingDescription binding{0, 8, VK_VERTEX_INPUT_RATE_INSTANCE};
    const VkVertexInputAttributeDescription attribute{0, 0, VK_FORMAT_R32G32_UINT, 0};
    VkPipeline drawing =
        canvas.pipeline({gpu.stage(VK_SHADER_STAGE_VERTEX_BIT, codeIn("1.spv")),
                         gpu.stage(VK_SHADER_STAGE_FRAGMENT_BIT, codeIn("2.spv"))},
                        [&](PipelineState& state) {
                            state.input = {state.input.sType, nullptr, 0, 1, &binding, 1, &attribute};
                        });
    VkPipeline computing = gpu.compute(codeIn("3.spv"));
    gpu.run([&](Commands commands) {
        for (const auto point : {VK_PIPELINE_BIND_POINT_GRAPHICS, VK_PIPELINE_BIND_POINT_COMPUTE})
            gpu.function<PFN_vkCmdPushDescriptorSetKHR>("vkCmdPushDescriptorSetKHR")(
                commands, point, gpu.layout, 0, 2, writes.data());
        gpu.push(commands, std::array{pointer, pointer});
        canvas.draw(commands, [&] {
            const VkDeviceSize start = 0;
            gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, drawing);
            gpu.vk.vkCmdBindVertexBuffers(commands, 0, 1, &table.handle, &start);
            if (feedback) {
                gpu.vk.vkCmdBindTransformFeedbackBuffersEXT(commands, 0, 1, &fed.handle, &start, nullptr);
                gpu.vk.vkCmdBeginTransformFeedbackEXT(commands, 0, 0, nullptr, nullptr);
            }
            gpu.vk.vkCmdDraw(commands, 3, 1, 0, 0);
            if (feedback) gpu.vk.vkCmdEndTransformFeedbackEXT(commands, 0, 0, nullptr, nullptr);
        });
        gpu.copy(commands, canvas.color, pixels);
        gpu.barrier(commands);
        gpu.dispatch(commands, computing);
    });
    expect(gpu, result, {100});
});

}  // namespace
}  // namespace bda::programs
