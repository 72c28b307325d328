// The layer's way from a vkCmd* call to its file, without a device.
#include <gmock/gmock.h>

#include "capture-layer/command_stream.hpp"
#include "capture-layer/own_threads.hpp"
#include "capture-layer/recordings.hpp"
#include "capture-layer/transport/sink.hpp"
#include "tests/fuzz/memory_trace.hpp"

namespace bda::capture {
namespace {

TEST(CommandStream, RecordsMadeInPlaceAreLikeAnyOthers) {
    for (const size_t size : {1, 0x7f, 0x80, 0x3fff, 0x4000}) {
        std::vector<uint8_t> payload(size);
        for (size_t i = 0; i < size; ++i) payload[i] = static_cast<uint8_t>(i % 251);
        const auto encode = [&](MutableBytes room) -> size_t {
            if (room.size() < size) return 0;
            std::ranges::fill(room, 0xff);
            std::ranges::copy(payload, room.begin());
            return size;
        };
        CommandStream stream;
        ByteWriter expected;
        int inPlace = 0;
        for (uint32_t name = 0; name < 600; ++name) {
            // Each other one is short, so that the long ones come to be in the middle of a block.
            const Bytes filler = Bytes(payload).first(std::min<size_t>(size, name));
            stream.append(callTag(name), filler);
            appendRecord(expected, callTag(name), filler);
            if (!stream.appendInPlace(callTag(name), encode)) continue;
            appendRecord(expected, callTag(name), payload);
            ++inPlace;
        }
        ByteWriter drained;
        stream.drain([&](Bytes records) { drained.append(records); });
        EXPECT_TRUE(std::ranges::equal(drained.bytes(), expected.bytes())) << size;
        EXPECT_GT(inPlace, 2) << size;
    }
}

/// A driver may give a handle out again before the layer has finished with its last owner.
TEST(Recordings, AHandleStaysWithItsLatestOwner) {
    // Only their addresses are used.
    std::array<uint64_t, 6> things{};
    const auto stateAt = [&](size_t i) { return reinterpret_cast<CommandBufferState*>(&things[i]); };
    const auto deviceAt = [&](size_t i) { return reinterpret_cast<Device*>(&things[2 + i]); };
    auto* const shared = reinterpret_cast<VkCommandBuffer>(&things[4]);
    auto* const other = reinterpret_cast<VkCommandBuffer>(&things[5]);
    const ObjectRegistry objects;
    EXPECT_EQ(Recordings::find(shared), nullptr);
    Recordings::add(shared, {.state = stateAt(0), .device = deviceAt(0)}, objects);
    Recordings::add(other, {.state = stateAt(0), .device = deviceAt(0)}, objects);
    Recordings::add(shared, {.state = stateAt(1), .device = deviceAt(1)}, objects);
    Recordings::remove(shared, *stateAt(0));
    Recordings::removeAllOf(*deviceAt(0));
    EXPECT_EQ(Recordings::find(other), nullptr);
    ASSERT_NE(Recordings::find(shared), nullptr);
    EXPECT_EQ(Recordings::find(shared)->state, stateAt(1));
    Recordings::remove(shared, *stateAt(1));
    EXPECT_EQ(Recordings::find(shared), nullptr);
}

TEST(OwnThreads, LeaveTheirSignalMaskAloneAtALock) {
    startThread([] {
        sigset_t mask{};
        sigemptyset(&mask);
        pthread_sigmask(SIG_SETMASK, &mask, nullptr);
        ShieldedMutex mutex;
        const std::scoped_lock lock(mutex);
        pthread_sigmask(SIG_SETMASK, nullptr, &mask);
        EXPECT_EQ(sigismember(&mask, SIGUSR1), 0);
    }).join();
}

TEST(Sink, WritesWhatTheRingHoldsWhenTheLayerAsks) {
    const FileDescriptor file = Ring::createFile();
    fuzz::MemoryTrace trace;
    const Sink sink(file, [&](Bytes bytes) { trace.append(bytes); }, "unused", defaultCompressionLevel);
    Ring ring(file);
    ByteWriter records = fuzz::MemoryTrace::header();
    appendRecord(records, Tag::FirstOptional, bytesOfText("last"));
    ASSERT_TRUE(ring.write(records.bytes()));
    ring.askForFlush();
    for (int tries = 0; tries < 30'000 && ring.isFlushWanted(); ++tries)
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    EXPECT_FALSE(ring.isFlushWanted());
    const std::optional<Record> record = TraceReader(trace.path()).nextOfAnyKind();
    EXPECT_TRUE(record && record->tag == Tag::FirstOptional);
}

}  // namespace
}  // namespace bda::capture
