// A ray-traced ring of instanced gems on a mirroring floor. Each hit record points to a mesh and to a material.
#include <cmath>
#include <cstdint>

#include "generated/shaders/mirrors_rchit.h"
#include "generated/shaders/mirrors_rgen.h"
#include "generated/shaders/mirrors_rmiss.h"
#include "tools/bdademo/scene.hpp"
#include "tools/scaffold/rays.hpp"

namespace bda::demo {
namespace {

using namespace scaffold;
using Point = std::array<float, 3>;

constexpr uint32_t gemCount = 12;

std::vector<Point> gem() {
    std::vector<Point> corners;
    for (int side = 0; side < 12; ++side) {
        const auto rim = [](int i) {
            return Point{0.55F * std::cos(static_cast<float>(i) * 1.0472F), 0,
                         0.55F * std::sin(static_cast<float>(i) * 1.0472F)};
        };
        corners.insert(corners.end(),
                       {rim(side / 2), rim((side / 2 + 1) % 6), {0, side % 2 == 0 ? 0.5F : -0.8F, 0}});
    }
    return corners;
}

class Mirrors : public Scene {
public:
    Mirrors() : Scene(RayNeeds(true, false).needs) {
        const Buffer gemMesh = gpu.bufferWith(bytesIn(gem()), Place::Device, "gem", buildInputUsage);
        const Buffer floorMesh =
            gpu.bufferWith(bytesIn(std::vector<Point>{{-99, 0, -50}, {99, 0, -50}, {0, 0, 200}}), Place::Device,
                           "floor", buildInputUsage);
        gem_ = built(gpu, Build::ofTriangles(gemMesh.address, 12));
        instances_.as<VkAccelerationStructureInstanceKHR>()[gemCount] =
            instanceOf(built(gpu, Build::ofTriangles(floorMesh.address, 1)), {}, 0, gemCount);

        std::vector<ShaderRecord> hits;
        for (uint32_t i = 0; i <= gemCount; ++i) {
            const auto tint = [&](float phase) {
                return 0.55F + 0.45F * std::cos(static_cast<float>(i) * 0.5236F + phase);
            };
            const auto material = i < gemCount ? std::array{tint(0), tint(2.1F), tint(4.2F), 0.2F}
                                               : std::array{0.1F, 0.11F, 0.15F, 0.45F};
            hits.push_back(
                {2,
                 {(i < gemCount ? gemMesh : floorMesh).address,
                  gpu.bufferWith(bytesOf(material), Place::Device, fmt::format("material-{}", i)).address}});
        }
        tables_ = {bindingTable(gpu, pipeline_, {{0}}),
                   bindingTable(gpu, pipeline_, {{1}}),
                   bindingTable(gpu, pipeline_, hits),
                   {}};
    }

    const Image& draw(Commands commands, float time) override {
        for (uint32_t i = 0; i < gemCount; ++i) {
            const float angle = static_cast<float>(i) * 0.5236F + 0.4F * time;
            instances_.as<VkAccelerationStructureInstanceKHR>()[i] = instanceOf(
                gem_, {3 * std::cos(angle), 1.2F + 0.35F * std::sin(3 * angle + time), 3 * std::sin(angle)}, i,
                i);
        }
        recordBuild(gpu, commands, Build::ofInstances(instances_.address, gemCount + 1), scene_);
        gpu.vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, pipeline_);
        set_.bind(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, pixels_, scene_);
        gpu.vk.vkCmdTraceRaysKHR(commands, tables_.data(), &tables_[1], &tables_[2], &tables_[3],
                                 frameSize.width, frameSize.height, 1);
        gpu.barrier(commands);
        gpu.transition(commands, image_.handle, VK_IMAGE_LAYOUT_UNDEFINED,
                       VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
        const VkBufferImageCopy all{
            0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {frameSize.width, frameSize.height, 1}};
        gpu.vk.vkCmdCopyBufferToImage(commands, pixels_.handle, image_.handle,
                                      VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, 1, &all);
        gpu.transition(commands, image_.handle, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                       VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
        return image_;
    }

private:
    Image image_ = gpu.image(VK_FORMAT_R8G8B8A8_UNORM, frameSize,
                             VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT, frameName);
    Buffer pixels_ = gpu.buffer(4UL * frameSize.width * frameSize.height, Place::Device, "pixels");
    Buffer instances_ = gpu.buffer((gemCount + 1) * sizeof(VkAccelerationStructureInstanceKHR), Place::Host,
                                   "instances", buildInputUsage);
    SceneSet set_{gpu};
    VkPipeline pipeline_ = RayPipelineInfo({gpu.stage(VK_SHADER_STAGE_RAYGEN_BIT_KHR, mirrors_rgen),
                                            gpu.stage(VK_SHADER_STAGE_MISS_BIT_KHR, mirrors_rmiss),
                                            gpu.stage(VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR, mirrors_rchit)},
                                           set_.layout)
                               .create(gpu);
    Structure gem_;
    Structure scene_;
    std::array<VkStridedDeviceAddressRegionKHR, 4> tables_{};
};

}  // namespace

std::unique_ptr<Scene> mirrors() {
    return std::make_unique<Mirrors>();
}

}  // namespace bda::demo
