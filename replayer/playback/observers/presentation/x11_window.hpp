// A window on an X11 display, which keeps the size that it is given.
#pragma once

#include <xcb/xcb.h>

#include <array>
#include <memory>

namespace bda::replay {

class X11Window {
public:
    /// Null if no display answers.
    static std::unique_ptr<X11Window> open();

    /// It appears with its first size.
    void resize(uint32_t width, uint32_t height);
    /// Returns once the server has done all that it was asked.
    void sync() const;

    [[nodiscard]] xcb_connection_t* connection() const { return connection_.get(); }
    xcb_window_t id = 0;
    uint8_t depth = 0;

private:
    std::unique_ptr<xcb_connection_t, void (*)(xcb_connection_t*)> connection_{nullptr, xcb_disconnect};
    std::array<uint32_t, 2> size_{};
};

}  // namespace bda::replay
