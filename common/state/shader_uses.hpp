// Which descriptors a shader uses, and which buffers it may store to, read from its SPIR-V. For buffers,
// decorations such as NonWritable are not trusted or needed: one counts as written unless each use of it is
// known to be a read.
#pragma once

#include <set>

#include "common/vulkan/spirv_module.hpp"

namespace bda::state {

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

/// Of all entry points of a module together.
struct ShaderUses {
    ShaderStores stores;
    std::set<ShaderStores::Binding> bindings;
    std::set<ShaderStores::Binding> writtenImages;
    bool followsPointers = false;
    bool tracesRays = false;

    void add(const ShaderUses& other);
    [[nodiscard]] bool writes(ShaderStores::Binding binding) const {
        return stores.bindings.contains(binding) || writtenImages.contains(binding);
    }
};

ShaderStores storesOf(spirv::Words code);
ShaderUses usesOf(spirv::Words code);
/// Whether it can reach memory that no descriptor names. This reads only its capabilities.
bool followsAddresses(spirv::Words code);

}  // namespace bda::state
