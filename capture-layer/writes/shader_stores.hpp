// Which buffers a shader may store to, read from its SPIR-V. Decorations such as NonWritable are not trusted or
// needed: a buffer counts as written unless each use of it is known to be a read.
#pragma once

#include <set>

#include "capture-layer/process/signal_guard.hpp"
#include "common/vulkan/spirv_module.hpp"

namespace bda::capture {

struct ShaderStores {
    struct Binding {
        uint32_t set = 0;
        uint32_t number = 0;

        auto operator<=>(const Binding&) const = default;
    };

    /// Of storage buffers and storage texel buffers.
    std::set<Binding> bindings;
    bool throughPointers = false;
    /// It may store less than a word.
    bool bytewise = false;
    /// Its code was not understood, or not seen.
    bool anywhere = false;

    void add(const ShaderStores& other);
    [[nodiscard]] bool any() const { return !bindings.empty() || throughPointers || anywhere; }
    bool operator==(const ShaderStores&) const = default;
    bool operator<(const ShaderStores& other) const {
        return std::tie(bindings, throughPointers, bytewise, anywhere) <
               std::tie(other.bindings, other.throughPointers, other.bytewise, other.anywhere);
    }
};

ShaderStores storesOf(spirv::Words code);

/// Keeps one copy of each value for as long as the device lives, so that command buffers can point at it
/// freely. Even a large program has few.
class KnownStores {
public:
    const ShaderStores* keep(const ShaderStores& stores) {
        const std::scoped_lock lock(mutex_);
        return &*kept_.insert(stores).first;
    }

private:
    GuardedMutex mutex_;
    std::set<ShaderStores> kept_;
};

}  // namespace bda::capture
