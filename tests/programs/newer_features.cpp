// Vulkan 1.4 and recent extensions, each with a pointer in it where it can have one.
#include "tests/programs/program.hpp"
#include "tools/scaffold/canvas.hpp"

#include "generated/shaders/copy_words_comp.h"
#include "generated/shaders/feedback_vert.h"
#include "generated/shaders/fetched_vert.h"
#include "generated/shaders/passed_frag.h"
#include "generated/shaders/pointed_mesh.h"
#include "generated/shaders/pointed_vert.h"
#include "generated/shaders/pushed_comp.h"

namespace bda::programs {
namespace {

/// Draws one pixel, whose colour comes through a pushed pointer to 0x01020304.
class Pixel {
public:
    explicit Pixel(const Needs& needs) : gpu(needs) {}

    std::vector<VkPipelineShaderStageCreateInfo> stages(VkShaderStageFlagBits kind = VK_SHADER_STAGE_VERTEX_BIT,
                                                        Code code = pointed_vert) {
        return {gpu.stage(kind, code), gpu.stage(VK_SHADER_STAGE_FRAGMENT_BIT, passed_frag)};
    }

    void expectDrawn(VkPipeline pipeline, uint32_t color, const std::function<void(Commands)>& draw,
                     const std::function<void(Commands)>& before = {}) {
        const VkDeviceAddress pointer = counting(gpu, 0x01020304).address;
        gpu.run([&](Commands commands) {
            if (before) before(commands);
            canvas.draw(commands, [&] {
                gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
                gpu.push(commands, pointer);
                draw(commands);
            });
            gpu.copy(commands, canvas.color, result);
        });
        expect(gpu, result, {color});
    }

