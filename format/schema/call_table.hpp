// A table from commands to functions that take their arguments, filled by the functions' own types.
#pragma once

#include <array>
#include <stdexcept>

#include "format/schema/schema.hpp"

namespace bda {

template <class Context>
class CallTable {
public:
    using Entry = void (*)(Context&, void* arguments);

    /// Each is a `void f(Context&, args::vkSomething&)` or a `void Context::f(args::vkSomething&)`.
    template <auto... Functions>
    CallTable& add() {
        (addOne<Functions>(Functions), ...);
        return *this;
    }

    void set(Command command, Entry entry) {
        if (find(command) != nullptr) throw std::logic_error("a command has two special cases");
        entries_[static_cast<size_t>(command)] = entry;
    }

    /// Null if none was added.
    [[nodiscard]] Entry find(Command command) const { return entries_[static_cast<size_t>(command)]; }

private:
    template <auto Function, class Args>
    void addOne(void (*)(Context&, Args&)) {
        set(Args::command,
            [](Context& context, void* values) { Function(context, *static_cast<Args*>(values)); });
    }

    template <auto Function, class Args>
    void addOne(void (Context::*)(Args&)) {
        set(Args::command,
            [](Context& context, void* values) { (context.*Function)(*static_cast<Args*>(values)); });
    }

    std::array<Entry, commandCount> entries_{};
};

}  // namespace bda
