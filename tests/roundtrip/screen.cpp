#include "tests/roundtrip/screen.hpp"

#include <sys/wait.h>
#include <xcb/xcb.h>

#include <csignal>
#include <memory>
#include <span>

namespace bda::test {
namespace {

template <class T>
std::unique_ptr<T, void (*)(void*)> owned(T* reply) {
    return {reply, std::free};
}

}  // namespace

Screen::Screen(const Folder& folder)
    : server_(folder, {"Xvfb", "-displayfd", "1", "-screen", "0", "1400x1000x24", "-nolisten", "tcp",
                       "-noreset", "-nocursor"}) {
    waitUntil([&] { return server_.output().ends_with('\n'); });
    name_ = ":" + std::to_string(std::stoi(server_.output()));
}

Screen::~Screen() {
    kill(server_.id(), SIGTERM);  // so that it removes its socket
    siginfo_t ended{};
    waitid(P_PID, static_cast<id_t>(server_.id()), &ended, WEXITED | WNOWAIT);
}

Picture Screen::window() const {
    const std::unique_ptr<xcb_connection_t, void (*)(xcb_connection_t*)> connection(
        xcb_connect(name_.c_str(), nullptr), xcb_disconnect);
    xcb_connection_t* x = connection.get();
    const auto tree = owned(xcb_query_tree_reply(
        x, xcb_query_tree(x, xcb_setup_roots_iterator(xcb_get_setup(x)).data->root), nullptr));
    for (const xcb_window_t window : std::span(xcb_query_tree_children(tree.get()), tree->children_len)) {
        const auto size = owned(xcb_get_geometry_reply(x, xcb_get_geometry(x, window), nullptr));
        if (!size) continue;
        const auto image = owned(xcb_get_image_reply(
            x, xcb_get_image(x, XCB_IMAGE_FORMAT_Z_PIXMAP, window, 0, 0, size->width, size->height, ~0U),
            nullptr));
        if (!image) continue;
        Picture picture{size->width, size->height};
        const uint8_t* pixel = xcb_get_image_data(image.get());
        picture.rgb.resize(3UL * size->width * size->height);
        for (uint8_t *to = picture.rgb.data(), *end = to + picture.rgb.size(); to != end; pixel += 4) {
            for (int channel = 2; channel >= 0; --channel) *to++ = pixel[channel];
        }
        return picture;
    }
    return {};
}

}  // namespace bda::test
