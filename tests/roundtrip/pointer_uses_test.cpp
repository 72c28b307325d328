// What shaders do with pointers besides following them. Patch must get each right, or auto must pass over it.
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

constexpr std::string_view preamble = R"(#version 460
    #extension GL_EXT_buffer_reference : require
    #extension GL_EXT_shader_atomic_int64 : require
    #extension GL_EXT_buffer_reference_uvec2 : require
    #extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
    layout(buffer_reference, buffer_reference_align = 4) buffer Word { uint value; };
    layout(buffer_reference, buffer_reference_align = 8) buffer Slot { uint64_t value; };
    layout(binding = 0) buffer Result { uint result; };)";

constexpr std::string_view computeInputs = R"(
    layout(binding = 1) buffer Table { uint64_t both[2], xEnd, tagged; uint yLow, a, yHigh, b; uint64_t biased, nulled; };
    layout(binding = 2) uniform usamplerBuffer texels;
    layout(constant_id = 0) const uint64_t special = 0;
    layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint at[]; };
    layout(buffer_reference, buffer_reference_align = 8) buffer Matrix { mat2 value; };
    layout(push_constant) uniform Constants { uint64_t x, y, yAgain, distance, second, scratch; int minusOne; };
    void main() {)";

struct Use {
    const char* name;
    const char* strategy;
    uint32_t expected;
    std::array<const char*, 2> shaders;
};

constexpr const char* followScratch = "result = Word(Slot(scratch).value).value;";
constexpr const char* followBoth = "for (int i = 0; i < 2; ++i) result += Word(both[i]).value;";

