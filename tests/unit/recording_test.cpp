// The layer's way from a vkCmd* call to its file, without a device.
#include <gmock/gmock.h>

#include "capture-layer/objects/recordings.hpp"
#include "capture-layer/process/own_threads.hpp"
#include "capture-layer/recording/command_stream.hpp"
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
        Journal journal;
        CommandStream stream(journal);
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
        stream.drain([&](Bytes records, JournalBlock&) { drained.append(records); });
        EXPECT_TRUE(std::ranges::equal(drained.bytes(), expected.bytes())) << size;
        EXPECT_GT(inPlace, 2) << size;
    }
}

/// The process dies when so many bytes of its second drain have reached the ring.
TEST(Journal, HasExactlyWhatTheRingLacks) {
    for (size_t reached = 0; reached <= 3 * 6; ++reached) {
        Journal journal;
        journal.share();
        CommandStream stream(journal);
        const Tag tag = callTag(static_cast<uint32_t>(findCommand("vkCmdSetDeviceMask") - schema.names.data()));
        const auto record = [&](uint8_t from, uint8_t to) {
            for (uint8_t mask = from; mask < to; ++mask) stream.append(tag, std::array<uint8_t, 3>{0, 1, mask});
        };
        fuzz::MemoryTrace trace;
        TraceWriter writer([&](Bytes bytes) { trace.append(bytes); }, defaultCompressionLevel);
        ByteWriter ring = fuzz::MemoryTrace::header();
        record(0, 2);
        stream.drain([&](Bytes records, JournalBlock&) { ring.append(records); });
        record(2, 5);
        stream.drain([&](Bytes records, JournalBlock& block) {
            block.ringOrigin = static_cast<int64_t>(ring.size() - block.sent);
            ring.append(records.first(std::min(reached, records.size())));
            record(5, 7);
            writer.append(ring.bytes());
            appendJournal(writer, journal.file(), ring.size());
        });
        writer.finish({});
        std::vector<int> masks;
        TraceReader reader(trace.path());
        while (const std::optional<Record> call = reader.next()) masks.push_back(call->payload.back());
        EXPECT_THAT(masks, testing::ElementsAre(0, 1, 2, 3, 4, 5, 6)) << reached;
    }
}

TEST(Journal, ThatTheProgramHasWrittenOverBecomesANote) {
    Journal journal;
    journal.share();
    CommandStream stream(journal);
    stream.append(callTag(0), bytesOfText("no call"));
    fuzz::MemoryTrace trace;
    TraceWriter writer([&](Bytes bytes) { trace.append(bytes); }, defaultCompressionLevel);
    writer.append(fuzz::MemoryTrace::header().bytes());
    appendJournal(writer, journal.file(), 0);
    writer.finish({});
    TraceReader reader(trace.path());
    const Record note = reader.next().value_or(Record());
    ASSERT_EQ(note.tag, Tag::Event);
    EXPECT_EQ(readEvent(note.payload)->body_as_Note()->kind(), fb::NoteKind::Loss);
    EXPECT_FALSE(reader.next());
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
        GuardedMutex mutex;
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
