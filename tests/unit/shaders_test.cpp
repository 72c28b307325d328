// The analysis and the rewriting of SPIR-V, on modules from GLSL and HLSL, optimised and not.
#include <gmock/gmock.h>

#include "common/base/file.hpp"
#include "common/state/shader_uses.hpp"
#include "replayer/analysis/addresses/lookup.hpp"
#include "replayer/analysis/spirv/pointer_flow.hpp"
#include "tests/support/process.hpp"

namespace bda::test {
namespace {

using Code = std::vector<uint32_t>;

class Shaders : public testing::TestWithParam<bool> {
protected:
    void succeed(const Arguments& command) const {
        const Outcome outcome = Process(folder_, command).wait();
        ASSERT_EQ(outcome.status, 0) << testing::PrintToString(command) << outcome;
    }

    Code compiled(const std::filesystem::path& source) const {
        const Arguments assemble{"spirv-as", "--target-env", "vulkan1.2", source, "-o", "shader.spv"};
        succeed(source.extension() == ".spvasm" ? assemble
                                                : Arguments{"glslangValidator", "--target-env", "vulkan1.2",
                                                            "-e", "main", source, "-o", "shader.spv"});
        if (GetParam()) succeed({"spirv-opt", "-O", "--skip-validation", "shader.spv", "-o", "shader.spv"});
        const std::string bytes = contentsOf(folder_ / "shader.spv");
        Code code(bytes.size() / 4);
        bytes.copy(reinterpret_cast<char*>(code.data()), bytes.size());
        return code;
    }

    void expectValid(const Code& code) const {
        save(folder_ / "rewritten.spv", {reinterpret_cast<const char*>(code.data()), code.size() * 4});
        succeed({"spirv-val", "--target-env", "vulkan1.2", "--scalar-block-layout", "rewritten.spv"});
    }

    static std::filesystem::path shader(const std::string& name) {
        return std::filesystem::path(BDA_TEST_DATA) / "../programs/shaders" / name;
    }

