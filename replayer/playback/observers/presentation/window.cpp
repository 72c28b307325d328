// The window of --window. It shows pictures that were read back, so it works whatever window system the program
// used and whichever device replays.
#include <xcb/xcb.h>

#include "common/readback/texels.hpp"
#include "replayer/playback/observers/presentation/outputs.hpp"

namespace bda::replay {
namespace {

class Window {
public:
    explicit Window(const std::string& title)
        : connection_(xcb_connect(nullptr, &screenNumber_), xcb_disconnect) {
        xcb_connection_t* x = connection_.get();
        if (xcb_connection_has_error(x) != 0)
            fail(ExitCode::Usage, "--window needs an X11 or XWayland display; is DISPLAY set?");
        xcb_screen_iterator_t screens = xcb_setup_roots_iterator(xcb_get_setup(x));
        for (int i = 0; i < screenNumber_; ++i) xcb_screen_next(&screens);
        const xcb_screen_t& screen = *screens.data;
        if (screen.root_depth != depth)
            fail(ExitCode::Usage, "--window needs a display of depth {}, not {}", depth, screen.root_depth);
        window_ = xcb_generate_id(x);
        context_ = xcb_generate_id(x);
        xcb_create_window(x, depth, window_, screen.root, 0, 0, 1, 1, 0, XCB_WINDOW_CLASS_INPUT_OUTPUT,
                          screen.root_visual, 0, nullptr);
        xcb_change_property(x, XCB_PROP_MODE_REPLACE, window_, XCB_ATOM_WM_NAME, XCB_ATOM_STRING, 8,
                            static_cast<uint32_t>(title.size()), title.data());
        xcb_create_gc(x, context_, window_, 0, nullptr);
    }

    void show(const Picture& picture) {
        xcb_connection_t* x = connection_.get();
        if (const std::array size{picture.width, picture.height}; std::exchange(size_, size) != size) {
            xcb_configure_window(x, window_, XCB_CONFIG_WINDOW_WIDTH | XCB_CONFIG_WINDOW_HEIGHT, size.data());
            xcb_map_window(x, window_);
        }
        std::vector<uint32_t> row(picture.width);
        const uint8_t* rgb = picture.rgb.data();
        for (uint32_t y = 0; y < picture.height; ++y) {
            for (uint32_t& pixel : row) {
                pixel = static_cast<uint32_t>(rgb[0] << 16 | rgb[1] << 8 | rgb[2]);
                rgb += 3;
            }
            xcb_put_image(x, XCB_IMAGE_FORMAT_Z_PIXMAP, window_, context_, static_cast<uint16_t>(picture.width),
                          1, 0, static_cast<int16_t>(y), 0, depth, picture.width * 4,
                          reinterpret_cast<const uint8_t*>(row.data()));
        }
        // A round trip, so that the frame is on the screen before the next is drawn.
        const std::unique_ptr<void, void (*)(void*)> reply(
            xcb_get_input_focus_reply(x, xcb_get_input_focus(x), nullptr), std::free);
        if (!reply) fail(ExitCode::Usage, "the window was closed");
    }

private:
    static constexpr uint8_t depth = 24;

    int screenNumber_ = 0;
    std::unique_ptr<xcb_connection_t, void (*)(xcb_connection_t*)> connection_;
    xcb_window_t window_ = 0;
    xcb_gcontext_t context_ = 0;
    std::array<uint32_t, 2> size_{};
};

class WindowViewer : public Observer {
public:
    explicit WindowViewer(std::function<void(const Picture&)> show) : show_(std::move(show)) {}

    void frameEnds(const Frame& frame) override {
        if (frame.part == 0) show_(toPicture(frame.format, frame.extent, frame.texels()));
    }

private:
    std::function<void(const Picture&)> show_;
};

}  // namespace

std::function<void(const Picture&)> openWindow() {
    return std::bind_front(&Window::show, std::make_shared<Window>("bdareplay"));
}

std::unique_ptr<Observer> windowViewer(const Options& options) {
    return std::make_unique<WindowViewer>(options.showPicture ? options.showPicture : openWindow());
}

}  // namespace bda::replay
