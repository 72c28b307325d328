// Memory that several resources share, or of which a frame uses little.
#include <cstdint>

#include "generated/shaders/fold_words_comp.h"
#include "generated/shaders/query_comp.h"
#include "tests/programs/cut_frames.hpp"
#include "tools/scaffold/rays.hpp"

namespace bda::programs {
namespace {

/// A depth image early in the frame, and a buffer that the frame leaves for the next, take turns in one memory.
const Program cutDepthThenBuffer("cut-alias-depth-then-buffer", [] {
    CutFrames f;
    constexpr VkImageAspectFlags aspects = VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;
    constexpr VkFormat format = VK_FORMAT_D32_SFLOAT_S8_UINT;
    VkDeviceMemory memory = f.gpu.allocate(1 << 17, Place::Device);
    VkImage image =
        f.image(plainImage(format, CutFrames::area.extent,
                           VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT),
                memory);
    const Buffer history = f.bufferIn(memory, 0, 4096);
    VkImageView target = viewOfPart(f.gpu, image, format, {aspects, 0, 1, 0, 1});
    VkImageView stencil = viewOfPart(f.gpu, image, format, {VK_IMAGE_ASPECT_STENCIL_BIT, 0, 1, 0, 1});
    const Brush brush(f.gpu, {format, aspects});
    f.playRecorded([&](Commands commands, uint32_t frame) {
        if (frame > 1) f.note(commands, history, noise(frame - 1, 1024));
        f.initialize(commands, image, aspects);
        f.render(commands, target, aspects, [&] { brush.draw(commands, CutFrames::area, frame); });
        f.note(commands, Operand::in(stencil, 64, Operand::Way::Sampled), Words(64, frame));
        f.operands.store(commands, Operand::in(history, 1024), frame);
    });
});

/// A buffer takes an image's memory and is destroyed. A later one reads its bytes, before the image is used
/// anew.
const Program cutBytesOfADeadBuffer("cut-alias-dead-buffer", [] {
    CutFrames f;
    VkDeviceMemory memory = f.gpu.allocate(1 << 17, Place::Device);
    VkImage image =
        f.image(plainImage(VK_FORMAT_R32_UINT, CutFrames::area.extent, VK_IMAGE_USAGE_STORAGE_BIT), memory);
    const Buffer first = f.bufferIn(memory, 0, 4096);
    f.playRecorded([&](Commands commands, uint32_t frame) {
        if (frame == 2) f.gpu.destroy(first.handle);
        if (frame == 3) f.note(commands, f.bufferIn(memory, 0, 4096), noise(1, 1024));
        if (frame != 2) f.initialize(commands, image);
        if (frame == 1) f.operands.store(commands, Operand::in(first, 1024), 1);
    });
});

/// Two optimal images of different shapes take turns in one memory. Each frame reads the one that is live.
const Program cutImagesInTurn("cut-alias-images", [] {
    CutFrames f;
    VkDeviceMemory memory = f.gpu.allocate(1 << 17, Place::Device);
    const std::array formats{VK_FORMAT_R32_UINT, VK_FORMAT_R8G8B8A8_UNORM};
    const std::array extents{VkExtent2D{8, 8}, VkExtent2D{32, 2}};
    const std::array images{f.image(plainImage(formats[0], extents[0], CutFrames::copies), memory),
                            f.image(plainImage(formats[1], extents[1], CutFrames::copies), memory)};
    f.playRecorded([&](Commands commands, uint32_t frame) {
        const uint32_t next = frame % 2;
        if (frame > 1) {
            f.note(commands, images[1 - next], VK_IMAGE_LAYOUT_GENERAL, CutFrames::regionOf(extents[1 - next]),
                   noise(frame - 1, 64));
        }
        f.initialize(commands, images[next]);
        f.upload(commands, images[next], CutFrames::regionOf(extents[next]), noise(frame, 64));
    });
});

/// As in DXVK, one buffer with every usage spans an allocation that also holds textures. Each texel of those is
/// 0x7e57ab1e. Frames reach the rest of the buffer by descriptor and, with the argument "pointer", by address.
const Program cutSpanningBuffer("cut-spanning-buffer", [] {
    CutFrames f;
    constexpr VkDeviceSize slice = 1 << 16;
    constexpr VkBufferUsageFlags everyUsage = (2 * VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT - 1) | usualUsage;
    VkDeviceMemory memory = f.gpu.allocate(5 * slice, Place::Device);
    const Buffer all = f.bufferIn(memory, 0, 5 * slice, everyUsage);
    const VkImageCreateInfo info =
        plainImage(VK_FORMAT_R32_UINT, CutFrames::area.extent, CutFrames::copies | VK_IMAGE_USAGE_SAMPLED_BIT);
    std::vector<Operand> textures;
    f.gpu.run([&](Commands commands) {
        for (const VkDeviceSize offset : {slice, 3 * slice}) {
            VkImage image = f.image(info, memory, offset);
            const VkClearColorValue mark{.uint32 = {0x7e57ab1e}};
            f.initialize(commands, image);
            f.gpu.vk.vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &mark, 1,
                                          &CutFrames::color);
            f.gpu.transition(commands, image, VK_IMAGE_LAYOUT_GENERAL,
                             VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL);
            textures.push_back(Operand::in(f.gpu.viewOf(image, info.format), 64, Operand::Way::Sampled,
                                           VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL));
        }
    });
    const Operand::Way way = argument() == "pointer" ? Operand::Way::Pointer : Operand::Way::DynamicOffset;
    const std::array slices{Operand::in(all, 64), Operand::in(all, 64, 2 * slice, way),
                            Operand::in(all, 64, 4 * slice, way)};
    f.playRecorded([&](Commands commands, uint32_t frame) {
        for (const Operand& texture : textures) f.note(commands, texture, Words(64, 0x7e57ab1e));
        for (uint32_t i = 0; i < slices.size(); ++i) {
            if (frame > 1) f.note(commands, slices[i], noise(3 * (frame - 1) + i, 64));
            f.operands.store(commands, slices[i], 3 * frame + i);
        }
    });
});

/// Each frame makes a buffer over bytes that earlier ones have written, and destroys it. Between two frames no
/// buffer covers the allocation.
const Program cutPassingBuffers("cut-passing-buffers", [] {
    CutFrames f;
    VkDeviceMemory memory = f.gpu.allocate(1 << 16, Place::Device);
    const Buffer first = f.bufferIn(memory, 0, 1 << 16);
    f.gpu.run([&](Commands commands) {
        for (uint32_t i = 0; i <= CutFrames::count; ++i)
            f.operands.store(commands, Operand::in(first, 64, 4096 * i), i);
    });
    f.gpu.destroy(first.handle);
    f.play([&](uint32_t frame) {
        const Buffer window = f.bufferIn(memory, 4096 * (frame - 1), 8192);
        f.gpu.run([&](Commands commands) {
            f.note(commands, window, noise(10 * (frame - 1), 64));
            f.note(commands, Operand::in(window, 64, 4096), noise(frame, 64));
            f.operands.store(commands, Operand::in(window, 64, 4096), 10 * frame);
        });
        f.gpu.destroy(window.handle);
    });
});

/// Four buffers with addresses hold 1 MiB of noise each. Frames read 256 bytes of one, through a pointer.
const Program cutUnusedByPointer("cut-unused-by-pointer", [] {
    CutFrames f;
    constexpr uint32_t words = 1 << 18;
    std::vector<Buffer> buffers;
    for (uint32_t i = 0; i < 4; ++i)
        buffers.push_back(f.gpu.bufferWith(bytesIn(noise(100 * i, words)), Place::Device));
    f.playRecorded([&](Commands commands, uint32_t frame) {
        f.note(commands, Operand::in(buffers[1], 64, 4 * 4099 * frame, Operand::Way::Pointer),
               noise(100 + frame, 64));
    });
});

/// Only the first frame binds the part of an upload ring where each word is 0x5ec2e75e. With the argument
/// "declared" the shader declares a pointer, which it never follows.
const Program cutOldUpload("cut-leak-old", [] {
    CutFrames f;
    const Buffer ring = f.gpu.buffer(1 << 18, Place::Host);
    const Operand::Way way = argument() == "declared" ? Operand::Way::BesidePointer : Operand::Way::Descriptor;
    f.playRecorded([&](Commands commands, uint32_t frame) {
        const Words written = frame == 1 ? Words(64, 0x5ec2e75e) : noise(frame, 64);
        const VkDeviceSize offset = frame == 1 ? 200 << 10 : 0;
        std::ranges::copy(bytesIn(written), ring.bytes + offset);
        f.note(commands, Operand::in(ring, 64, offset, way), written);
    });
});

/// A descriptor buffer holds descriptors of sampled images, which may be as short as a word. The numbers from
/// 1000 to 2023 lie in the same allocation: in another buffer, or with the argument "storage" in the same one.
/// The shader reads the numbers and no image.
const Program cutShortDescriptors("cut-descriptors", [] {
    VkPhysicalDeviceDescriptorBufferFeaturesEXT features{{}, nullptr, VK_TRUE};
    CutFrames f(Needs{}.add(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME, features));
    Gpu& gpu = f.gpu;
    constexpr VkDeviceSize half = 4096;
    const bool together = argument() == "storage";
    const VkBufferUsageFlags usage = VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
                                     VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | (together ? usualUsage : 0);
    VkDeviceMemory memory = gpu.allocate(2 * half, Place::Host);
    const Buffer descriptors = f.bufferIn(memory, 0, together ? 2 * half : half, usage);
    gpu.name(VK_OBJECT_TYPE_BUFFER, raw(descriptors.handle), "descriptors");
    const VkDeviceAddress numbersAt =
        together ? descriptors.address + half : f.bufferIn(memory, half, half).address;
    uint8_t* bytes = gpu.map(memory);
    Words numbers(half / 4);
    std::iota(numbers.begin(), numbers.end(), 1000);
    std::ranges::copy(bytesIn(numbers), bytes + half);

    constexpr std::array types{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                               VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE};
    VkDescriptorSetLayout setLayout =
        gpu.setLayoutWith(types, VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT);
    VkPipelineLayout layout = gpu.layoutWith(setLayout);
    VkPipeline pipeline =
        gpu.compute(fold_words_comp, nullptr, layout, VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT);
    const auto sizes = gpu.limits<VkPhysicalDeviceDescriptorBufferPropertiesEXT>();
    const auto describe = [&](uint32_t binding, VkDescriptorDataEXT data, size_t size) {
        VkDeviceSize offset = 0;
        gpu.vk.vkGetDescriptorSetLayoutBindingOffsetEXT(gpu.device, setLayout, binding, &offset);
        const VkDescriptorGetInfoEXT info{structureType<VkDescriptorGetInfoEXT>, nullptr, types[binding], data};
        gpu.vk.vkGetDescriptorEXT(gpu.device, &info, size, bytes + offset);
    };
    for (const uint32_t binding : {0, 1}) {
        const VkDescriptorAddressInfoEXT range{structureType<VkDescriptorAddressInfoEXT>, nullptr,
                                               binding == 0 ? f.result.address : numbersAt,
                                               binding == 0 ? f.result.size : half};
        describe(binding, {.pStorageBuffer = &range}, sizes.storageBufferDescriptorSize);
    }
    f.playRecorded([&](Commands commands, uint32_t frame) {
        const VkDescriptorImageInfo texture{
            VK_NULL_HANDLE, gpu.image(VK_FORMAT_R32_UINT, {1, 1}, VK_IMAGE_USAGE_SAMPLED_BIT).view,
            VK_IMAGE_LAYOUT_GENERAL};
        describe(frame == 1 ? 2 : 3, {.pSampledImage = &texture}, sizes.sampledImageDescriptorSize);
        const VkDescriptorBufferBindingInfoEXT binding{structureType<VkDescriptorBufferBindingInfoEXT>, nullptr,
                                                       descriptors.address, usage};
        const uint32_t index = 0;
        const VkDeviceSize offset = 0;
        gpu.vk.vkCmdBindDescriptorBuffersEXT(commands, 1, &binding);
        gpu.vk.vkCmdSetDescriptorBufferOffsetsEXT(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1,
                                                  &index, &offset);
        gpu.push(commands, std::array<uint32_t, 4>{0, half / 4, 1, f.slotFor(foldOf(numbers))});
        gpu.dispatch(commands, pipeline);
    });
});

/// Frames that trace one ray into each of some meshes.
struct TracedFrames {
    static std::vector<float> triangle(float z) { return {0, 0, z, 1, 0, z, 0, 1, z}; }