    Gpu gpu;
    Buffer result = resultBuffer(gpu, 1);
    Canvas canvas{gpu, {1, 1}, ""};
};

const Program pipelineLibraries("libraries", [] {
    VkPhysicalDeviceGraphicsPipelineLibraryFeaturesEXT features{{}, nullptr, VK_TRUE};
    Pixel p(Needs{.extensions = {VK_KHR_PIPELINE_LIBRARY_EXTENSION_NAME}}.add(
        VK_EXT_GRAPHICS_PIPELINE_LIBRARY_EXTENSION_NAME, features));
    const auto stages = p.stages();
    std::array<VkPipeline, 2> halves{};
    for (const uint32_t half : {0, 1}) {
        const VkGraphicsPipelineLibraryCreateInfoEXT parts{
            structureType<VkGraphicsPipelineLibraryCreateInfoEXT>, nullptr, half == 0 ? 3U : 12U};
        halves[half] = p.canvas.pipeline({stages[half]}, [&](PipelineState& state) {
            state.info.pNext = &parts;
            state.info.flags = VK_PIPELINE_CREATE_LIBRARY_BIT_KHR;
        });
    }
    const VkPipelineLibraryCreateInfoKHR libraries{structureType<VkPipelineLibraryCreateInfoKHR>, nullptr, 2,
                                                   halves.data()};
    VkPipeline linked = p.canvas.pipeline({}, [&](PipelineState& state) {
        state.info = {.sType = state.info.sType, .pNext = &libraries, .layout = p.gpu.layout};
    });
    p.expectDrawn(linked, 0x01020304, [&](Commands commands) { p.gpu.vk.vkCmdDraw(commands, 3, 1, 0, 0); });
});

const Program meshShaders("mesh", [] {
    VkPhysicalDeviceMeshShaderFeaturesEXT features{.meshShader = VK_TRUE};
    Pixel p(Needs().add(VK_EXT_MESH_SHADER_EXTENSION_NAME, features));
    p.expectDrawn(p.canvas.pipeline(p.stages(VK_SHADER_STAGE_MESH_BIT_EXT, pointed_mesh)), 0x01020304,
                  [&](Commands commands) { p.gpu.vk.vkCmdDrawMeshTasksEXT(commands, 1, 1, 1); });
});

const Program multiDraw("multi-draw", [] {
    VkPhysicalDeviceMultiDrawFeaturesEXT features{{}, nullptr, VK_TRUE};
    Pixel p(Needs().add(VK_EXT_MULTI_DRAW_EXTENSION_NAME, features));
    const std::array<VkMultiDrawInfoEXT, 4> everyOther{{{0, 3}, {12, 3}, {6, 3}, {9, 3}}};
    p.expectDrawn(p.canvas.pipeline(p.stages()), 0x01020306, [&](Commands commands) {
        p.gpu.vk.vkCmdDrawMultiEXT(commands, 2, everyOther.data(), 1, 0, 16);
    });
});

const Program transformFeedback("feedback", [] {
    VkPhysicalDeviceTransformFeedbackFeaturesEXT features{{}, nullptr, VK_TRUE};
    Pixel p(Needs().add(VK_EXT_TRANSFORM_FEEDBACK_EXTENSION_NAME, features));
    const Buffer captured = p.gpu.buffer(12, Place::Device, "captured",
                                         usualUsage | VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT);
    p.expectDrawn(
        p.canvas.pipeline(p.stages(VK_SHADER_STAGE_VERTEX_BIT, feedback_vert)), 0, [&](Commands commands) {
            const VkDeviceSize start = 0;
            p.gpu.vk.vkCmdBindTransformFeedbackBuffersEXT(commands, 0, 1, &captured.handle, &start, nullptr);
            p.gpu.vk.vkCmdBeginTransformFeedbackEXT(commands, 0, 0, nullptr, nullptr);
            p.gpu.vk.vkCmdDraw(commands, 3, 1, 0, 0);
            p.gpu.vk.vkCmdEndTransformFeedbackEXT(commands, 0, 0, nullptr, nullptr);
        });
    expect(p.gpu, captured, {0x02040608, 0x0204060a, 0x0204060c}, "captured");
});

/// The cache comes from another driver, or from none.
const Program pipelineCache("cache", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const std::array<uint32_t, 12> foreign{32, 1, 0x10de, 0x2684, 1, 2, 3, 4, 5, 6, 7, 8};
    VkPipelineCache cache =
        gpu.make(&DispatchTable::vkCreatePipelineCache, &DispatchTable::vkDestroyPipelineCache,
                 {.initialDataSize = sizeof foreign, .pInitialData = foreign.data()});
    const VkComputePipelineCreateInfo info{structureType<VkComputePipelineCreateInfo>, nullptr, 0,
                                           gpu.stage(VK_SHADER_STAGE_COMPUTE_BIT, pushed_comp), gpu.layout};
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(gpu.vk.vkCreateComputePipelines(gpu.device, cache, 1, &info, nullptr, &pipeline));
    const VkDeviceAddress pointer = counting(gpu, 77).address;
    gpu.run([&](Commands commands) {
        gpu.push(commands, 0);
        gpu.push(commands, pointer, 20);
        gpu.dispatch(commands, gpu.own(pipeline), {result});
    });
    expect(gpu, result, {77});
});

/// The constants of pushed.comp.
std::array<uint32_t, 7> constantsFor(uint32_t slot, VkDeviceAddress pointer) {
    return {slot, 0, 0, 0, 0, static_cast<uint32_t>(pointer), static_cast<uint32_t>(pointer >> 32)};
}

/// For a driver that fails the second of two binds in one call. The device and the host both use the first
/// buffer.
const Program partialBind("core14-partial-bind", [] {
    VkPhysicalDeviceVulkan14Features core{.maintenance6 = VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_4}.add(nullptr, core));
    const Buffer result = resultBuffer(gpu, 1);
    std::array<Buffer, 2> buffers{gpu.unboundBuffer(4), gpu.unboundBuffer(4)};
    std::array<VkResult, 2> results{};
    std::array<VkBindMemoryStatus, 2> statuses{};
    std::array<VkBindBufferMemoryInfo, 2> binds{};
    for (size_t i = 0; i < binds.size(); ++i) {
        statuses[i] = {structureType<VkBindMemoryStatus>, nullptr, &results[i]};
        binds[i] = {structureType<VkBindBufferMemoryInfo>, &statuses[i], buffers[i].handle,
                    gpu.allocate(4096, Place::Host)};
    }
    require(gpu.vk.vkBindBufferMemory2(gpu.device, 2, binds.data()) < 0 && results[0] == VK_SUCCESS,
            "one bind fails");
    uint8_t* bytes = gpu.map(binds[0].memory);
    gpu.run([&](Commands commands) { gpu.vk.vkCmdFillBuffer(commands, buffers[0].handle, 0, 4, 0x300); });
    store(bytes, load<uint32_t>(bytes) + 1);
    Summer(gpu).run(buffers[0], result, 0);
    expect(gpu, result, {0x301});
});

