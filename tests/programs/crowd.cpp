// A long program in which one action is to blame.
#include "tests/programs/program.hpp"
#include "tools/scaffold/canvas.hpp"

#include "generated/shaders/passed_frag.h"
#include "generated/shaders/pointed_vert.h"

namespace bda::programs {
namespace {

/// 30 frames of 50 actions, each with noise of its own. Only one draw, in frame 21, has 9 vertices; and only
/// one dispatch, in frame 8, has 7 groups. The argument plants a fault: "invalid" makes a fill of frame 12
/// unaligned, "sampler" makes an invalid one there, and "dangling" frees what the draw with 9 vertices reads.
const Program crowd("crowd", [] {
    constexpr uint32_t frames = 30;
    constexpr uint32_t each = 24;
    constexpr uint32_t noiseWords = 1024;
    Gpu gpu;
    Canvas canvas(gpu, {256, 256}, "picture");
    VkPipeline paint = canvas.pipeline({gpu.stage(VK_SHADER_STAGE_VERTEX_BIT, pointed_vert),
                                        gpu.stage(VK_SHADER_STAGE_FRAGMENT_BIT, passed_frag)});
    const Summer summer(gpu);
    std::mt19937 random(1);  // NOLINT(cert-msc*)
    const auto noise = [&](size_t count) {
        Words words(count);
        std::ranges::generate(words, std::ref(random));
        return words;
    };
    const Words terms = noise(size_t{frames} * each * noiseWords);
    const Buffer input = gpu.bufferWith(bytesIn(terms), Place::Device, "terms");
    const Buffer result = resultBuffer(gpu, size_t{frames} * each);
    std::vector<Buffer> colors;
    for (uint32_t i = 0; i < frames * each; ++i)
        colors.push_back(gpu.bufferWith(bytesIn(noise(noiseWords)), Place::Host, fmt::format("colors {}", i)));
    const Buffer unused = resultBuffer(gpu, 4, "unused");
    Words expected;
    for (uint32_t frame = 1; frame <= frames; ++frame) {
        const uint32_t first = (frame - 1) * each;
        if (frame == 21 && argument() == "dangling") gpu.destroy(colors[first + 5].handle);
        if (frame == 12 && argument() == "sampler")
            gpu.make(&DispatchTable::vkCreateSampler, &DispatchTable::vkDestroySampler,
                     {.minLod = 2, .maxLod = 1});
        gpu.run([&](Commands commands) {
            if (frame == 12 && argument() == "invalid")
                gpu.vk.vkCmdFillBuffer(commands, unused.handle, 2, 4, 1);
            for (uint32_t i = first; i < first + each; ++i) {
                gpu.push(commands, std::array{i, noiseWords, i * noiseWords});
                gpu.dispatch(commands, summer.pipeline, {result, input}, frame == 8 && i == first + 3 ? 7 : 1);
                expected.push_back(Summer::of(std::span(terms).subspan(size_t{i} * noiseWords, noiseWords)));
            }
            canvas.draw(commands, [&] {
                gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, paint);
                for (uint32_t i = first; i < first + each; ++i) {
                    gpu.push(commands, colors[i].address + 0x40);
                    gpu.vk.vkCmdDraw(commands, frame == 21 && i == first + 5 ? 9 : 3, 1, 0, 0);
                }
            });
        });
        gpu.present("picture");
    }
    expect(gpu, result, expected);
});

}  // namespace
}  // namespace bda::programs