constexpr std::array uses{
    Use{"pushedDescriptor", "patch", 300, {followBoth, ""}},
    Use{"equalAtABorder", "patch", 201, {"result = Word(y).value + (y == yAgain ? 1 : 2);", ""}},
    Use{"rangeUpToABorder",
        "patch",
        64,
        {"for (uint64_t p = x; p != y && result < 99; p += 4) result += Word(p).value / 100;", ""}},
    Use{"lengthOfARange", "patch", 116, {"result = Word(x).value + uint((xEnd - x) / 4);", ""}},
    Use{"lengthByAShift", "patch", 116, {"result = Word(x).value + uint((xEnd - x) >> 2);", ""}},
    Use{"negativeIndex",
        "patch",
        100,
        {"result = Word(Slot(second + uint64_t(int64_t(minusOne) * 8)).value).value;", ""}},
    Use{"storedAndFollowed", "patch", 201, {"Slot(scratch).value = y + 4;", followScratch}},
    Use{"nulledByTheHost",
        "patch",
        101,
        {"result = Word(x).value; nulled = x;", "result += nulled == 0 ? 1 : 2;"}},
    Use{"foundInATable",
        "translate",
        301,
        {followBoth, "for (int i = 0; i < 2; ++i) if (both[i] == y) result += i;"}},
    Use{"lengthElsewhere", "translate", 316, {followBoth, "result += uint((xEnd - both[0]) / 4);"}},
    Use{"comparedByHalves",
        "translate",
        201,
        {"uvec2 p = unpackUint2x32(y), q = unpackUint2x32(yAgain);"
         "result = Word(p).value + (p.x == q.x && p.y == q.y ? 1 : 2);",
         ""}},
    Use{"hashedAfterAShift", "translate", 100, {"result = Word(x).value + uint((x >> 4) % 7) / 8;", ""}},
    Use{"hashedAsSigned", "translate", 100, {"result = Word(x).value + uint(int64_t(x) % 7) / 8;", ""}},
    Use{"bitsCounted", "translate", 100, {"result = Word(x).value + bitCount(uint(x)) / 64;", ""}},
    Use{"bitsPicked", "translate", 100, {"result = Word(x).value + ((uint(x) & 0xff0) == 1 ? 1 : 0);", ""}},
    Use{"distanceAdded", "translate", 200, {"result = Word(x + distance).value;", ""}},
    Use{"baseOutsideItsBuffer", "translate", 101, {"result = Words(biased).at[0x40000 - minusOne];", ""}},
    Use{"offsetIntoAnother", "translate", 201, {"result = Words(x).at[64 - minusOne];", ""}},
    Use{"comparedWithAConstant", "translate", 100, {"result = Word(x).value + (x == 12345 ? 1 : 0);", ""}},
    Use{"boundOutsideItsBuffer", "translate", 101, {"result = Word(x).value + (x > biased ? 1 : 2);", ""}},
    Use{"comparedWithAJoinedValue",
        "translate",
        201,
        {"result = Word(y).value + (y == packUint2x32(uvec2(yLow, yHigh)) ? 1 : 2);", ""}},
    Use{"highWordTested", "translate", 102, {"result = Word(x).value + (uint(x >> 32) != 0 ? 1 : 2);", ""}},
    Use{"halvesTestedTogether",
        "patch",
        100,
        {"uvec2 p = unpackUint2x32(x); if ((p.x | p.y) != 0) result = Word(p).value;", ""}},
    Use{"lowWordStored", "translate", 100, {"Word(scratch).value = uint(x); result = Word(x).value;", ""}},
    Use{"swappedIfEqual",
        "patch",
        100,
        {"result = Word(atomicCompSwap(both[1], yAgain, x)).value - 200;", "result += Word(both[1]).value;"}},
    Use{"readInAMatrix",
        "translate",
        300,
        {followBoth, "result += determinant(Matrix(second - 8).value) == 7 ? 1 : 0;"}},
    Use{"comparedWithNull", "patch", 100, {"result = Word(x).value + (x == 0 || x == ~0ul ? 1 : 0);", ""}},
    Use{"lowWordAddedTo", "translate", 100, {"Word(scratch).value = uint(x) + 5; result = Word(x).value;", ""}},
    Use{"highWordHashed", "translate", 100, {"result = Word(x).value + uint(x >> 32) % 7 / 8;", ""}},
    Use{"constantAddedTo",
        "translate",
        100,
        {"Word(scratch).value = uint(special) + 5; result = Word(special).value;", ""}},
    Use{"summedAtAnUnknownIndex",
        "translate",
        300,
        {followBoth, "result += Words(second).at[1 + minusOne] % 7 / 8;"}},
    Use{"summedBesideIt", "patch", 300, {followBoth, "result += Words(second - 8).at[8 - minusOne] % 7 / 8;"}},
    Use{"fetchedAsATexel",
        "translate",
        300,
        {followBoth, "Word(scratch).value = texelFetch(texels, 0).x + 5;"}},
    Use{"alignedAsItsBuffer", "patch", 200, {"result = Word((y + 4) & ~0xfful).value;", ""}},
    Use{"alignedFurther",
        "translate",
        100,
        {"result = Word((x + 4) & ~0xffful).value + Word(y).value - 200;", ""}},
    Use{"untaggedAndStored",
        "translate",
        200,
        {"Slot(scratch).value = tagged & 0xfffffffffffffful;", followScratch}},
    Use{"joinedAndStored",
        "translate",
        200,
        {"Slot(scratch).value = packUint2x32(uvec2(yLow, yHigh));", followScratch}},
    Use{"storedByHalves",
        "translate",
        200,
        {"Word(scratch).value = yLow; Word(scratch + 4).value = yHigh;", followScratch}},
};

template <class Case>
class WithShaders : public RoundTrip, public testing::WithParamInterface<Case> {
protected:
    /// Makes NUMBER.spv.
    void compile(size_t number, const char* stage, std::string_view inputs, std::string_view body) {
        save(folder / "source", fmt::format("{}{}{}}}", preamble, inputs, body));
        succeed({"glslangValidator", "--target-env", "vulkan1.2", "-S", stage, "source", "-o",
                 fmt::format("{}.spv", number)});
    }

    /// At low addresses the high word of a pointer is 0. The larger alignment parts neighbouring buffers.
    void expectRightUnder(const std::string& name, const std::string& strategy) {
        capture(fakeGpu("low"), program(name));
        EXPECT_THAT(expectResults(fakeGpu("no-capture-replay,align=4096")).err,
                    HasSubstr("addresses: " + strategy));
    }
};

using PointerUses = WithShaders<Use>;

TEST_P(PointerUses, ReplayRightWithNoFlag) {
    const Use& use = GetParam();
    for (size_t i = 0; i < use.shaders.size(); ++i) compile(i + 1, "comp", computeInputs, use.shaders[i]);
    expectRightUnder(fmt::format("two-shaders {}", use.expected), use.strategy);
}

INSTANTIATE_TEST_SUITE_P(, PointerUses, testing::ValuesIn(uses),
                         [](const auto& one) { return one.param.name; });

using CopiedDescriptors = WithShaders<Use>;

