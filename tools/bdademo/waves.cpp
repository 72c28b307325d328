// 64 grids of vertices in 64 buffers, reached only through pointers: a push constant holds the address of a
// table, and the table holds the addresses of the grids.
#include <cstdint>

#include "generated/shaders/waves_comp.h"
#include "generated/shaders/waves_frag.h"
#include "generated/shaders/waves_vert.h"
#include "tools/bdademo/scene.hpp"
#include "tools/scaffold/canvas.hpp"

namespace bda::demo {
namespace {

using namespace scaffold;

constexpr uint32_t gridCount = 64;
constexpr uint32_t gridSide = 16;

class Waves : public Scene {
public:
    Waves() : Scene({}) {
        std::vector<VkDeviceAddress> addresses(gridCount);
        for (uint32_t i = 0; i < gridCount; ++i) {
            addresses[i] =
                gpu.buffer(sizeof(float) * 4 * gridSide * gridSide, Place::Device, fmt::format("grid-{}", i))
                    .address;
        }
        table_ = gpu.bufferWith(bytesIn(addresses), Place::Host, "table").address;
        canvas_.background = {{0.04F, 0.05F, 0.09F, 1}};
    }

    const Image& draw(Commands commands, float time) override {
        gpu.push(commands, table_);
        gpu.push(commands, time, sizeof table_);
        gpu.dispatch(commands, animate_, {}, gridCount);
        canvas_.draw(commands, [&] {
            gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, render_);
            gpu.vk.vkCmdDraw(commands, 6 * (gridSide - 1) * (gridSide - 1), gridCount, 0, 0);
        });
        return canvas_.color;
    }

private:
    Canvas canvas_{gpu, frameSize, frameName};
    VkPipeline animate_ = gpu.compute(waves_comp);
    VkPipeline render_ = canvas_.pipeline({gpu.stage(VK_SHADER_STAGE_VERTEX_BIT, waves_vert),
                                           gpu.stage(VK_SHADER_STAGE_FRAGMENT_BIT, waves_frag)});
    VkDeviceAddress table_ = 0;
};

}  // namespace

std::unique_ptr<Scene> waves() {
    return std::make_unique<Waves>();
}

}  // namespace bda::demo
