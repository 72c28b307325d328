#include "capture-layer/ranges/hot_key.hpp"

#include <dlfcn.h>
#include <sys/stat.h>
#include <xcb/xcb.h>

#include <algorithm>
#include <memory>
#include <utility>

#include "common/base/log.hpp"

namespace bda::capture {
namespace {

class Keyboard {
public:
    Keyboard() {
        if (library_ == nullptr) return;
        connection_ = find<decltype(xcb_connect)>("xcb_connect")(nullptr, nullptr);
        socket_ = find<decltype(xcb_get_file_descriptor)>("xcb_get_file_descriptor")(connection_);
        inode_ = inodeOfSocket();
        if (inode_ != 0) findKey();
    }

    /// The program may close the connection's descriptor, and open something else under its number.
    [[nodiscard]] bool works() const { return key_ != 0 && inodeOfSocket() == inode_; }

    [[nodiscard]] bool isDown() const {
        const auto keys = ask<decltype(xcb_query_keymap), xcb_query_keymap_reply_t>("xcb_query_keymap");
        return keys && (keys->keys[key_ / 8] >> key_ % 8 & 1) != 0;
    }

    /// A surface may be a part of the window that has the focus, or hold that.
    [[nodiscard]] bool reaches(xcb_window_t window) const {
        const auto answer =
            ask<decltype(xcb_get_input_focus), xcb_get_input_focus_reply_t>("xcb_get_input_focus");
        if (!answer) return false;
        return answer->focus == XCB_INPUT_FOCUS_POINTER_ROOT || liesIn(window, answer->focus) ||
               liesIn(answer->focus, window);
    }

private:
    template <class Function>
    Function* find(const std::string& name) const {
        return reinterpret_cast<Function*>(dlsym(library_, name.c_str()));
    }

    template <class Request, class Reply, class... Values>
    std::shared_ptr<Reply> ask(const std::string& name, Values... values) const {
        const auto cookie = find<Request>(name)(connection_, values...);
        xcb_generic_error_t* error = nullptr;
        Reply* reply = find<Reply*(xcb_connection_t*, decltype(cookie), xcb_generic_error_t**)>(
            name + "_reply")(connection_, cookie, &error);
        const std::shared_ptr<void> unused(error, std::free);
        return {reply, std::free};
    }

    [[nodiscard]] ino_t inodeOfSocket() const {
        struct stat status{};
        return fstat(socket_, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
    }

    void findKey() {
        constexpr xcb_keysym_t f12 = 0xffc9;
        const xcb_setup_t& setup = *find<decltype(xcb_get_setup)>("xcb_get_setup")(connection_);
        const auto map = ask<decltype(xcb_get_keyboard_mapping), xcb_get_keyboard_mapping_reply_t>(
            "xcb_get_keyboard_mapping", setup.min_keycode, setup.max_keycode - setup.min_keycode + 1);
        if (!map) return;
        const auto* symbols = reinterpret_cast<const xcb_keysym_t*>(map.get() + 1);
        const auto at = std::find(symbols, symbols + map->length, f12) - symbols;
        if (std::cmp_less(at, map->length)) key_ = setup.min_keycode + at / map->keysyms_per_keycode;
    }

    [[nodiscard]] bool liesIn(xcb_window_t inner, xcb_window_t outer) const {
        while (inner != outer && inner != XCB_WINDOW_NONE) {
            const auto tree = ask<decltype(xcb_query_tree), xcb_query_tree_reply_t>("xcb_query_tree", inner);
            inner = tree ? tree->parent : xcb_window_t{XCB_WINDOW_NONE};
        }
        return inner != XCB_WINDOW_NONE;
    }

    void* library_ = dlopen("libxcb.so.1", RTLD_NOW | RTLD_LOCAL);
    xcb_connection_t* connection_ = nullptr;
    int socket_ = -1;
    ino_t inode_ = 0;
    size_t key_ = 0;
};

}  // namespace

void HotKey::watch(uint32_t window) {
    constexpr size_t mostWindows = 64;
    const std::scoped_lock lock(mutex_);
    if (windows_.size() == mostWindows) windows_.erase(windows_.begin());
    windows_.push_back(window);
    thread_.start([this] { poll(); });
}

void HotKey::poll() {
    const Keyboard keyboard;
    for (bool down = false; keyboard.works() && thread_.sleep(std::chrono::milliseconds(4));) {
        if (!keyboard.works() || std::exchange(down, keyboard.isDown()) || !down) continue;
        std::unique_lock lock(mutex_);
        const std::vector<uint32_t> windows = windows_;
        lock.unlock();
        if (std::ranges::any_of(windows, [&](uint32_t window) { return keyboard.reaches(window); })) ++presses_;
    }
    note("F12 does not work, since the X server cannot be asked for it");
}

}  // namespace bda::capture
