// The trace format: the encoding of every command, the limits, and the sample files of each released version.
#include <gmock/gmock.h>

#include <random>

#include "common/snapshot/initial_state.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "format/calls/call_json.hpp"
#include "format/calls/fast_path_coders.hpp"
#include "format/container/byte_planes.hpp"
#include "format/container/chunk_compressor.hpp"
#include "format/container/memory_record_builder.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/limits.hpp"
#include "replayer/analysis/pointers/pointer_analysis.hpp"
#include "tests/fuzz/targets.hpp"

namespace bda {
namespace {

/// Gives every number the value 1 and every pointer one element, so that counts and arrays agree.
void fill(const Layout& layout, uint8_t* owner, Arena& arena, int depth) {
    if (layout.structureType != noStructureType) store(owner, layout.structureType);
    for (const Field& field : layout.fields) {
        const bool isNumber =
            field.kind == Kind::Unsigned || field.kind == Kind::Handle || field.kind == Kind::Address;
        if (field.shape == Shape::Value && isNumber && !field.has(Field::Result))
            owner[field.offset] = std::string_view(field.name) == "codeSize" ? 4 : 1;
        if (field.shape == Shape::Value && field.kind == Kind::Struct)
            fill(schema.structs[field.type], owner + field.offset, arena, depth + 1);
    }
    for (const Field& field : layout.fields) {
        if (field.shape != Shape::Pointer || depth > 6) continue;
        auto* target = static_cast<uint8_t*>(arena.allocate(64, field.size));
        store(owner + field.offset, target);
        if (field.kind == Kind::Struct) fill(schema.structs[field.type], target, arena, depth + 1);
        if (field.kind == Kind::Unsigned) target[0] = 1;
        if (field.kind == Kind::String) store(target, static_cast<const char*>("text"));
    }
}

std::vector<uint8_t> encoded(Command command, const void* arguments) {
    snapshot::DecodedProgram program;
    CallEncoder encoder;
    const Bytes bytes = encoder.encode(command, arguments, Moment::Returned, program);
    return {bytes.begin(), bytes.end()};
}

TEST(BytePlanes, AreLaidOutAsDocumented) {
    for (const size_t size : {0, 5, 16, 8192, 20003}) {
        std::vector<uint8_t> bytes(size);
        for (size_t i = 0; i < size; ++i) bytes[i] = static_cast<uint8_t>(i % 251);
        std::vector<uint8_t> expected = bytes;
        for (size_t i = 0; i < size / 8 * 8; ++i) expected[i % 8 * (size / 8) + i / 8] = bytes[i];
        std::vector<uint8_t> result(size);
        splitIntoPlanes(bytes, result);
        EXPECT_TRUE(result == expected) << size;
        joinPlanes(expected, result);
        EXPECT_TRUE(result == bytes) << size;
    }
}

TEST(ChunkCompressor, KeepsFindingRepeatsThatLieFarApart) {
    std::mt19937_64 random(3);
    // Words with a few random bits, which repeat after that many.
    const auto words = [&](size_t period) {
        std::vector<uint8_t> bytes(2 << 20);
        for (size_t at = 0; at < bytes.size(); at += 8) {
            store(&bytes[at], at < 8 * period ? random() & 0x0003'0000'ff00'00ffU
                                              : load<uint64_t>(&bytes[at - 8 * period]));
        }
        return bytes;
    };
    ChunkCompressor compressor(defaultCompressionLevel);
    const auto sizeAfter = [&](int chunks, const std::vector<uint8_t>& payload) {
        Bytes chunk;
        for (int i = 0; i < chunks; ++i) chunk = compressor.pack(ChunkKind::Records, payload);
        EXPECT_EQ(load<ChunkHeader>(chunk.data()).filters, ChunkFilter::BytePlanes);
        return chunk.size();
    };
    const std::vector<uint8_t> repeating = words(10'000);
    const size_t first = sizeAfter(1, repeating);
    EXPECT_EQ(sizeAfter(1, repeating), first);
    EXPECT_GT(sizeAfter(40, words(1 << 20)), 4 * first);
    EXPECT_EQ(sizeAfter(1, repeating), first);
}

TEST(Encoding, EveryCommandComesBackAsItWent) {
    size_t count = 0;
    for (const CommandName& name : schema.names) {
        const Layout& layout = infoOf(name.command).arguments;
        // Arrays of pointers, and arrays that the layer measures, have round trips of their own.
        if (std::string_view(name.name).find("Build") != std::string_view::npos ||
            std::string_view(name.name).starts_with("vkCopyMemoryToImage"))
            continue;
        Arena arena;
        auto* arguments = static_cast<uint8_t*>(arena.allocate(1, layout.size));
        fill(layout, arguments, arena, 0);
        const std::vector<uint8_t> first = encoded(name.command, arguments);
        DecodedCall call;
        ASSERT_NO_THROW(decodeCall(name, first, call)) << name.name;
        EXPECT_EQ(encoded(name.command, call.arguments), first) << name.name;
        EXPECT_EQ(callToJson(call)["args"].size() + (layout.fields.back().has(Field::Result) ? 1 : 0),
                  layout.fields.size())
            << name.name;
        ++count;
    }
    EXPECT_GT(count, 550);
}

struct HandlesAreIds {
    static ObjectId identify(VkObjectType, uint64_t handle) { return ObjectId{handle}; }
};

TEST(Encoding, FastPathAgreesWithTheTables) {
    constexpr auto encoders = fast_path::tableOf<size_t (*)(const void*, MutableBytes, const HandlesAreIds&)>(
        []<class Args>() { return &fast_path::Encoder<HandlesAreIds>::encode<Args>; });
    const auto slotsOf = [](const DecodedCall& call) {
        std::vector<uint64_t> values;
        for (const HandleSlot& slot : call.handles)
            values.insert(values.end(), {load<uint64_t>(slot.where), raw(slot.id), slot.type});
        for (const void* address : call.addresses) values.push_back(load<uint64_t>(address));
        return values;
    };
    std::set<std::string> covered;
    for (const CommandName& name : schema.names) {
        const auto encode = encoders[static_cast<size_t>(name.command)];
        if (encode == nullptr) continue;
        covered.insert(name.name);
        Arena arena;
        auto* arguments = static_cast<uint8_t*>(arena.allocate(1, infoOf(name.command).arguments.size));
        fill(infoOf(name.command).arguments, arguments, arena, 0);
        const std::vector<uint8_t> usual = encoded(name.command, arguments);
        // With each byte changed in turn, both ways must make the same of a record, or the fast one must
        // decline.
        for (size_t change = 0; change <= 3 * usual.size(); ++change) {
            std::vector<uint8_t> record = usual;
            if (change != 0) record[(change - 1) / 3] = std::array<uint8_t, 3>{0, 2, 0xf3}[change % 3];
            DecodedCall fast;
            DecodedCall general;
            if (!decodeByFastPath(name, record, fast)) {
                ASSERT_NE(change, 0) << name.name;
                continue;
            }
            ASSERT_NO_THROW(decodeByTables(name, record, general)) << name.name;
            const std::vector<uint8_t> again = encoded(name.command, general.arguments);
            EXPECT_EQ(encoded(name.command, fast.arguments), again) << name.name;
            EXPECT_EQ(slotsOf(fast), slotsOf(general)) << name.name;
            std::vector<uint8_t> room(again.size() + 1024);
            EXPECT_EQ(encode(fast.arguments, MutableBytes(room).first(again.size() - 1), {}), 0) << name.name;
            room.resize(encode(fast.arguments, room, {}));
            EXPECT_EQ(room, again) << name.name;
        }
    }
    EXPECT_THAT(covered,
                testing::IsSupersetOf({"vkCmdDrawIndexed", "vkCmdBindDescriptorSets", "vkCmdPushConstants",
                                       "vkCmdPipelineBarrier2", "vkCmdSetViewport", "vkCmdBlitImage"}));
}

TEST(Encoding, FastPathStaysWithinItsRoom) {
    const auto expectWithin = []<class Args>(const Args& arguments) {
        const std::vector<uint8_t> usual = encoded(Args::command, &arguments);
        size_t size = 0;
        for (size_t room = 0; size == 0 && room < 2 * usual.size() + 1024; ++room) {
            std::vector<uint8_t> bytes(room + usual.size(), 0xa5);
            size =
                fast_path::Encoder<HandlesAreIds>::encode<Args>(&arguments, std::span(bytes).first(room), {});
            ASSERT_THAT(std::span(bytes).subspan(room), testing::Each(0xa5)) << room;
        }
        EXPECT_EQ(size, usual.size());
    };
    // All numbers take their longest form.
    const auto longest = []<class T>(T value) {
        std::memset(static_cast<void*>(&value), 0xff, sizeof value);
        return value;
    };
    expectWithin(longest(args::vkCmdDrawIndexed{}));

    const std::array<uint8_t, 200> values{};
    auto push = longest(args::vkCmdPushConstants{});
    std::tie(push.size, push.pValues) = std::pair(values.size(), values.data());
    expectWithin(push);

    auto barrier = longest(VkBufferMemoryBarrier2{});
    std::tie(barrier.sType, barrier.pNext) = std::pair(structureType<VkBufferMemoryBarrier2>, nullptr);
    const std::vector barriers(9, barrier);
    const VkDependencyInfo info{
        structureType<VkDependencyInfo>, nullptr, UINT32_MAX, 0, nullptr, 9, barriers.data()};
    expectWithin(args::vkCmdPipelineBarrier2{push.commandBuffer, &info});
}

TEST(Encoding, FastPathTakesNumbersOfUpTo64Bits) {
    const CommandName& name = *findCommand("vkCmdDispatchIndirect");
    DecodedCall call;
    std::vector<uint8_t> record;
    for (unsigned bits = 0; bits < 64; ++bits) {
        for (const uint64_t offset : {uint64_t{1} << bits, UINT64_MAX >> (63 - bits)}) {
            const args::vkCmdDispatchIndirect arguments{
                std::bit_cast<VkCommandBuffer>(uint64_t{1}), {}, offset};
            record = encoded(name.command, &arguments);
            ASSERT_TRUE(decodeByFastPath(name, record, call)) << offset;
            EXPECT_EQ(call.as<args::vkCmdDispatchIndirect>().offset, offset);
            EXPECT_FALSE(decodeByFastPath(name, Bytes(record).first(record.size() - 1), call)) << offset;
        }
    }
    record.back() = 2;
    EXPECT_FALSE(decodeByFastPath(name, record, call));
}

TEST(Encoding, EveryChainedStructComesBackAsItWent) {
    for (const Layout& layout : schema.structs) {
        const std::string_view name = layout.name;
        if (layout.structureType == noStructureType || name.find("Build") != std::string_view::npos ||
            name.find("MemoryToImage") != std::string_view::npos)
            continue;
        Arena arena;
        auto* link = static_cast<uint8_t*>(arena.allocate(1, layout.size));
        fill(layout, link, arena, 0);
        const VkFenceCreateInfo info{structureType<VkFenceCreateInfo>, link};
        VkFence fence = VK_NULL_HANDLE;
        const args::vkCreateFence arguments{nullptr, &info, nullptr, &fence};
        const std::vector<uint8_t> first = encoded(Command::vkCreateFence, &arguments);
        DecodedCall call;
        ASSERT_NO_THROW(decodeCall(*findCommand("vkCreateFence"), first, call)) << name;
        EXPECT_NE(findInChain(call.as<args::vkCreateFence>().pCreateInfo->pNext, layout.structureType), nullptr)
            << name;
        EXPECT_EQ(encoded(Command::vkCreateFence, call.arguments), first) << name;
    }
}

void expectRefused(const char* command, const ByteWriter& payload, const std::string& text) {
    DecodedCall call;
    EXPECT_THAT([&] { decodeCall(*findCommand(command), payload.bytes(), call); },
                testing::ThrowsMessage<Failure>(testing::HasSubstr(text)));
}

ByteWriter numbers(std::initializer_list<uint64_t> all) {
    ByteWriter out;
    for (const uint64_t number : all) out.varint(number);
    return out;
}

TEST(Limits, AreEnforcedBeforeAnythingIsAllocated) {
    expectRefused("vkResetFences", numbers({0, 1, UINT32_MAX, uint64_t{1} << 40}), "longer than its record");
    expectRefused("vkResetFences", numbers({0, 1, 5, 2, 7, 0}), "does not have the length");
    ByteWriter chain = numbers({0, 1, 2});
    for (size_t i = 0; i <= limits::chainLength; ++i) {
        chain.varint(VK_STRUCTURE_TYPE_EXPORT_FENCE_CREATE_INFO + 1);
        chain.append(bytesOf(uint32_t{1}));
        chain.varint(0);
    }
    expectRefused("vkCreateFence", chain, "does not end");
    const ByteWriter record = numbers({64, limits::recordBytes + 1});
    ByteReader in(record.bytes());
    EXPECT_THROW(takeRecord(in), Failure);
}

TEST(MemoryRecords, KeepTheirRuns) {
    MemoryRecordBuilder builder;
    const std::vector<uint8_t> bytes{1, 2, 3};
    for (const uint64_t offset : {0UL, 3UL, 1UL << 33}) builder.add(offset, bytes);
    ByteWriter out;
    builder.finish(out, {ObjectId{9}, Origin::Unknown, 12, 10});
    ByteReader in(out.bytes());
    MemoryRecord record(takeRecord(in)->payload);
    EXPECT_EQ(std::tuple(raw(record.head().memory), record.head().origin, record.head().submitted,
                         record.head().settled),
              std::tuple(9, Origin::Unknown, 12, 10));
    EXPECT_EQ(record.next()->range(), (Range{0, 6}));
    EXPECT_EQ(record.next()->range(), (Range{1UL << 33, (1UL << 33) + 3}));
    EXPECT_FALSE(record.next());
}

TEST(MemoryRecords, AreTheSameWhetherTheirRunsAreCopiedOrNot) {
    std::mt19937 random(2);
    std::vector<uint8_t> memory(1 << 20);
    std::ranges::generate(memory, std::ref(random));
    MemoryRecordBuilder borrowing;
    MemoryRecordBuilder copying;
    for (int record = 0; record < 100; ++record) {
        uint64_t at = 0;
        for (auto calls = random() % 5; calls != 0; --calls) {
            std::vector<Range> runs(random() % 4);
            for (Range& run : runs) {
                at += random() % 2 * 300;
                run = {at, at + std::array{3, 1024, 1025, 9000}[random() % 4]};
                at = run.end;
                copying.add(run.begin, Bytes(memory).subspan(run.begin, run.size()));
            }
            MemoryRecordBuilder::Adder adder(borrowing, memory.data(), 40'000);
            for (const Range& run : runs) adder.add(run);
        }
        std::array<ByteWriter, 2> out;
        borrowing.finish(out[0], {});
        copying.finish(out[1], {});
        ASSERT_TRUE(std::ranges::equal(out[0].bytes(), out[1].bytes())) << record;
    }
}

TEST(TexelBlocks, FollowTheRegistry) {
    EXPECT_EQ(texelBlockOf(VK_FORMAT_BC1_RGB_UNORM_BLOCK, VK_IMAGE_ASPECT_COLOR_BIT).extent.width, 4);
    EXPECT_EQ(texelBlockOf(VK_FORMAT_D24_UNORM_S8_UINT, VK_IMAGE_ASPECT_DEPTH_BIT).size, 4);
    EXPECT_EQ(texelBlockOf(VK_FORMAT_G8_B8R8_2PLANE_420_UNORM, VK_IMAGE_ASPECT_PLANE_1_BIT).size, 2);
}

// These files were written by a release, and must open whole in every later one.
TEST(ReleasedFormats, SamplesOpenWhole) {
    EXPECT_GE(fuzz::sampleTraces().size(), 4);
    for (const std::string& path : fuzz::sampleTraces()) {
        TraceReader reader(path);
        const replay::TraceIndex traceIndex = replay::indexTrace(reader);
        ASSERT_TRUE(traceIndex.end) << path;
        EXPECT_EQ(traceIndex.end->status, 0);
        EXPECT_GT(replay::findPointers(traceIndex).begin()->second.counts[1] +
                      replay::findPointers(traceIndex).begin()->second.counts[3],
                  0)
            << path;
        TraceReader again(path);
        DecodedCall call;
        while (const std::optional<Record> record = again.next()) {
            if (record->isCall()) again.decode(*record, call);
        }
        EXPECT_EQ(call.command, Command::vkDestroyInstance);
    }
}

}  // namespace
}  // namespace bda
