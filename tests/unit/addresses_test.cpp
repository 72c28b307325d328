// Finding and translating addresses, without a device.
#include <gmock/gmock.h>

#include <random>

#include "format/container/container.hpp"
#include "replayer/analysis/addresses/pin_layout.hpp"
#include "replayer/analysis/index/aliases.hpp"
#include "replayer/analysis/pointers/device_model.hpp"
#include "replayer/analysis/pointers/live_buffers.hpp"
#include "replayer/analysis/pointers/packed_table.hpp"
#include "replayer/analysis/pointers/unknown_addresses.hpp"
#include "replayer/playback/verify/address_history.hpp"

namespace bda::replay {
namespace {

TEST(PointerScan, FindsWhatALoopFinds) {
    std::mt19937_64 random(9);
    for (const uint64_t base : {0x0d2a0000UL, 0x7f00fffff000UL, 0xffff800000000000UL}) {
        std::vector<Range> ranges;
        for (uint64_t next = base; ranges.size() < 200; next = ranges.back().end + random() % 3 * 64)
            ranges.push_back({next, next + 1 + random() % (1 << random() % 16)});
        const RangeTable table(ranges);
        for (size_t size = 0; size < 20000; size += size < 300 ? 13 : size) {
            std::vector<uint8_t> bytes(size);
            for (size_t at = 4 * (random() % 3); at + 8 <= size; at += 8 + 4 * (random() % 3)) {
                const Range& near = ranges[random() % ranges.size()];
                store(&bytes[at], std::array{near.begin, near.begin - 1, near.end, near.end - 1}[random() % 4]);
            }
            std::vector<uint64_t> expected;
            for (size_t at = 0; at + 8 <= size; at += 4) {
                if (std::ranges::any_of(ranges, [&](Range range) {
                        return load<uint64_t>(&bytes[at]) - range.begin < range.size();
                    }))
                    expected.push_back(100 + at);
            }
            EXPECT_EQ(pointersIn(table, bytes, 100), expected);
        }
    }
}

TEST(PointerScan, AnArrayEndsAtAValueThatStartsInTheMiddleOfAnother) {
    // 5 and 6 side by side are an address, and so are 6 and 5.
    const RangeTable table({{0x5'00000000, 0x5'00000010}, {0x6'00000005, 0x6'00000006}});
    const std::array<uint32_t, 12> words{1, 5, 0xf, 5, 6, 5, 1, 5, 0x10, 5, 1, 5};
    std::vector<Range> arrays;
    scanForPointers(table, bytesOf(words),
                    [&](uint64_t at, uint64_t count) { arrays.push_back({at, at + 8 * count}); });
    EXPECT_THAT(arrays, testing::ElementsAre(Range{0, 16}, Range{12, 20}, Range{16, 32}, Range{40, 48}));
}

ResourceFacts bufferAt(uint64_t id, uint64_t address, uint64_t length) {
    return {.id = ObjectId{id}, .length = length, .address = CapturedAddress{address}};
}

TEST(SmallBlock, AWriteFarOutIsRefusedByName) {
    SmallBlock block;
    const CallRef call{7, "vkCmdPushConstants"};
    EXPECT_THAT(block.replace({64, 64}, call), testing::IsEmpty());
    EXPECT_THAT(block.bytes, testing::IsEmpty());
    for (const uint64_t size : {0, 4}) {
        EXPECT_THAT([&] { block.replace(Range{0, size}.shifted(1 << 30), call); },
                    testing::ThrowsMessage<Failure>(testing::HasSubstr("vkCmdPushConstants writes too far")));
    }
}

TEST(PackedTable, AgreesWithAPlainArray) {
    std::mt19937 random(2);
    PackedTable<int> table;
    std::vector<int> model;
    for (int round = 0; round < 150; ++round) {
        const size_t first = model.size();
        const size_t count = 1 + random() % 9000;
        table.append(count, round % 3);
        model.insert(model.end(), count, round % 3);
        // Blocks that become equal again are packed again.
        for (size_t i = first; i < model.size(); ++i)
            table.set(i, model[i] = round % 7 == 0 && i % 999 == 0 ? 9 : 5);
        const size_t old = random() % model.size();
        table.set(old, model[old] = round);
    }
    ASSERT_EQ(table.size(), model.size());
    for (size_t first = 0, end = 0; first < model.size(); first = end) {
        for (; end < model.size() && model[end] == model[first]; ++end) ASSERT_EQ(table[end], model[end]);
        ASSERT_EQ(table.endOfStretch(first, model.size()), end);
    }
}

TEST(LiveBuffers, EndsAliasesAndReuse) {
    const std::array buffers{bufferAt(1, 1000, 100), bufferAt(2, 1100, 100), bufferAt(3, 1110, 10),
                             bufferAt(4, 1000, 50)};
    LiveBuffers live;
    live.add(buffers[0], ReplayAddress{5000});
    live.add(buffers[1], ReplayAddress{7000});
    live.add(buffers[2], ReplayAddress{9000});
    const auto at = [&](uint64_t address, Edge edge = Edge::Start) {
        return raw(live.translate(CapturedAddress{address}, edge).value_or(ReplayAddress{}));
    };
    // Often enough that the table takes over from the search.
    for (int round = 0; round < 3; ++round) {
        EXPECT_THAT(
            (std::array{at(999), at(1000), at(1100), at(1100, Edge::End), at(1115), at(1200), at(1201)}),
            testing::ElementsAre(0, 5000, 7000, 5100, 7015, 7100, 0));
    }
    live.remove(buffers[0]);
    EXPECT_EQ(at(1010), 0);
    live.add(buffers[3], ReplayAddress{3000});
    EXPECT_EQ(at(1010), 3010);
}

TEST(UnknownAddresses, AreThoseOfACommandThatNothingFollows) {
    DecodedCall call{Command::vkCmdCopyMemoryIndirectNV, "vkCmdCopyMemoryIndirectNV"};
    auto* arguments = call.arena.make<args::vkCmdCopyMemoryIndirectNV>();
    call.arguments = arguments;
    call.addresses = {&arguments->copyBufferAddress};
    EXPECT_TRUE(mayCarryAddresses(call.command));
    EXPECT_FALSE(mayCarryAddresses(Command::vkCmdDraw));
    EXPECT_EQ(unknownAddressIn(call), nullptr);
    arguments->copyBufferAddress = 0x1000;
    EXPECT_STREQ(unknownAddressIn(call), call.name);
    call.command = Command::vkCmdTraceRaysIndirect2KHR;
    auto* described = call.arena.make<args::vkCmdTraceRaysIndirect2KHR>();
    described->indirectDeviceAddress = 0x1000;
    call.arguments = described;
    call.addresses = {&described->indirectDeviceAddress};
    EXPECT_EQ(unknownAddressIn(call), nullptr);
}

TEST(Aliases, AreThoseThatAScanOfTheAllocationFinds) {
    TraceIndex traceIndex;
    AllocationFacts& allocation = traceIndex.allocations[ObjectId{1}] = {.id = ObjectId{1}, .size = 1 << 16};
    std::mt19937_64 random(1);
    for (uint64_t id = 2; id < 400; ++id) {
        const uint64_t length = 1 + random() % (uint64_t{1} << random() % 17);
        ResourceFacts& resource = traceIndex.resources[ObjectId{id}];
        resource.length = length;
        resource.allocation = &allocation;
        resource.offset = random() % (allocation.size - length + 1);
        allocation.resources.push_back(&resource);
    }
    const Aliases aliases(traceIndex);
    for (const ResourceFacts* resource : allocation.resources) {
        std::set<const ResourceFacts*> expected;
        for (const ResourceFacts* other : allocation.resources) {
            if (other->offset < resource->bytes().end && resource->offset < other->bytes().end)
                expected.insert(other);
        }
        const auto found = aliases.of(*resource);
        ASSERT_EQ(std::set(found.begin(), found.end()), expected);
    }
}

TEST(PinLayout, SharesPagesAndReusesRangesButNeverBothAtOnce) {
    TraceIndex traceIndex;
    const auto add = [&](uint64_t id, uint64_t address, Range life) {
        const AllocationFacts& memory =
            traceIndex.allocations[ObjectId{id}] = {.id = ObjectId{id}, .size = 200, .life = life};
        ResourceFacts& buffer = traceIndex.resources[ObjectId{id + 100}] = bufferAt(id + 100, address + 8, 100);
        buffer.allocation = &memory;
        buffer.offset = 8;
        return &buffer;
    };
    flatbuffers::FlatBufferBuilder builder;
    builder.Finish(fb::CreateEvent(builder, fb::EventBody::Resource, fb::CreateResource(builder).Union()));
    auto& addressed =
        traceIndex.devices
            .try_emplace(ObjectId{1}, ObjectId{1},
                         Verified<fb::Event>({builder.GetBufferPointer(), builder.GetSize()}), StoredCall())
            .first->second.addressed;
    addressed = {add(2, 0x100f80, {1, 5}), add(3, 0x100e00, {2, 9}), add(4, 0x100f00, {6, 9})};
    const PinLayout layout = layOutPins(traceIndex, 4096);
    EXPECT_EQ(layout.obstacle, "");
    EXPECT_EQ(layout.pages.hull(), (Range{0x100000, 0x102000}));
    addressed.push_back(add(5, 0x100e40, {7, 8}));
    EXPECT_THAT(layOutPins(traceIndex, 4096).obstacle, testing::HasSubstr("shares the address"));
}

TEST(AddressHistory, ComparesPointersAsCapturedOnes) {
    AddressHistory history;
    history.add({0x7f0000001000, 0x7f0000002000}, 0x7f0000001800);
    // The second value is data, although it lies among the replay's addresses.
    const std::array<uint64_t, 3> captured{0x7f0000001010, 0x7f0000001900, 5};
    const uint64_t hash = hashOf(bytesOf(captured));
    EXPECT_EQ(
        history.compare({bytesOf(std::array<uint64_t, 3>{0x7f0000001810, 0x7f0000001900, 5}), 0, {0, 24}}, hash)
            .match,
        AddressHistory::Match::Same);
    EXPECT_EQ(
        history.compare({bytesOf(std::array<uint64_t, 3>{0x7f0000001814, 0x7f0000001900, 5}), 0, {0, 24}}, hash)
            .match,
        AddressHistory::Match::Different);
    EXPECT_EQ(
        history.compare({bytesOf(std::array<uint64_t, 3>{0x7f0000001810, 0x7f0000001900, 6}), 0, {0, 24}}, hash)
            .match,
        AddressHistory::Match::Different);
}

}  // namespace
}  // namespace bda::replay
