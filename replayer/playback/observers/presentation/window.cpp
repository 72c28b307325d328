// The window of --window. It shows pictures that were read back, so it works whatever window system the program
// used and whichever device replays.
#include "common/readback/texels.hpp"
#include "replayer/playback/observers/presentation/outputs.hpp"
#include "replayer/playback/observers/presentation/x11_window.hpp"

namespace bda::replay {
namespace {

class Window {
public:
    Window() {
        if (!window_) fail(ExitCode::Usage, "--window needs an X11 or XWayland display; is DISPLAY set?");
        if (window_->depth != depth)
            fail(ExitCode::Usage, "--window needs a display of depth {}, not {}", depth, window_->depth);
        context_ = xcb_generate_id(window_->connection());
        xcb_create_gc(window_->connection(), context_, window_->id, 0, nullptr);
    }

    void show(const Picture& picture) {
        window_->resize(picture.width, picture.height);
        std::vector<uint32_t> row(picture.width);
        const uint8_t* rgb = picture.rgb.data();
        for (uint32_t y = 0; y < picture.height; ++y) {
            for (uint32_t& pixel : row) {
                pixel = static_cast<uint32_t>(rgb[0] << 16 | rgb[1] << 8 | rgb[2]);
                rgb += 3;
            }
            xcb_put_image(window_->connection(), XCB_IMAGE_FORMAT_Z_PIXMAP, window_->id, context_,
                          static_cast<uint16_t>(picture.width), 1, 0, static_cast<int16_t>(y), 0, depth,
                          picture.width * 4, reinterpret_cast<const uint8_t*>(row.data()));
        }
        // So that the frame is on the screen before the next is drawn.
        window_->sync();
    }

private:
    static constexpr uint8_t depth = 24;
    std::unique_ptr<X11Window> window_ = X11Window::open();
    xcb_gcontext_t context_ = 0;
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
    return std::bind_front(&Window::show, std::make_shared<Window>());
}

std::unique_ptr<Observer> windowViewer(const Options& options) {
    return std::make_unique<WindowViewer>(options.showPicture ? options.showPicture : openWindow());
}

}  // namespace bda::replay
