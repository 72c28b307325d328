// Programs whose shaders declare the types of what they write.
#include "tests/programs/program.hpp"

#include "generated/shaders/mixed_stores_comp.h"
#include "generated/shaders/particles_comp.h"

namespace bda::programs {
namespace {

/// Twelve dispatches that double floats, so that an early error grows. They read through a pointer into the
/// middle of "meshlets", and leave "bystander" alone. The argument is put after each name.
const Program particles("particles", [] {
    constexpr uint32_t count = 4;
    constexpr uint32_t turns = 12;
    constexpr uint32_t skipped = 8;
    constexpr uint32_t stride = 3;
    Gpu gpu;
    Words meshlets;
    for (uint32_t i = 0; i < skipped + count; ++i)
        meshlets.insert(meshlets.end(), {100 + i, std::bit_cast<uint32_t>(0.5F)});
    const VkDeviceAddress first =
        gpu.bufferWith(bytesIn(meshlets), Place::Device, "meshlets" + argument()).address +
        uint64_t{skipped} * 8;
    gpu.bufferWith(bytesIn(meshlets), Place::Device, "bystander");
    const Buffer scene =
        gpu.bufferWith(bytesIn(std::vector<uint64_t>{first, count}), Place::Host, "scene" + argument());
    const Buffer positions =
        gpu.bufferWith(bytesIn(std::vector(count, 1.5F)), Place::Device, "positions" + argument());
    const Buffer result = resultBuffer(gpu, count);
    const VkSpecializationMapEntry entry{7, 0, sizeof stride};
    const VkSpecializationInfo constants{1, &entry, sizeof stride, &stride};
    VkPipeline pipeline = gpu.compute(particles_comp, &constants);
    gpu.name(VK_OBJECT_TYPE_PIPELINE, raw(pipeline), "move" + argument());
    Words expected(count);
    gpu.run([&](Commands commands) {
        for (uint32_t turn = 0; turn < turns; ++turn) {
            const std::string name = fmt::format("turn {}{}", turn, argument());
            const VkDebugUtilsLabelEXT label{structureType<VkDebugUtilsLabelEXT>, nullptr, name.c_str()};
            gpu.vk.vkCmdBeginDebugUtilsLabelEXT(commands, &label);
            gpu.push(commands, turn);
            gpu.dispatch(commands, pipeline, {scene, positions, result}, count);
            gpu.vk.vkCmdEndDebugUtilsLabelEXT(commands);
            for (uint32_t i = 0; i < count; ++i) expected[i] += (100 + skipped + i) * stride + turn + count;
        }
    });
    expect(gpu, result, expected);
});

/// The first dispatch writes matrices, and floats through a chain of pointers. The second writes the same
/// again, and between those floats integers that would pass for tiny ones.
const Program mixedStores("mixed-stores", [] {
    Gpu gpu;
    const Buffer items = resultBuffer(gpu, 12, "items");
    const Buffer transforms = resultBuffer(gpu, 4UL * 12, "transforms");
    const Buffer root = gpu.bufferWith(bytesOf(items.address + 16), Place::Host);
    VkPipeline pipeline = gpu.compute(mixed_stores_comp);
    gpu.run([&](Commands commands) {
        for (const uint64_t firstId : {0, 50'000'000}) {
            gpu.push(commands, std::array{root.address, firstId});
            gpu.dispatch(commands, pipeline, {transforms}, 4);
        }
    });
});

}  // namespace
}  // namespace bda::programs