/// The commands that maintenance 5 to 8 and map_memory2 brought, an inline module, and 64-bit flags.
const Program core14("core14", [] {
    VkPhysicalDeviceVulkan14Features core{
        .maintenance5 = VK_TRUE, .maintenance6 = VK_TRUE, .pushDescriptor = VK_TRUE};
    VkPhysicalDeviceMaintenance7FeaturesKHR seventh{{}, nullptr, VK_TRUE};
    VkPhysicalDeviceMaintenance8FeaturesKHR eighth{{}, nullptr, VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_4}
                .add(nullptr, core)
                .add(VK_KHR_MAINTENANCE_7_EXTENSION_NAME, seventh)
                .add(VK_KHR_MAINTENANCE_8_EXTENSION_NAME, eighth));
    const Buffer result = resultBuffer(gpu, 1);
    const VkBufferUsageFlags2CreateInfo usage{structureType<VkBufferUsageFlags2CreateInfo>, nullptr,
                                              usualUsage};
    Buffer input = gpu.unboundBuffer(4, 0, 0, &usage);
    gpu.bind(input, gpu.allocate(4096, Place::Host), 0);
    const VkMemoryMapInfo map{structureType<VkMemoryMapInfo>, nullptr, 0, input.memory, 0, VK_WHOLE_SIZE};
    void* bytes = nullptr;
    check(gpu.vk.vkMapMemory2(gpu.device, &map, &bytes));
    store(bytes, 14);
    const VkMemoryUnmapInfo unmap{structureType<VkMemoryUnmapInfo>, nullptr, 0, input.memory};
    check(gpu.vk.vkUnmapMemory2(gpu.device, &unmap));

    VkPipelineLayout layout = gpu.layoutWith(gpu.setLayoutWith(
        std::array{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER}, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT));
    const VkShaderModuleCreateInfo code{structureType<VkShaderModuleCreateInfo>, nullptr, 0, sizeof pushed_comp,
                                        pushed_comp};
    const VkPipelineCreateFlags2CreateInfo flags{structureType<VkPipelineCreateFlags2CreateInfo>, nullptr,
                                                 VK_PIPELINE_CREATE_2_DISABLE_OPTIMIZATION_BIT};
    const VkComputePipelineCreateInfo info{structureType<VkComputePipelineCreateInfo>,
                                           &flags,
                                           0,
                                           {structureType<VkPipelineShaderStageCreateInfo>, &code, 0,
                                            VK_SHADER_STAGE_COMPUTE_BIT, VK_NULL_HANDLE, "main"},
                                           layout};
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(gpu.vk.vkCreateComputePipelines(gpu.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    gpu.run([&](Commands commands) {
        const auto constants = constantsFor(0, gpu.addressOf(input.handle));
        const VkPushConstantsInfo push{structureType<VkPushConstantsInfo>,
                                       nullptr,
                                       layout,
                                       VK_SHADER_STAGE_ALL,
                                       0,
                                       sizeof constants,
                                       constants.data()};
        gpu.vk.vkCmdPushConstants2(commands, &push);
        const VkDescriptorBufferInfo view{result.handle, 0, VK_WHOLE_SIZE};
        const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>, nullptr, VK_NULL_HANDLE, 0, 0, 1,
                                         VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,   nullptr, &view};
        const VkPushDescriptorSetInfo set{
            structureType<VkPushDescriptorSetInfo>, nullptr, VK_SHADER_STAGE_COMPUTE_BIT, layout, 0, 1, &write};
        gpu.vk.vkCmdPushDescriptorSet2(commands, &set);
        gpu.dispatch(commands, gpu.own(pipeline));
    });
    expect(gpu, result, {14});
});