    /// The offsets of the words that the shader takes for pointers, directly behind a root of that kind.
    static std::set<int64_t> pointersBehind(const spirv::ShaderFacts& facts, spirv::Source::Kind kind) {
        std::set<int64_t> offsets;
        for (const spirv::Source& root : facts.sources) {
            for (const spirv::SourceOffset& read : root.reads) {
                if (root.kind == kind && facts.sources[read.source].pointer)
                    offsets.insert(read.offsets.anchor);
            }
        }
        return offsets;
    }

private:
    Folder folder_;
};

TEST_P(Shaders, StoresAreToldFromLoads) {
    using Stores = state::ShaderStores;
    const auto storesOf = [&](const char* name) { return state::storesOf(compiled(shader(name))); };
    EXPECT_TRUE(storesOf("sum.comp") == (Stores{{{0, 0}}}));
    EXPECT_TRUE(storesOf("gather.comp") == (Stores{{{0, 0}}})) << "it only loads through pointers";
    EXPECT_TRUE(storesOf("step.comp") == (Stores{{{0, 0}, {0, 1}}}));
    EXPECT_TRUE(storesOf("add_arrayed.comp") == (Stores{{{0, 2}}}));
    EXPECT_TRUE(storesOf("add_pointed.comp") == (Stores{.throughPointers = true}));
    EXPECT_TRUE(storesOf("add_texel.comp") == (Stores{.bindings = {{0, 0}}, .bytewise = true}));
    EXPECT_TRUE(storesOf("../../data/grouped.spvasm") == (Stores{{{1, 2}}}));
    EXPECT_FALSE(storesOf("pointed.vert").any());
    EXPECT_TRUE(state::storesOf(Code{1, 2, 3}).anywhere);
}

TEST_P(Shaders, EveryRewrittenModuleIsValid) {
    int rewritten = 0;
    int untouched = 0;
    for (const auto& folder :
         {shader(""), shader("../../../tools/bdademo"), std::filesystem::path(BDA_TEST_DATA)}) {
        for (const auto& entry : std::filesystem::directory_iterator(folder)) {
            if (!testing::Value(entry.path().extension(),
                                testing::MatchesRegex("\\.(comp|vert|frag|mesh|rgen|rchit|rmiss|hlsl|spvasm)")))
                continue;
            SCOPED_TRACE(entry.path());
            const Code code = compiled(entry);
            EXPECT_FALSE(spirv::analyse(code).notUnderstood);
            for (const Code& changed : {replay::translateShader(code, ReplayAddress{0x7f00000010}, ObjectId{3}),
                                        replay::translateStructureAddresses(code, {})}) {
                ++(changed.empty() ? untouched : rewritten);
                if (!changed.empty()) expectValid(changed);
            }
        }
    }
    EXPECT_GT(rewritten, 20);
    EXPECT_GT(untouched, rewritten);
    EXPECT_TRUE(replay::translateShader(compiled(shader("sum.comp")), {}, {}).empty());
}

TEST_P(Shaders, AnUnknownInstructionThatTakesAPointerIsNotPassedOver) {
    Code code = compiled(shader("add_pointed.comp"));
    const spirv::Module module(code);
    const auto access = std::ranges::find_if(module.instructions(), [&](const spirv::Instruction& in) {
        return in.op == spirv::Op::OpStore &&
               module.storageOf(in[0]) == spv::StorageClass::PhysicalStorageBuffer;
    });
    ASSERT_NE(access, module.instructions().end());
    code[static_cast<size_t>(access->words.data() - code.data())] |= 0xff00;
    EXPECT_TRUE(spirv::analyse(code).notUnderstood);
    EXPECT_THROW(replay::translateShader(code, {}, {}), spirv::MalformedShader);
}

TEST_P(Shaders, PointersAreToldFromNumbers) {
    using Kind = spirv::Source::Kind;
    using testing::ElementsAre;
    EXPECT_THAT(pointersBehind(spirv::analyse(compiled(shader("decoys.comp"))), Kind::Descriptor),
                ElementsAre(8));
    EXPECT_THAT(pointersBehind(spirv::analyse(compiled(shader("pushed.comp"))), Kind::PushConstants),
                ElementsAre(20));
    EXPECT_THAT(pointersBehind(spirv::analyse(compiled(shader("range.comp"))), Kind::PushConstants),
                ElementsAre(8, 16, 24));
    EXPECT_THAT(pointersBehind(spirv::analyse(compiled(shader("graph.comp"))), Kind::Memory),
                ElementsAre(0, 20));
    EXPECT_EQ(spirv::analyse(compiled(shader("specialized.comp"))).specPointers.size(), 2);
    EXPECT_THAT(
        pointersBehind(spirv::analyse(compiled(std::filesystem::path(BDA_TEST_DATA) / "raw_buffer.spvasm")),
                       Kind::Descriptor),
        ElementsAre(8));
}

TEST_P(Shaders, EachDisguiseIsNoticed) {
    const Folder folder;
    for (const auto& [expression, hidden] : std::vector<std::pair<std::string, bool>>{
             {"a", false},
             {"a + 16ul * index", false},
             {"a & ~15ul", false},
             {"packUint2x32(uvec2(words[2 * index], words[2 * index + 1]))", false},
             {"uint64_t(words[1]) << 32 | words[0]", false},
             {"a & 0xfffffffffffful", true},
             {"a ^ 5ul << 40", true},
             {"a << 4", true},
             {"a >> 8", true},
             {"packUint2x32(uvec2(words[index], words[64 + index]))", true},
             {"packUint2x32(uvec2(words[index], words[index + 1]))", false},
             {"0x7f0000000000ul + 4ul * gl_WorkGroupID.x", true}}) {
        save(folder / "one.comp", R"(#version 460
            #extension GL_EXT_buffer_reference : require
            #extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
            layout(buffer_reference) buffer Word { uint value; };
            layout(binding = 0) buffer Data { uint64_t a; uint index, result, words[]; };
            void main() { result = Word()" +
                                      expression + ").value; }");
        EXPECT_EQ(spirv::analyse(compiled(folder / "one.comp")).hidesPointers, hidden) << expression;
    }
}

TEST_P(Shaders, AMaskedPointerIsANumberUnlessItStaysAPointer) {
    const Folder folder;
    for (const auto& [statement, number] : std::vector<std::pair<std::string, bool>>{
             {"result = Word(x).value + (uint(x) & 0xff0);", true},
             {"if ((x & 0xff0ul) == 0x100ul) result = 1;", true},
             {"if ((x & 0xff00000000ul) == 0ul) result = 1;", true},
             {"if ((x & ~255ul) == 0x100ul) result = 1;", true},
             {"result = uint(x) & ~15u;", true},
             {"result = uint(x) | 0xff;", true},
             {"result = words[uint(x) & mask];", true},
             {"result = Word(y + (uint(x) & mask)).value;", true},
             {"result = uint(float(uint(x) & mask));", true},
             {"atomicAdd(result, uint(x) & mask);", true},
             {"result = Word(x).value + uint(x - (x & ~255ul));", true},
             {"if (x != y) result = Word(x).value + (uint(x) & 0xff0);", true},
             {"result = Word(x & ~255ul).value;", false},
             {"result = Word((x & ~255ul) - 4ul).value;", false},
             {"stored = (x + 63ul) & ~63ul;", false},
             {"stored = x | 1ul;", false},
             {"if ((x & ~3ul) != 0ul) result = Word(x & ~3ul).value;", false},
             {"if ((x & 3ul) == 1ul) result = words[uint(x) & 15];", false},
             {"result = Word(x).value + (uint(x - y) & 0xff0);", false}}) {
        save(folder / "one.comp", R"(#version 460
            #extension GL_EXT_buffer_reference : require
            #extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
            layout(buffer_reference, buffer_reference_align = 4) buffer Word { uint value; };
            layout(push_constant) uniform Constants { uint64_t x; };
            layout(binding = 0) buffer Data { uint64_t y, stored; uint mask, result, words[]; };
            void main() {)" + statement +
                                      "}");
        const spirv::ShaderFacts facts = spirv::analyse(compiled(folder / "one.comp"));
        bool used = false;
        for (const spirv::Source& root : facts.sources) {
            for (const spirv::SourceOffset& read : root.reads) {
                used |= root.kind == spirv::Source::Kind::PushConstants && read.offsets.anchor == 0 &&
                        facts.sources[read.source].valueUse != spirv::Source::ValueUse::None;
            }
        }
        EXPECT_EQ(used, number) << statement;
        EXPECT_FALSE(facts.notUnderstood || facts.hidesPointers) << statement;
    }
}

INSTANTIATE_TEST_SUITE_P(, Shaders, testing::Bool(),
                         [](const auto& one) { return one.param ? "optimised" : "plain"; });

}  // namespace
}  // namespace bda::test
