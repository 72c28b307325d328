// What a shader does with the words that it reads: which are pointers or flow into one, which it stores
// again, and which it only computes with. docs/pointer-analysis.md defines the terms.
#pragma once

#include <array>

#include "common/vulkan/spirv_module.hpp"
#include "replayer/analysis/spirv/offsets.hpp"

namespace bda::spirv {

/// Bytes at some offsets from a root, or from where a word of memory points.
struct SourceOffset {
    uint32_t source;
    Offsets offsets;
};

/// Where a 32-bit word can come from.
struct Source {
    enum class Kind : uint8_t {
        // Roots, which stand for the start of something.
        Variable,
        PushConstants,
        Descriptor,
        ShaderRecord,
        // Words.
        SpecConstant,
        Foreign,  // from another stage or an image
        Memory,
    };
    static constexpr uint32_t anyElement = UINT32_MAX;
    static constexpr std::array<uint32_t, 3> texel{1};

    Kind kind{};
    /// A descriptor's set, binding and element; a specialization constant's id, word and default value; the
    /// position and component of the instruction that reads memory; or `texel` for what is read from an image.
    std::array<uint32_t, 3> key{};
    std::vector<SourceOffset> at;  // of a word of memory

    bool pointer = false;   // it is the low word of a pointer
    bool forward = false;   // what it points at is accessed
    bool backward = false;  // what lies before is accessed
    bool moved = false;     // it is stored or passed on, unchanged or with an offset

    /// Whether the shader's result depends on the word's numeric value, so that it must not be patched. `Word`,
    /// a use of the word alone, is weaker proof than `Whole`, a use as the low word of a 64-bit value.
    enum class ValueUse : uint8_t { None, Word, Whole } valueUse{};
    /// The word may be used as a number in some way, even if it is the high word of a pointer. The rehearsal
    /// checks whether the bytes of a pointer ever reach that use.
    bool number = false;
    /// It is tested for null without its other half, which tells something only of addresses below 4 GiB.
    bool testedAlone = false;
    /// It is part of a value that is compared with a pointer, and so is patched too, unless it is a sentinel.
    bool bound = false;
    /// If it is a pointer: the shader relies on its value modulo this many bytes.
    uint32_t alignment = 1;
    /// The pointers that it is compared with. If their order matters, they must be in its buffer.
    std::vector<uint32_t> partners;
    bool ordered = false;

    /// What is read and stored through it.
    std::vector<SourceOffset> reads;   // each names the word that is read
    std::vector<SourceOffset> writes;  // each names a store
    /// The words of all its stores, also of those that no word of memory flows into.
    std::vector<Offsets> changes;
};

struct Store {
    std::vector<uint32_t> sources;
    /// The value may be a pointer that was put together in a way that cannot be followed.
    bool computed = false;
    /// Something may have been added to it.
    bool stepped = false;
};

struct ShaderFacts {
    std::vector<Source> sources;
    std::vector<Store> stores;
    /// The low and high words of pointers that are made of specialization constants.
    std::vector<std::pair<uint32_t, uint32_t>> specPointers;
    /// It uses a pointer that is not stored as a plain 64-bit value.
    bool hidesPointers = false;
    /// It uses a pointer that comes from another stage or an image.
    bool foreignPointers = false;
    /// It compares or computes with a value from another stage, or in any way with one from an image.
    bool usesForeignValues = false;
    bool usesTexels = false;
    /// It could not be understood, so nothing else here is complete.
    bool notUnderstood = false;
};

}  // namespace bda::spirv
