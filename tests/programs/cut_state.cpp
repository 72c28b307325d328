// Objects, command buffers and queue ownership that one frame leaves for the next.
#include <cstdint>

#include "generated/shaders/add_comp.h"
#include "tests/programs/cut_frames.hpp"

namespace bda::programs {
namespace {

/// Frames in which a dispatch adds to word 0 of a buffer.
struct CountedFrames {
    explicit CountedFrames(const Needs& needs = {}) : f(needs) {}

    VkDescriptorSet setWith(VkDescriptorSetLayout layout) {
        VkDescriptorSet made = f.gpu.allocateSet(layout);
        const VkDescriptorBufferInfo all{counter.handle, 0, VK_WHOLE_SIZE};
        const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>, nullptr, made, 0, 0, 1,
                                         VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,   nullptr, &all};
        f.gpu.vk.vkUpdateDescriptorSets(f.gpu.device, 1, &write, 0, nullptr);
        return made;
    }

    void prepare(Commands commands) {
        f.gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, adding);
        f.gpu.vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, f.gpu.layout, 0, 1, &set, 0,
                                         nullptr);
        f.gpu.push(commands, std::array{0, 1});
    }

    /// After that many dispatches.
    void note(Commands commands, uint32_t times) {
        f.gpu.barrier(commands);
        f.note(commands, counter, {100 + times});
    }

    CutFrames f;
    Buffer counter = counting(f.gpu, 100);
    VkPipeline adding = f.gpu.compute(add_comp);
    VkDescriptorSet set = setWith(f.gpu.setLayout);
};

/// A descriptor set outlives its layout, which only forbids further updates.
const Program cutDeadSetLayout("cut-dead-set-layout", [] {
    CountedFrames c;
    Gpu& gpu = c.f.gpu;
    VkDescriptorSetLayout twin = gpu.setLayoutWith(std::vector(4, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER));
    c.set = c.setWith(twin);
    gpu.destroy(twin);
    c.f.playRecorded([&](Commands commands, uint32_t frame) {
        c.prepare(commands);
        gpu.dispatch(commands, c.adding);
        c.note(commands, frame);
    });
});