TEST_F(CopiedDescriptors, ANullOneHidesTheOldBuffer) {
    // lavapipe 26 would make a plain load although its branch is not taken.
    compile(1, "comp", "layout(binding = 1) buffer Table { uint64_t p; }; void main() {",
            "result = p == 0 ? 7 : atomicAdd(Word(p).value, 0) + uint(p % 7);");
    capture(fakeGpu("low", newLavapipe()), program("copied-null"));
    EXPECT_THAT(expectResults(fakeGpu("no-capture-replay,align=4096", newLavapipe())).err,
                Not(HasSubstr("addresses: translate")));
}

TEST_F(CopiedDescriptors, HalfOfACopiedInlinePointerIsWrittenAgain) {
    capture(fakeGpu("low", newLavapipe()), program("copied-inline"));
    EXPECT_THAT(expectResults(fakeGpu("no-capture-replay,align=4096", newLavapipe())).err,
                HasSubstr("addresses: patch"));
}

constexpr std::string_view stageInputs = R"(
    layout(binding = 1) readonly buffer Table { uint64_t listed; };
    layout(binding = 2) readonly buffer Pixels { uint64_t drawn; };
    layout(binding = 3) readonly buffer Texels { uint64_t stored; };
    layout(binding = 4, r32ui) uniform writeonly uimageBuffer texels;
    layout(push_constant) uniform Constants { uint64_t pushed, selected; };)";

/// The bodies of a vertex, a fragment and a compute shader, which leave 100 as the result.
struct Route {
    const char* name;
    const char* strategy;
    std::array<const char*, 3> shaders;
    /// Whether what the vertex shader passes on is also `stored`, by transform feedback.
    bool feedback = false;
};

constexpr std::array routes{
    Route{"followedInEachStage",
          "patch",
          {"passed.x = Word(listed).value;", "result = passed.x + Word(pushed).value;",
           "result -= Word(selected).value;"}},
    Route{"attributeAlsoTestedForNull",
          "translate",
          {"passed.x = Word(fetched).value;", "result = passed.x;", "if (listed == 0) result = 1;"}},
    Route{"attributeCompared",
          "translate",
          {"passed.x = packUint2x32(fetched) == selected ? 0 : 1;", "result = passed.x;",
           "result += Word(listed).value;"}},
    Route{"passedOnAndCompared",
          "translate",
          {"uint64_t p = listed; if (Word(p).value == 100) passed = unpackUint2x32(p);",
           "result = packUint2x32(passed) == selected ? 100 : 1;", ""}},
    Route{"passedOnByHalves", "translate", {"passed = fetched.yx;", "result = Word(passed.yx).value;", ""}},
    Route{"throughAnAttachment",
          "translate",
          {"passed = fetched;", "pixel = unpackUnorm4x8(gl_FragCoord.x < 1 ? passed.x : passed.y);",
           "result = Word(drawn).value;"}},
    Route{"throughATexelBuffer",
          "translate",
          {"passed = fetched;", "for (int i = 0; i < 2; ++i) imageStore(texels, i, uvec4(passed[i]));",
           "result = Word(stored).value;"}},
    Route{"throughTransformFeedback",
          "translate",
          {"passed = fetched;", "", "result = Word(stored).value;"},
          true},
};

using PointerRoutes = WithShaders<Route>;

TEST_P(PointerRoutes, ReplayRightWithNoFlag) {
    const Route& route = GetParam();
    compile(1, "vert", fmt::format("{}{}{}", stageInputs, route.feedback ? "layout(xfb_offset = 0)" : "", R"(
        layout(location = 0) flat out uvec2 passed;
        layout(location = 0) in uvec2 fetched;
        void main() {
            gl_Position = vec4(gl_VertexIndex == 1 ? 3 : -1, gl_VertexIndex == 2 ? 3 : -1, 0.5, 1);
            passed = uvec2(0);)"),
            route.shaders[0]);
    compile(2, "frag", fmt::format("{}{}", stageInputs, R"(
        layout(location = 0) flat in uvec2 passed;
        layout(location = 0) out vec4 pixel;
        void main() {
            pixel = vec4(0);)"),
            route.shaders[1]);
    compile(3, "comp", fmt::format("{}void main() {{", stageInputs), route.shaders[2]);
    expectRightUnder(route.feedback ? "three-stages feedback" : "three-stages", route.strategy);
}

INSTANTIATE_TEST_SUITE_P(, PointerRoutes, testing::ValuesIn(routes),
                         [](const auto& one) { return one.param.name; });

}  // namespace
}  // namespace bda::test
