// The scenes of bdademo.
#pragma once

#include <memory>

#include "tools/scaffold/gpu.hpp"

namespace bda::demo {

inline constexpr VkExtent2D frameSize{640, 360};
inline constexpr const char* frameName = "frame";

class Scene {
public:
    explicit Scene(scaffold::Needs needs) : gpu(std::move(needs)) {}
    Scene(const Scene&) = delete;
    Scene& operator=(const Scene&) = delete;
    virtual ~Scene() = default;

    /// Returns the RGBA image named `frameName`, which the commands leave in the TRANSFER_SRC layout.
    virtual const scaffold::Image& draw(scaffold::Commands commands, float time) = 0;

    scaffold::Gpu gpu;
};

std::unique_ptr<Scene> waves();
/// Needs VK_KHR_ray_tracing_pipeline.
std::unique_ptr<Scene> mirrors();

}  // namespace bda::demo