/// A pipeline has both a render pass and the formats for dynamic rendering, which are then ignored. That pass
/// is destroyed, and each frame draws one more row in a pass of its own, which alone changes the image's
/// layout.
const Program cutIgnoredFormats("cut-ignored-formats", [] {
    CutFrames f;
    Gpu& gpu = f.gpu;
    constexpr VkImageLayout resting = VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL;
    const Image image = gpu.image(VK_FORMAT_R32_UINT, CutFrames::area.extent,
                                  VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
    const auto passFor = [&](uint32_t frame) {
        return passWith(gpu, frame == 1 ? VK_ATTACHMENT_LOAD_OP_CLEAR : VK_ATTACHMENT_LOAD_OP_LOAD,
                        VK_ATTACHMENT_STORE_OP_STORE, frame == 1 ? VK_IMAGE_LAYOUT_UNDEFINED : resting,
                        resting);
    };
    VkRenderPass model = passFor(1);
    const Brush brush(gpu, {.pass = model, .namesFormat = true});
    VkFramebuffer framebuffer =
        gpu.make(&DispatchTable::vkCreateFramebuffer, &DispatchTable::vkDestroyFramebuffer,
                 {{}, nullptr, 0, model, 1, &image.view, 8, 8, 1});
    gpu.destroy(model);
    Words texels(64);
    f.play([&](uint32_t frame) {
        const VkClearValue zero{};
        const VkRenderPassBeginInfo begin{structureType<VkRenderPassBeginInfo>,
                                          nullptr,
                                          passFor(frame),
                                          framebuffer,
                                          CutFrames::area,
                                          1,
                                          &zero};
        gpu.run([&](Commands commands) {
            gpu.vk.vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
            brush.draw(commands, {{0, static_cast<int>(frame)}, {8, 1}}, frame);
            gpu.vk.vkCmdEndRenderPass(commands);
            std::fill_n(&texels[8 * frame], 8, frame);
            f.note(commands, Operand::in(image.view, 64, Operand::Way::Sampled, resting), texels);
        });
        gpu.destroy(begin.renderPass);
    });
});

/// Of two shaders from one call, one is destroyed and the other made again from its binary code. Their set
/// layout is destroyed too.
const Program cutShaderObjects("cut-shader-objects", [] {
    VkPhysicalDeviceShaderObjectFeaturesEXT features{{}, nullptr, VK_TRUE};
    CountedFrames c(Needs{}.add(VK_EXT_SHADER_OBJECT_EXTENSION_NAME, features));
    Gpu& gpu = c.f.gpu;
    VkDescriptorSetLayout twin = gpu.setLayoutWith(std::vector(4, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER));
    const VkPushConstantRange range{VK_SHADER_STAGE_ALL, 0, 128};
    VkShaderCreateInfoEXT info{structureType<VkShaderCreateInfoEXT>,
                               nullptr,
                               0,
                               VK_SHADER_STAGE_COMPUTE_BIT,
                               0,
                               VK_SHADER_CODE_TYPE_SPIRV_EXT,
                               sizeof add_comp,
                               add_comp,
                               "main",
                               1,
                               &twin,
                               1,
                               &range};
    std::array<VkShaderEXT, 2> shaders{};
    check(gpu.vk.vkCreateShadersEXT(gpu.device, 2, std::array{info, info}.data(), nullptr, shaders.data()));
    check(gpu.vk.vkGetShaderBinaryDataEXT(gpu.device, shaders[0], &info.codeSize, nullptr));
    std::vector<std::max_align_t> binary(info.codeSize / sizeof(std::max_align_t) + 1);
    check(gpu.vk.vkGetShaderBinaryDataEXT(gpu.device, shaders[0], &info.codeSize, binary.data()));
    gpu.vk.vkDestroyShaderEXT(gpu.device, shaders[0], nullptr);
    info.codeType = VK_SHADER_CODE_TYPE_BINARY_EXT;
    info.pCode = binary.data();
    check(gpu.vk.vkCreateShadersEXT(gpu.device, 1, &info, nullptr, shaders.data()));
    gpu.destroy(twin);
    c.f.playRecorded([&](Commands commands, uint32_t frame) {
        for (VkShaderEXT shader : shaders) {
            c.prepare(commands);
            gpu.vk.vkCmdBindShadersEXT(commands, 1, &info.stage, &shader);
            gpu.vk.vkCmdDispatch(commands, 1, 1, 1);
            gpu.barrier(commands);
        }
        c.note(commands, 2 * frame);
    });
    for (VkShaderEXT shader : shaders) gpu.vk.vkDestroyShaderEXT(gpu.device, shader, nullptr);
});

/// Three secondary command buffers within each other are allocated from the outside in, and recorded once.
const Program cutNestedSecondaries("cut-secondaries-nested", [] {
    VkPhysicalDeviceNestedCommandBufferFeaturesEXT features{{}, nullptr, VK_TRUE, VK_FALSE, VK_TRUE};
    CountedFrames c(Needs{}.add(VK_EXT_NESTED_COMMAND_BUFFER_EXTENSION_NAME, features));
    Gpu& gpu = c.f.gpu;
    std::array<Commands, 3> nested{};
    for (Commands& one : nested) one = allocateCommands(gpu, gpu.pool, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    for (size_t i = nested.size(); i-- > 0;) {
        c.f.recordSecondary(nested[i], [&] {
            if (i + 1 < nested.size()) gpu.vk.vkCmdExecuteCommands(nested[i], 1, &nested[i + 1]);
            c.prepare(nested[i]);
            gpu.dispatch(nested[i], c.adding);
        });
    }
    Commands outer =
        gpu.record([&](Commands commands) { gpu.vk.vkCmdExecuteCommands(commands, 1, nested.data()); });
    c.f.playRecorded([&](Commands commands, uint32_t frame) {
        gpu.submit(outer);
        c.note(commands, 3 * frame);
    });
});

/// A label of a command buffer, and one of the queue, begin in one frame and end in the next.
const Program cutOpenLabel("cut-open-label", [] {
    CountedFrames c;
    Gpu& gpu = c.f.gpu;
    const VkDebugUtilsLabelEXT label{structureType<VkDebugUtilsLabelEXT>, nullptr, "phase"};
    c.f.play([&](uint32_t frame) {
        if (frame > 1) gpu.vk.vkQueueEndDebugUtilsLabelEXT(gpu.queue);
        gpu.run([&](Commands commands) {
            if (frame > 1) gpu.vk.vkCmdEndDebugUtilsLabelEXT(commands);
            c.prepare(commands);
            gpu.dispatch(commands, c.adding);
            c.note(commands, frame);
            if (frame < CutFrames::count) gpu.vk.vkCmdBeginDebugUtilsLabelEXT(commands, &label);
        });
        if (frame < CutFrames::count) gpu.vk.vkQueueBeginDebugUtilsLabelEXT(gpu.queue, &label);
    });
});

/// A generated dispatch is preprocessed in one frame and executed in the next.
const Program cutPreprocessed("cut-preprocessed", [] {
    VkPhysicalDeviceDeviceGeneratedCommandsFeaturesEXT features{{}, nullptr, VK_TRUE};
    VkPhysicalDeviceMaintenance5FeaturesKHR fifth{{}, nullptr, VK_TRUE};
    CountedFrames c(Needs{}
                        .add(VK_KHR_MAINTENANCE_5_EXTENSION_NAME, fifth)
                        .add(VK_EXT_DEVICE_GENERATED_COMMANDS_EXTENSION_NAME, features));
    Gpu& gpu = c.f.gpu;
    gpu.recordingUsage = 0;  // VUID 11143
    const Buffer stream = gpu.bufferWith(bytesIn(Words{1, 1, 1}), Place::Host, "",
                                         usualUsage | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
    const VkIndirectCommandsLayoutTokenEXT token{structureType<VkIndirectCommandsLayoutTokenEXT>, nullptr,
                                                 VK_INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT};
    VkIndirectCommandsLayoutEXT layout = gpu.make(
        &DispatchTable::vkCreateIndirectCommandsLayoutEXT, &DispatchTable::vkDestroyIndirectCommandsLayoutEXT,
        {{},
         nullptr,
         VK_INDIRECT_COMMANDS_LAYOUT_USAGE_EXPLICIT_PREPROCESS_BIT_EXT,
         VK_SHADER_STAGE_COMPUTE_BIT,
         12,
         gpu.layout,
         1,
         &token});
    const VkGeneratedCommandsPipelineInfoEXT bound{structureType<VkGeneratedCommandsPipelineInfoEXT>, nullptr,
                                                   c.adding};
    const VkGeneratedCommandsMemoryRequirementsInfoEXT query{
        structureType<VkGeneratedCommandsMemoryRequirementsInfoEXT>, &bound, VK_NULL_HANDLE, layout, 1};
    auto needs = blank<VkMemoryRequirements2>();
    gpu.vk.vkGetGeneratedCommandsMemoryRequirementsEXT(gpu.device, &query, &needs);
    const VkBufferUsageFlags2CreateInfo usage{structureType<VkBufferUsageFlags2CreateInfo>, nullptr,
                                              VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT | usualUsage};
    Buffer room = gpu.unboundBuffer(needs.memoryRequirements.size, usualUsage, 0, &usage);
    gpu.bind(room, gpu.allocate(gpu.needsOf(room).size, Place::Device, needs.memoryRequirements.memoryTypeBits),
             0);
    const VkGeneratedCommandsInfoEXT info{structureType<VkGeneratedCommandsInfoEXT>,
                                          &bound,
                                          VK_SHADER_STAGE_COMPUTE_BIT,
                                          VK_NULL_HANDLE,
                                          layout,
                                          stream.address,
                                          stream.size,
                                          room.address,
                                          room.size,
                                          1};
    c.f.playRecorded([&](Commands commands, uint32_t frame) {
        c.prepare(commands);
        if (frame > 1) gpu.vk.vkCmdExecuteGeneratedCommandsEXT(commands, VK_TRUE, &info);
        c.note(commands, frame - 1);
        c.prepare(commands);
        gpu.vk.vkCmdPreprocessGeneratedCommandsEXT(commands, &info, commands);
        gpu.barrier(commands);
    });
});

/// Frames with a second queue family, which may be able to copy and nothing else.
struct TwoFamilies {
    uint32_t otherFamily() {
        if (f.gpu.families.size() < 2) fail(ExitCode::Unsupported, "the device lacks a second queue family");
        return f.gpu.families[f.gpu.families[0] == f.gpu.family ? 1 : 0];
    }

    void runOnOther(const std::function<void(Commands)>& body) {
        std::swap(f.gpu.queue, other.queue);
        std::swap(f.gpu.pool, other.pool);
        f.gpu.run(body);
        std::swap(f.gpu.queue, other.queue);
        std::swap(f.gpu.pool, other.pool);
    }

    VkImage image() {
        return f.image(plainImage(VK_FORMAT_R32_UINT, CutFrames::area.extent, CutFrames::copies));
    }

    CutFrames f{{.allQueues = true}};
    FamilyQueue other{f.gpu, otherFamily()};
    Handover toMain{other.family, f.gpu.family};
};

/// The second family uploads an image and a buffer and releases them. The next frame acquires them.
const Program cutReleased("cut-ownership-released", [] {
    TwoFamilies t;
    CutFrames& f = t.f;
    VkImage image = t.image();
    const Buffer buffer = f.gpu.buffer(256, Place::Device);
    const auto handOver = [&](Commands commands) {
        t.toMain.record(f.gpu, commands, buffer);
        t.toMain.record(f.gpu, commands, image, CutFrames::color, VK_IMAGE_LAYOUT_GENERAL,
                        VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    };
    f.play([&](uint32_t frame) {
        f.gpu.run([&](Commands commands) {
            if (frame == 1) return;
            handOver(commands);
            f.note(commands, buffer, noise(frame - 1, 64));
            f.note(commands, image, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, CutFrames::regionOf(),
                   noise(10 + frame - 1, 64));
        });
        if (frame == CutFrames::count) return;
        t.runOnOther([&](Commands commands) {
            f.gpu.vk.vkCmdUpdateBuffer(commands, buffer.handle, 0, buffer.size, noise(frame, 64).data());
            f.initialize(commands, image);
            f.upload(commands, image, CutFrames::regionOf(), noise(10 + frame, 64));
            handOver(commands);
        });
    });
});

/// Only the second family ever uses an image. Each frame copies its texels to a buffer, and hands that over.
const Program cutOwned("cut-ownership-kept", [] {
    TwoFamilies t;
    CutFrames& f = t.f;
    VkImage image = t.image();
    const Buffer texels = f.gpu.buffer(256, Place::Device);
    const VkBufferImageCopy region = CutFrames::regionOf();
    t.runOnOther([&](Commands commands) {
        f.initialize(commands, image);
        f.upload(commands, image, region, noise(0, 64));
    });
    f.playRecorded([&](Commands commands, uint32_t frame) {
        t.runOnOther([&](Commands other) {
            f.gpu.vk.vkCmdCopyImageToBuffer(other, image, VK_IMAGE_LAYOUT_GENERAL, texels.handle, 1, &region);
            f.gpu.barrier(other);
            f.upload(other, image, region, noise(frame, 64));
            t.toMain.record(f.gpu, other, texels);
        });
        t.toMain.record(f.gpu, commands, texels);
        f.note(commands, texels, noise(frame - 1, 64));
    });
});

}  // namespace
}  // namespace bda::programs
