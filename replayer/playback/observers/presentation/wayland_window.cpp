#include "replayer/playback/observers/presentation/wayland_window.hpp"

#include <dlfcn.h>
#include <wayland-client-core.h>

#include <string_view>

#include "common/base/error.hpp"

namespace bda::replay {
namespace {

void* waylandLibrary() {
    static void* const library = dlopen("libwayland-client.so.0", RTLD_LAZY);
    return library;
}

}  // namespace
}  // namespace bda::replay

// The generated headers call these three.
#define BDA_WAYLAND(name) reinterpret_cast<decltype(&::name)>(dlsym(bda::replay::waylandLibrary(), #name))
// NOLINTBEGIN(readability-identifier-naming)
#define wl_proxy_marshal_flags BDA_WAYLAND(wl_proxy_marshal_flags)
#define wl_proxy_add_listener BDA_WAYLAND(wl_proxy_add_listener)
#define wl_proxy_get_version BDA_WAYLAND(wl_proxy_get_version)
// NOLINTEND(readability-identifier-naming)

#include "generated/wayland/wayland.h"
#include "generated/wayland/xdg-shell.h"

namespace bda::replay {
namespace {

struct Globals {
    wl_compositor* compositor = nullptr;
    xdg_wm_base* shell = nullptr;
};

void takeGlobal(void* data, wl_registry* registry, uint32_t name, const char* interface, uint32_t) {
    auto& globals = *static_cast<Globals*>(data);
    if (interface == std::string_view(wl_compositor_interface.name))
        globals.compositor =
            static_cast<wl_compositor*>(wl_registry_bind(registry, name, &wl_compositor_interface, 1));
    if (interface == std::string_view(xdg_wm_base_interface.name))
        globals.shell = static_cast<xdg_wm_base*>(wl_registry_bind(registry, name, &xdg_wm_base_interface, 1));
}

}  // namespace

std::unique_ptr<WaylandWindow> WaylandWindow::open() {
    if (waylandLibrary() == nullptr) return {};
    auto window = std::make_unique<WaylandWindow>();
    window->display = BDA_WAYLAND(wl_display_connect)(nullptr);
    if (window->display == nullptr) return {};
    Globals globals;
    static constexpr wl_registry_listener onRegistry{takeGlobal, [](void*, wl_registry*, uint32_t) {}};
    wl_registry* registry = wl_display_get_registry(window->display);
    wl_registry_add_listener(registry, &onRegistry, &globals);
    window->sync();
    BDA_WAYLAND(wl_proxy_destroy)(reinterpret_cast<wl_proxy*>(registry));
    if (globals.compositor == nullptr || globals.shell == nullptr) return {};

    static constexpr xdg_wm_base_listener onShell{
        [](void*, xdg_wm_base* shell, uint32_t serial) { xdg_wm_base_pong(shell, serial); }};
    static constexpr xdg_surface_listener onRole{
        [](void*, xdg_surface* role, uint32_t serial) { xdg_surface_ack_configure(role, serial); }};
    static constexpr xdg_toplevel_listener onToplevel{
        [](void*, xdg_toplevel*, int32_t, int32_t, wl_array*) {},
        [](void* closed, xdg_toplevel*) { *static_cast<bool*>(closed) = true; }};
    xdg_wm_base_add_listener(globals.shell, &onShell, nullptr);
    window->surface = wl_compositor_create_surface(globals.compositor);
    xdg_surface* role = xdg_wm_base_get_xdg_surface(globals.shell, window->surface);
    xdg_surface_add_listener(role, &onRole, nullptr);
    xdg_toplevel* toplevel = xdg_surface_get_toplevel(role);
    xdg_toplevel_add_listener(toplevel, &onToplevel, &window->closed_);
    xdg_toplevel_set_title(toplevel, "bdareplay");
    wl_surface_commit(window->surface);
    window->sync();
    return window;
}

WaylandWindow::~WaylandWindow() {
    if (display != nullptr) BDA_WAYLAND(wl_display_disconnect)(display);
}

void WaylandWindow::sync() const {
    if (BDA_WAYLAND(wl_display_roundtrip)(display) < 0 || closed_)
        fail(ExitCode::Usage, "the window was closed");
}

}  // namespace bda::replay
