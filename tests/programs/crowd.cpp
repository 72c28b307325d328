// Programs for making repros of: long ones in which one action is to blame, and one with odd names.
#include "tests/programs/program.hpp"
#include "tools/scaffold/canvas.hpp"

#include "generated/shaders/passed_frag.h"
#include "generated/shaders/pointed_vert.h"

namespace bda::programs {
namespace {

/// Each frame has as many dispatches as draws, each with noise of its own. Only one late draw has 9 vertices,
/// and only one early dispatch has 7 groups. The argument plants a fault: "invalid" makes a fill between them
/// unaligned, "sampler" makes an invalid one there, and "dangling" frees what the draw with 9 vertices reads.
void runCrowd(uint32_t frames, uint32_t each) {
    const uint32_t early = frames * 4 / 15;
    const uint32_t between = frames * 2 / 5;
    const uint32_t late = frames * 7 / 10;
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
        if (frame == late && argument() == "dangling") gpu.destroy(colors[first + 5].handle);
        if (frame == between && argument() == "sampler")
            gpu.make(&DispatchTable::vkCreateSampler, &DispatchTable::vkDestroySampler,
                     {.minLod = 2, .maxLod = 1});
        gpu.run([&](Commands commands) {
            if (frame == between && argument() == "invalid")
                gpu.vk.vkCmdFillBuffer(commands, unused.handle, 2, 4, 1);
            for (uint32_t i = first; i < first + each; ++i) {
                gpu.push(commands, std::array{i, noiseWords, i * noiseWords});
                gpu.dispatch(commands, summer.pipeline, {result, input},
                             frame == early && i == first + 3 ? 7 : 1);
                expected.push_back(Summer::of(std::span(terms).subspan(size_t{i} * noiseWords, noiseWords)));
            }
            canvas.draw(commands, [&] {
                gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, paint);
                for (uint32_t i = first; i < first + each; ++i) {
                    gpu.push(commands, colors[i].address + 0x40);
                    gpu.vk.vkCmdDraw(commands, frame == late && i == first + 5 ? 9 : 3, 1, 0, 0);
                }
            });
        });
        gpu.present("picture");
    }
    expect(gpu, result, expected);
}

const Program crowd("crowd", [] { runCrowd(30, 24); });
const Program few("few", [] { runCrowd(5, 6); });

/// Each name would harm a program or a folder that took it for more than text.
const Program oddNames("odd-names", [] {
    Gpu gpu;
    const Summer summer(gpu);
    const std::vector<std::string> names{"\"); std::abort(); //",
                                         "../../escaped",
                                         "/tmp",
                                         "a */ b /* c\\",
                                         "x\n#error\n",
                                         "?\?/",
                                         "int",
                                         "main",
                                         "check",
                                         "errno",
                                         "linux",
                                         "VK_TRUE",
                                         "vkCmdDispatch",
                                         "device",
                                         "twice",
                                         "twice",
                                         "TWICE",
                                         "9",
                                         "__a",
                                         "\xff\x01",
                                         "${A};@B@",
                                         std::string(300, 'n'),
                                         "frame1",
                                         "std",
                                         "uint32_t",
                                         "."};
    const Buffer result = resultBuffer(gpu, names.size());
    Words expected;
    for (uint32_t i = 0; i < names.size(); ++i) {
        Words terms(200);
        std::ranges::generate(terms, std::mt19937(i));
        const Buffer input = gpu.bufferWith(bytesIn(terms), Place::Host, names[i]);
        gpu.run([&](Commands commands) {
            const VkDebugUtilsLabelEXT label{structureType<VkDebugUtilsLabelEXT>, nullptr, names[i].c_str()};
            gpu.vk.vkCmdInsertDebugUtilsLabelEXT(commands, &label);
            gpu.push(commands, std::array{i, 200U, 0U});
            gpu.dispatch(commands, summer.pipeline, {result, input}, 1);
        });
        expected.push_back(Summer::of(terms));
    }
    expect(gpu, result, expected);
});

}  // namespace
}  // namespace bda::programs