const Program shaderObjects("shader-objects", [] {
    VkPhysicalDeviceShaderObjectFeaturesEXT features{{}, nullptr, VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_3}.add(VK_EXT_SHADER_OBJECT_EXTENSION_NAME, features));
    const Buffer result = resultBuffer(gpu, 1);
    const VkPushConstantRange range{VK_SHADER_STAGE_ALL, 0, 128};
    const VkShaderCreateInfoEXT info{structureType<VkShaderCreateInfoEXT>,
                                     nullptr,
                                     0,
                                     VK_SHADER_STAGE_COMPUTE_BIT,
                                     0,
                                     VK_SHADER_CODE_TYPE_SPIRV_EXT,
                                     sizeof pushed_comp,
                                     pushed_comp,
                                     "main",
                                     1,
                                     &gpu.setLayout,
                                     1,
                                     &range};
    VkShaderEXT shader = VK_NULL_HANDLE;
    check(gpu.vk.vkCreateShadersEXT(gpu.device, 1, &info, nullptr, &shader));
    const auto constants = constantsFor(0, counting(gpu, 33).address);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdBindShadersEXT(commands, 1, &info.stage, &shader);
        gpu.bindBuffers(commands, {result});
        gpu.push(commands, constants);
        gpu.vk.vkCmdDispatch(commands, 1, 1, 1);
    });
    gpu.vk.vkDestroyShaderEXT(gpu.device, shader, nullptr);
    expect(gpu, result, {33});
});

