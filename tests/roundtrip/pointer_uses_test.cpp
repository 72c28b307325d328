// What shaders do with pointers besides following them. Patch must get each right, or auto must pass over it.
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

constexpr std::string_view preamble = R"(#version 460
    #extension GL_EXT_buffer_reference : require
    #extension GL_EXT_buffer_reference_uvec2 : require
    #extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
    layout(buffer_reference, buffer_reference_align = 4) buffer Word { uint value; };
    layout(buffer_reference, buffer_reference_align = 8) buffer Slot { uint64_t value; };
    layout(binding = 0) buffer Result { uint result; };
    layout(binding = 1) buffer Table { uint64_t both[2], xEnd, tagged; uint yLow, a, yHigh, b; uint64_t nulled; };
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
    Use{"distanceAdded", "translate", 200, {"result = Word(x + distance).value;", ""}},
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

class PointerUses : public RoundTrip, public testing::WithParamInterface<Use> {};

TEST_P(PointerUses, ReplayRightWithNoFlag) {
    const Use& use = GetParam();
    for (size_t i = 0; i < use.shaders.size(); ++i) {
        save(folder / "one.comp", fmt::format("{}{}}}", preamble, use.shaders[i]));
        succeed(
            {"glslangValidator", "--target-env", "vulkan1.2", "one.comp", "-o", fmt::format("{}.spv", i + 1)});
    }
    // At low addresses the high word of a pointer is 0. The larger alignment parts the two buffers.
    capture(fakeGpu("low"), program(fmt::format("two-shaders {}", use.expected)));
    EXPECT_THAT(expectResults(fakeGpu("no-capture-replay,align=4096")).err,
                HasSubstr(std::string("addresses: ") + use.strategy));
}

INSTANTIATE_TEST_SUITE_P(, PointerUses, testing::ValuesIn(uses),
                         [](const auto& one) { return one.param.name; });

}  // namespace
}  // namespace bda::test