    Build mesh(float z) {
        return Build::ofTriangles(
            f.gpu.bufferWith(bytesIn(triangle(z)), Place::Host, "", buildInputUsage).address, 1);
    }

    void buildScene(const std::vector<Structure>& meshes) {
        std::vector<VkAccelerationStructureInstanceKHR> instances;
        for (uint32_t i = 0; i < meshes.size(); ++i)
            instances.push_back(instanceOf(meshes[i], {2 * static_cast<float>(i), 0, 0}, i + 1));
        const Buffer input = f.gpu.bufferWith(bytesIn(instances), Place::Host, "", buildInputUsage);
        scene = built(f.gpu, Build::ofInstances(input.address, static_cast<uint32_t>(instances.size())));
        f.gpu.free(input);
    }

    /// A hit is 100 times the number of the mesh, from 1, plus the distance.
    void trace(Commands commands, const Words& expected) {
        const Buffer hits = f.gpu.bufferWith(bytesIn(Words(expected.size())), Place::Host);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, hits, scene);
        f.gpu.dispatch(commands, pipeline, {}, static_cast<uint32_t>(expected.size()));
        f.note(commands, hits, expected);
    }

    RayNeeds needs{false, true};
    CutFrames f{needs.needs};
    SceneSet set{f.gpu};
    VkPipeline pipeline = f.gpu.compute(query_comp, nullptr, set.layout);
    Structure scene;
};