/// With the argument "own-layout", the texels go out and in once more, as the driver lays them out.
const Program hostImageCopy("host-copy", [] {
    VkPhysicalDeviceVulkan14Features core{.maintenance5 = VK_TRUE, .hostImageCopy = VK_TRUE};
    Gpu gpu(Needs{.version = VK_API_VERSION_1_4}.add(nullptr, core));
    const Buffer result = resultBuffer(gpu, 4);
    const Image image = gpu.image(
        VK_FORMAT_R32_UINT, {2, 2},
        VK_IMAGE_USAGE_HOST_TRANSFER_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_SAMPLED_BIT);
    const VkHostImageLayoutTransitionInfo transition{structureType<VkHostImageLayoutTransitionInfo>,
                                                     nullptr,
                                                     image.handle,
                                                     VK_IMAGE_LAYOUT_UNDEFINED,
                                                     VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,
                                                     {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    check(gpu.vk.vkTransitionImageLayout(gpu.device, 1, &transition));
    std::array<uint32_t, 5> rowsOfThree{1, 2, 0xdeadbeef, 3, 4};
    const VkImageSubresourceLayers color{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, VK_REMAINING_ARRAY_LAYERS};
    VkMemoryToImageCopy in{
        structureType<VkMemoryToImageCopy>, nullptr, rowsOfThree.data(), 3, 0, color, {}, {2, 2, 1}};
    VkCopyMemoryToImageInfo upload{
        structureType<VkCopyMemoryToImageInfo>, nullptr, 0, image.handle, transition.newLayout, 1, &in};
    check(gpu.vk.vkCopyMemoryToImage(gpu.device, &upload));
    VkImageToMemoryCopy out{
        structureType<VkImageToMemoryCopy>, nullptr, rowsOfThree.data(), 0, 0, color, {}, {2, 2, 1}};
    VkCopyImageToMemoryInfo download{
        structureType<VkCopyImageToMemoryInfo>, nullptr, 0, image.handle, transition.newLayout, 1, &out};
    check(gpu.vk.vkCopyImageToMemory(gpu.device, &download));
    if (argument() == "own-layout") {
        const VkImageSubresource2 part{
            structureType<VkImageSubresource2>, nullptr, {VK_IMAGE_ASPECT_COLOR_BIT}};
        auto size = blank<VkSubresourceHostMemcpySize>();
        VkSubresourceLayout2 layout{structureType<VkSubresourceLayout2>, &size};
        gpu.vk.vkGetImageSubresourceLayout2(gpu.device, image.handle, &part, &layout);
        std::vector<uint8_t> bytes(size.size);
        out.pHostPointer = bytes.data();
        in = {in.sType, nullptr, bytes.data(), 0, 0, color, {}, in.imageExtent};
        upload.flags = download.flags = VK_HOST_IMAGE_COPY_MEMCPY;
        check(gpu.vk.vkCopyImageToMemory(gpu.device, &download));
        check(gpu.vk.vkCopyMemoryToImage(gpu.device, &upload));
    }
    gpu.run([&](Commands commands) { gpu.copy(commands, image, result); });
    expect(gpu, result, {1, 2, 3, 4});
});

Needs generating(VkPhysicalDeviceDeviceGeneratedCommandsFeaturesEXT& features) {
    features.deviceGeneratedCommands = VK_TRUE;
    return Needs{.version = VK_API_VERSION_1_3, .extensions = {VK_KHR_MAINTENANCE_5_EXTENSION_NAME}}.add(
        VK_EXT_DEVICE_GENERATED_COMMANDS_EXTENSION_NAME, features);
}

/// Generated commands of one pipeline, with the memory to preprocess them.
struct Generated {
    Generated(Gpu& gpu, VkPipeline pipeline, VkShaderStageFlags stages,
              std::vector<VkIndirectCommandsLayoutTokenEXT> tokens, const Buffer& stream, uint32_t count)
        : bound{structureType<VkGeneratedCommandsPipelineInfoEXT>, nullptr, pipeline} {
        gpu.recordingUsage = 0;  // VUID 11143
        for (auto& token : tokens) token.sType = structureType<VkIndirectCommandsLayoutTokenEXT>;
        VkIndirectCommandsLayoutEXT layout = gpu.make(&DispatchTable::vkCreateIndirectCommandsLayoutEXT,
                                                      &DispatchTable::vkDestroyIndirectCommandsLayoutEXT,
                                                      {{},
                                                       nullptr,
                                                       0,
                                                       stages,
                                                       static_cast<uint32_t>(stream.size / count),
                                                       gpu.layout,
                                                       static_cast<uint32_t>(tokens.size()),
                                                       tokens.data()});
        const VkGeneratedCommandsMemoryRequirementsInfoEXT query{
            structureType<VkGeneratedCommandsMemoryRequirementsInfoEXT>, &bound, VK_NULL_HANDLE, layout, count};
        auto needs = blank<VkMemoryRequirements2>();
        gpu.vk.vkGetGeneratedCommandsMemoryRequirementsEXT(gpu.device, &query, &needs);
        const VkBufferUsageFlags2CreateInfo usage{structureType<VkBufferUsageFlags2CreateInfo>, nullptr,
                                                  VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT | usualUsage};
        Buffer preprocess = gpu.unboundBuffer(needs.memoryRequirements.size, usualUsage, 0, &usage);
        gpu.bind(preprocess,
                 gpu.allocate(gpu.needsOf(preprocess).size, Place::Device,
                              gpu.needsOf(preprocess).memoryTypeBits & needs.memoryRequirements.memoryTypeBits),
                 0);
        info = {structureType<VkGeneratedCommandsInfoEXT>,
                &bound,
                stages,
                VK_NULL_HANDLE,
                layout,
                stream.address,
                stream.size,
                preprocess.address,
                preprocess.size,
                count};
    }
    Generated(const Generated&) = delete;
    Generated& operator=(const Generated&) = delete;

    VkGeneratedCommandsPipelineInfoEXT bound;
    VkGeneratedCommandsInfoEXT info{};
};

constexpr VkBufferUsageFlags streamUsage = usualUsage | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;

/// Each sequence pushes a pointer and dispatches.
const Program generatedDispatches("generated-dispatches", [] {
    VkPhysicalDeviceDeviceGeneratedCommandsFeaturesEXT features{};
    Gpu gpu(generating(features));
    const Buffer result = resultBuffer(gpu, 3);
    Words stream;
    for (uint32_t slot = 0; slot < 3; ++slot) {
        std::ranges::copy(constantsFor(slot, counting(gpu, 50 + slot).address), std::back_inserter(stream));
        stream.insert(stream.end(), {1, 1, 1});
    }
    VkPipeline pipeline = gpu.compute(pushed_comp);
    const VkIndirectCommandsPushConstantTokenEXT push{{VK_SHADER_STAGE_ALL, 0, 28}};
    const Generated generated(
        gpu, pipeline, VK_SHADER_STAGE_COMPUTE_BIT,
        {{.type = VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT, .data = {.pPushConstant = &push}},
         {.type = VK_INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT, .offset = 28}},
        gpu.bufferWith(bytesIn(stream), Place::Device, "stream", streamUsage), 3);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        gpu.bindBuffers(commands, {result});
        gpu.vk.vkCmdExecuteGeneratedCommandsEXT(commands, VK_FALSE, &generated.info);
    });
    expect(gpu, result, {50, 51, 52});
});

