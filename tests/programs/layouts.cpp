// Random structs, arrays and matrices behind a pointer, in each layout, read and written whole and by element.
// The argument is the seed. It compiles its shaders with glslangValidator.
#include "common/base/file.hpp"
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

enum class Packing : uint8_t { Std140, Std430, Scalar };

/// One float. `vector` leads to its vector, and `last` on from there.
struct Leaf {
    std::string vector;
    std::string last;
    uint32_t offset = 0;
};

struct Type {
    std::string name;
    std::string dimension;
    uint32_t size = 4;
    uint32_t alignment = 4;
    std::vector<Leaf> leaves;
};

/// Makes up types, and lays them out by the rules of the GLSL specification.
class Inventor {
public:
    Inventor(uint32_t seed, Packing packing) : random_(seed), packing_(packing) {}

    Type any(bool rowMajor, uint32_t depth) {
        const uint32_t kind = below(depth == 0 ? 4 : 5);
        Type type = kind == 0 ? vectorOf(1 + below(4)) : matrixOf(rowMajor);
        if (kind == 4) type = structOf(rowMajor, depth - 1);
        if (below(3) != 0) return type;
        const uint32_t count = 1 + below(2);
        Type array = repeated(type, count);
        array.dimension = fmt::format("[{}]", count);
        return array;
    }

    static void append(Type& whole, const Type& member, const std::string& path) {
        const auto offset = static_cast<uint32_t>(alignUp(whole.size, member.alignment));
        for (const Leaf& leaf : member.leaves)
            whole.leaves.push_back({path + leaf.vector, leaf.last, offset + leaf.offset});
        whole.size = offset + member.size;
        whole.alignment = std::max(whole.alignment, member.alignment);
    }

    uint32_t below(uint32_t end) { return static_cast<uint32_t>(random_() % end); }

    std::string declarations;

private:
    [[nodiscard]] Type vectorOf(uint32_t count) const {
        Type type{count == 1 ? "float" : fmt::format("vec{}", count), "", 4 * count,
                  packing_ == Packing::Scalar ? 4 : 4 * std::bit_ceil(count)};
        for (uint32_t i = 0; i < count; ++i)
            type.leaves.push_back({"", count == 1 ? "" : fmt::format("[{}]", i), 4 * i});
        return type;
    }

    /// Its indices are not constants, so that the driver has to work out the strides.
    [[nodiscard]] Type repeated(Type element, uint32_t count) const {
        if (packing_ == Packing::Std140) element.alignment = 16;
        element.size = static_cast<uint32_t>(alignUp(element.size, element.alignment));
        Type array{element.name, "", 0};
        for (uint32_t i = 0; i < count; ++i) append(array, element, fmt::format("[zero + {}]", i));
        return array;
    }

    Type matrixOf(bool rowMajor) {
        const uint32_t columns = 2 + below(3);
        const uint32_t rows = 2 + below(3);
        Type type = repeated(vectorOf(rowMajor ? columns : rows), rowMajor ? rows : columns);
        type.name = fmt::format("mat{}x{}", columns, rows);
        for (uint32_t i = 0; rowMajor && i < type.leaves.size(); ++i)
            type.leaves[i] = {fmt::format("[zero + {}]", i % columns), fmt::format("[{}]", i / columns),
                              type.leaves[i].offset};
        return type;
    }

    Type structOf(bool rowMajor, uint32_t depth) {
        Type type{.size = 0, .alignment = packing_ == Packing::Std140 ? 16U : 4U};
        std::string members;
        for (uint32_t i = 0, count = 1 + below(2); i < count; ++i) {
            const Type member = any(rowMajor, depth);
            members += fmt::format("{} f{}{}; ", member.name, i, member.dimension);
            append(type, member, fmt::format(".f{}", i));
        }
        type.size = static_cast<uint32_t>(alignUp(type.size, type.alignment));
        type.name = fmt::format("S{}", ++structs_);
        declarations += fmt::format("struct {} {{ {}}};\n", type.name, members);
        return type;
    }

    std::mt19937 random_;
    Packing packing_;
    int structs_ = 0;
};

Words compiled(const std::string& source) {
    writeFile("layout.comp", bytesOfText(source));
    // NOLINTNEXTLINE(bugprone-command-processor): the command is fixed
    require(std::system("glslangValidator --quiet --target-env vulkan1.2 layout.comp -o layout.spv >&2") == 0,
            "the shader compiles:\n" + source);
    return codeIn("layout.spv");
}

/// Word i of the source holds i, so each float that is read gives its own offset.
void tryLayout(Gpu& gpu, uint32_t seed, Packing packing, const std::string& packingName) {
    Inventor inventor(seed, packing);
    Type block{.size = 0};
    std::string members;
    std::string body;
    Words expected;
    for (uint32_t i = 0; i < 3; ++i) {
        const bool rowMajor = inventor.below(2) == 0;
        const Type member = inventor.any(rowMajor, 2);
        members += fmt::format("layout({}_major) {} m{}{};\n", rowMajor ? "row" : "column", member.name, i,
                               member.dimension);
        const size_t first = block.leaves.size();
        Inventor::append(block, member, fmt::format("m{}", i));
        body +=
            fmt::format("{0} m{1}{2} = source.m{1};\nwhole.m{1} = m{1};\n", member.name, i, member.dimension);
        // Some of its floats, since each access makes the translated shader slower to compile.
        for (int sample = 0; sample < 2; ++sample) {
            const auto& [vector, last, offset] =
                block.leaves[first + inventor.below(static_cast<uint32_t>(member.leaves.size()))];
            body += fmt::format("parts.{0}{1} = source.{0}{1};\n", vector, last);
            for (const std::string& read : {vector, "source." + vector, "(source." + vector + " * one)",
                                            "whole." + vector, "parts." + vector}) {
                body += fmt::format("result[{}] = uint({}{});\n", expected.size(), read, last);
                expected.push_back(offset / 4);
            }
        }
    }
    const Words code = compiled(fmt::format(R"(#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_scalar_block_layout : require
{}layout(buffer_reference, {}) buffer Block {{ {} }};
layout(set = 0, binding = 0) buffer Result {{ uint result[]; }};
layout(push_constant) uniform Constants {{ Block source, whole, parts; uint zero; float one; }};
void main() {{ {} }})",
                                            inventor.declarations, packingName, members, body));

    std::vector<float> numbers(block.size / 4 + 4);
    std::iota(numbers.begin(), numbers.end(), -4.0F);
    const auto behindLead = [&](const Buffer& buffer) { return buffer.address + 16; };
    const Buffer result = resultBuffer(gpu, expected.size(), packingName);
    const std::array pointers{behindLead(gpu.bufferWith(bytesIn(numbers), Place::Device)),
                              behindLead(gpu.buffer(block.size + 16, Place::Device)),
                              behindLead(gpu.buffer(block.size + 16, Place::Device))};
    gpu.run([&](Commands commands) {
        gpu.push(commands, pointers);
        gpu.push(commands, std::array{0.0F, 1.0F}, sizeof pointers);
        gpu.dispatch(commands, gpu.compute(code), {result});
    });
    expect(gpu, result, expected, packingName);
}

const Program layouts("layouts", [] {
    Gpu gpu;
    const auto seed = static_cast<uint32_t>(3 * std::stoul(argument()));
    tryLayout(gpu, seed, Packing::Std140, "std140");
    tryLayout(gpu, seed + 1, Packing::Std430, "std430");
    tryLayout(gpu, seed + 2, Packing::Scalar, "scalar");
});

}  // namespace
}  // namespace bda::programs
