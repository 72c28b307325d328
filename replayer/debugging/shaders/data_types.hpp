// The types in which shaders see the bytes of buffers.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "common/base/range_set.hpp"
#include "format/schema/vulkan.hpp"

namespace bda::debug {

struct DataType {
    enum class Kind : uint8_t { Opaque, Uint, Int, Float, BrainFloat, Pointer, Texel, Array, Struct };
    struct Member {
        std::string name;
        uint64_t offset;
        const DataType* type;
    };

    Kind kind{};
    /// Of a number, a pointer or a texel.
    uint32_t size = 0;
    /// Of a vector.
    uint32_t components = 1;
    VkFormat format{};
    /// Of an array, or what a pointer points to.
    const DataType* element = nullptr;
    /// 0 if it reaches to the end of its buffer.
    uint64_t count = 0;
    uint64_t stride = 0;
    std::string name;
    std::vector<Member> members;
};

/// Up to its last byte. It is half of all addresses if it reaches to the end of its buffer.
uint64_t extentOf(const DataType& type);

/// A number, a vector, a pointer or a texel within a value.
struct DataLeaf {
    const DataType& type;
    uint64_t offset;
    /// Such as "lights[3].color". Empty unless paths are wanted.
    const std::string& path;
};

/// Visits those that overlap `window`, of a value that begins at `offset`, until `visit` returns false.
void forEachLeaf(const DataType& type, uint64_t offset, Range window, bool wantsPaths,
                 const std::function<bool(const DataLeaf&)>& visit);

}  // namespace bda::debug