/// The stream names a vertex buffer. With the argument "device", a shader writes it just before the render
/// pass.
const Program generatedDraws("generated-draws", [] {
    VkPhysicalDeviceDeviceGeneratedCommandsFeaturesEXT features{};
    Pixel p(generating(features));
    Gpu& gpu = p.gpu;
    const VkDeviceAddress vertices =
        gpu.bufferWith(bytesIn(Words{0, 0x0a0b0c0d, 0x0a0b0c0d, 0x0a0b0c0d}), Place::Device, "",
                       usualUsage | VK_BUFFER_USAGE_VERTEX_BUFFER_BIT)
            .address;
    const std::pair sequence(VkBindVertexBufferIndirectCommandEXT{vertices + 4, 12, 4},
                             VkDrawIndirectCommand{3, 1});
    const Buffer written = gpu.bufferWith(bytesOf(sequence), Place::Host, "", streamUsage);
    const Buffer stream =
        argument() == "device" ? gpu.buffer(written.size, Place::Device, "", streamUsage) : written;

    const VkVertexInputBindingDescription binding{0, 4};
    const VkVertexInputAttributeDescription attribute{0, 0, VK_FORMAT_R32_UINT};
    const VkDynamicState stride = VK_DYNAMIC_STATE_VERTEX_INPUT_BINDING_STRIDE;
    const VkPipelineDynamicStateCreateInfo dynamic{structureType<VkPipelineDynamicStateCreateInfo>, nullptr, 0,
                                                   1, &stride};
    VkPipeline pipeline =
        p.canvas.pipeline(p.stages(VK_SHADER_STAGE_VERTEX_BIT, fetched_vert), [&](PipelineState& state) {
            state.input = {state.input.sType, nullptr, 0, 1, &binding, 1, &attribute};
            state.info.pDynamicState = &dynamic;
        });
    const VkIndirectCommandsVertexBufferTokenEXT unit{0};
    const Generated generated(
        gpu, pipeline, VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT,
        {{.type = VK_INDIRECT_COMMANDS_TOKEN_TYPE_VERTEX_BUFFER_EXT, .data = {.pVertexBuffer = &unit}},
         {.type = VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_EXT, .offset = 16}},
        stream, 1);
    p.expectDrawn(
        pipeline, 0x0a0b0c0d,
        [&](Commands commands) {
            gpu.vk.vkCmdExecuteGeneratedCommandsEXT(commands, VK_FALSE, &generated.info);
        },
        [&](Commands commands) {
            if (argument() == "device")
                gpu.dispatch(commands, gpu.compute(copy_words_comp), {stream, written}, 8);
        });
});

}  // namespace
}  // namespace bda::programs