/// As under Direct3D 12, the declared size of an acceleration structure reaches to the end of its heap. Another
/// one and a buffer lie behind the few bytes that it uses.
const Program cutOpenEnded("cut-rays-open-ended", [] {
    TracedFrames t;
    CutFrames& f = t.f;
    constexpr VkDeviceSize size = 1 << 18;
    VkDeviceMemory memory = f.gpu.allocate(size, Place::Device);
    const auto restFrom = [&](VkDeviceSize offset) {
        return structureIn(f.gpu,
                           f.bufferIn(memory, offset, size - offset,
                                      VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR |
                                          VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT),
                           VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR);
    };
    std::vector meshes{restFrom(0), restFrom(size / 4)};
    const Buffer history = f.bufferIn(memory, size / 2, 256);
    // Lavapipe zeroes all of the declared size in a build, so the order matters.
    f.gpu.run([&](Commands commands) { recordBuild(f.gpu, commands, t.mesh(3), meshes[0]); });
    f.gpu.run([&](Commands commands) { recordBuild(f.gpu, commands, t.mesh(7), meshes[1]); });
    t.buildScene(meshes);
    f.playRecorded([&](Commands commands, uint32_t frame) {
        t.trace(commands, {103, 207});
        if (frame > 1) f.note(commands, history, noise(frame - 1, 64));
        f.store(commands, history, frame);
    });
});

/// The vertices lie in a large buffer, over whose first bytes a newer one is bound that is too short for them.
const Program cutAliasedInput("cut-rays-aliased-input", [] {
    TracedFrames t;
    Gpu& gpu = t.f.gpu;
    const Buffer large = gpu.buffer(4096, Place::Host, "", buildInputUsage);
    const Buffer small = t.f.bufferIn(large.memory, 0, 16, buildInputUsage);
    std::ranges::copy(TracedFrames::triangle(5), large.as<float>().begin());
    const Structure mesh = built(gpu, Build::ofTriangles(large.address, 1));
    gpu.destroy(small.handle);
    gpu.free(large);
    t.buildScene({mesh});
    t.f.playRecorded([&](Commands commands, uint32_t) { t.trace(commands, {105}); });
});

}  // namespace
}  // namespace bda::programs
