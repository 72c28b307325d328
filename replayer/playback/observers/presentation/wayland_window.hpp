// A window on a Wayland compositor. libwayland-client is loaded only when one is opened, so that a machine
// without it can replay.
#pragma once

#include <memory>

#include "format/schema/vulkan.hpp"

namespace bda::replay {

class WaylandWindow {
public:
    /// Null if no compositor answers.
    static std::unique_ptr<WaylandWindow> open();

    WaylandWindow() = default;
    WaylandWindow(const WaylandWindow&) = delete;
    WaylandWindow& operator=(const WaylandWindow&) = delete;
    ~WaylandWindow();

    /// Answers the compositor. Throws a Failure if the window has been closed.
    void sync() const;

    wl_display* display = nullptr;
    wl_surface* surface = nullptr;

private:
    bool closed_ = false;
};

}  // namespace bda::replay
