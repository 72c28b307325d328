#include "replayer/playback/observers/presentation/x11_window.hpp"

#include <cstdlib>
#include <utility>

#include "common/base/error.hpp"

namespace bda::replay {

std::unique_ptr<X11Window> X11Window::open() {
    auto window = std::make_unique<X11Window>();
    int screenNumber = 0;
    xcb_connection_t* x = xcb_connect(nullptr, &screenNumber);
    window->connection_.reset(x);
    if (xcb_connection_has_error(x) != 0) return {};
    xcb_screen_iterator_t screens = xcb_setup_roots_iterator(xcb_get_setup(x));
    for (int i = 0; i < screenNumber; ++i) xcb_screen_next(&screens);
    const xcb_screen_t& screen = *screens.data;
    window->id = xcb_generate_id(x);
    window->depth = screen.root_depth;
    xcb_create_window(x, screen.root_depth, window->id, screen.root, 0, 0, 1, 1, 0,
                      XCB_WINDOW_CLASS_INPUT_OUTPUT, screen.root_visual, 0, nullptr);
    constexpr std::string_view title = "bdareplay";
    xcb_change_property(x, XCB_PROP_MODE_REPLACE, window->id, XCB_ATOM_WM_NAME, XCB_ATOM_STRING, 8,
                        title.size(), &title.front());
    return window;
}

void X11Window::resize(uint32_t width, uint32_t height) {
    if (const std::array size{width, height}; std::exchange(size_, size) == size) return;
    xcb_configure_window(connection(), id, XCB_CONFIG_WINDOW_WIDTH | XCB_CONFIG_WINDOW_HEIGHT, size_.data());
    xcb_map_window(connection(), id);
    sync();
}

void X11Window::sync() const {
    const std::unique_ptr<void, void (*)(void*)> reply(
        xcb_get_input_focus_reply(connection(), xcb_get_input_focus(connection()), nullptr), std::free);
    if (!reply) fail(ExitCode::Usage, "the window was closed");
}

}  // namespace bda::replay
