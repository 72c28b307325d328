// The shadow memory and what steers it, with an array in place of the device.
#include <gmock/gmock.h>
#include <sys/mman.h>

#include <random>
#include <set>

#include "capture-layer/memory/byte_diff.hpp"
#include "capture-layer/memory/memory_tracker.hpp"

namespace bda::capture {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

TEST(HotPages, ARewrittenRunStaysForAsLongAsAFaultCosts) {
    using namespace std::chrono_literals;
    const RangeSet run({0, 1 << 20});
    // How many quiet looks leave the run busy, after a write at each of these looks.
    const auto staysFor = [&](std::chrono::nanoseconds fault, const std::set<int>& writes) {
        HotPages busy(fault);
        for (int look = 0; look < 200; ++look) {
            busy.beginScan();
            if (look == 0) busy.noteWritten(run);
            busy.endScan(writes.contains(look) ? run : RangeSet());
            if (look >= *writes.rbegin() && busy.pages().empty()) return look - *writes.rbegin();
        }
        return -1;
    };
    EXPECT_EQ(staysFor(1us, {0, 1}), 7);
    EXPECT_EQ(staysFor(1us, {0, 24}), 0);
    EXPECT_EQ(staysFor(10us, {0, 1}), 41);
    EXPECT_EQ(staysFor(10us, {0, 24}), 41);
    EXPECT_EQ(staysFor(1s, {0, 24}), 65);
    EXPECT_EQ(staysFor(1s, {0}), 0);
}

TEST(MergeChanges, TakesTheDevicesBytesAndLeavesTheHosts) {
    std::mt19937 random(3);
    for (size_t size = 1; size < 100; ++size) {
        alignas(8) std::array<std::array<uint8_t, 104>, 3> sides{};
        auto& [real, referenceCopy, view] = sides;
        for (auto& side : sides) std::ranges::generate(side, [&] { return random() % 3; });
        const auto before = sides;
        std::array<uint8_t, 4> marks{};
        mergeChanges(std::span(real).first(size), referenceCopy.data(), view.data(), marks.data(), 2);
        std::array<uint8_t, 4> expectedMarks{};
        for (size_t i = 0; i < real.size(); ++i) {
            const bool byDevice = i < size && real[i] != before[1][i];
            ASSERT_EQ(referenceCopy[i], byDevice ? real[i] : before[1][i]);
            ASSERT_EQ(view[i], byDevice && before[2][i] == before[1][i] ? real[i] : before[2][i]);
            if (byDevice) expectedMarks[(i / 4 + 2) / 8] |= 1 << (i / 4 + 2) % 8;
        }
        ASSERT_EQ(marks, expectedMarks);
    }
}

constexpr ObjectId theMemory{1};

template <class Handle>
Handle handleOf(uint64_t number) {
    return std::bit_cast<Handle>(number);
}

WriteSet writing(Range bytes, Store store = Store::All) {
    WriteSet writeSet;
    writeSet.add({Write{{theMemory, bytes}, store}});
    return writeSet;
}

Batch batchOf(std::vector<SemaphoreValue> waits = {}, std::vector<SemaphoreValue> signals = {}) {
    return {std::move(waits), {handleOf<VkCommandBuffer>(1)}, std::move(signals)};
}

class Progress : public testing::Test {
protected:
    /// Each batch writes the word of its own number, from 0.
    void submit(VkQueue queue, const Batch& batch, VkFence signalled = {},
                const std::vector<StatusChange>& statusChanges = {}) {
        WriteSet writeSet = writing(Range{0, 4}.shifted(8 * batches_++));
        for (const StatusChange& change : statusChanges) writeSet.statusChanges[change].add({0, 1});
        work.submit(queue, signalled, {batch}, {writeSet});
        work.forEachStarted([](const WriteSet&) {});
    }

    static std::vector<uint64_t> batchesIn(const std::optional<WriteSet>& writeSet) {
        std::vector<uint64_t> numbers;
        if (!writeSet || writeSet->parts.empty()) return numbers;
        for (const Range& word : writeSet->parts.at(theMemory).certain) numbers.push_back(word.begin / 8);
        return numbers;
    }
    std::vector<uint64_t> due() { return batchesIn(work.takeDue()); }
    std::vector<uint64_t> running() { return batchesIn(work.running()); }

    WorkInFlight work;
    VkQueue draw = handleOf<VkQueue>(1);
    VkQueue upload = handleOf<VkQueue>(2);
    VkFence fence = handleOf<VkFence>(3);
    VkSemaphore semaphore = handleOf<VkSemaphore>(4);
    const StatusChange set{VK_OBJECT_TYPE_EVENT, 5, true};
    const StatusChange reset{VK_OBJECT_TYPE_EVENT, 5, false};

private:
    uint64_t batches_ = 0;
};

TEST_F(Progress, AFenceShowsItsQueueUpToItselfAndOnlyOnce) {
    submit(draw, batchOf());
    submit(draw, batchOf(), fence);
    submit(draw, batchOf());
    work.signalled({&fence, 1}, work.lastBatch());
    EXPECT_THAT(due(), ElementsAre(0, 1));
    EXPECT_THAT(running(), ElementsAre(2));
    work.signalled({&fence, 1}, work.lastBatch());
    EXPECT_THAT(due(), IsEmpty());
}

TEST_F(Progress, EachOfSeveralFencesShowsWhatItsWorkWaitedForOnOtherQueues) {
    const std::array fences{fence, handleOf<VkFence>(6)};
    submit(draw, batchOf(), fences[0]);
    submit(draw, batchOf({}, {{.semaphore = semaphore, .value = 1, .afterAllCommands = false}}));
    submit(upload, batchOf({{semaphore, 1}}), fences[1]);
    work.signalled(fences, work.lastBatch());
    EXPECT_THAT(due(), ElementsAre(0, 1, 2));
}

TEST_F(Progress, WorkRunsOnceWhatItWaitsForCan) {
    work.order().addTimeline(semaphore, 0);
    submit(draw, batchOf());
    EXPECT_THAT(running(), ElementsAre(0));
    submit(draw, batchOf({{semaphore, 3}}));
    submit(draw, batchOf({{semaphore, 1}}, {{semaphore, 2}}));
    EXPECT_THAT(running(), ElementsAre(0));
    submit(upload, batchOf({}, {{semaphore, 1}}));
    EXPECT_THAT(running(), ElementsAre(0, 2, 3));
}

TEST_F(Progress, AFenceThatWasUsedAgainMeanwhileFinishesNothing) {
    submit(draw, batchOf(), fence);
    const uint64_t asked = work.lastBatch();
    submit(draw, batchOf(), fence);
    work.signalled({&fence, 1}, asked);
    EXPECT_THAT(due(), ElementsAre(0, 1));
    EXPECT_THAT(running(), ElementsAre(0, 1));
}

TEST_F(Progress, WhatAFinishedSubmitWaitedForIsFinished) {
    for (int round = 0; round < 2; ++round) {
        submit(upload, batchOf({}, {{semaphore, 0}}));
        submit(draw, batchOf({{semaphore, 0}}), round == 0 ? fence : VK_NULL_HANDLE);
    }
    work.signalled({&fence, 1}, work.lastBatch());
    EXPECT_THAT(due(), ElementsAre(0, 1, 2));
    EXPECT_THAT(running(), ElementsAre(2, 3)) << "the second upload, and not the first";
    work.idle(draw);
    EXPECT_THAT(due(), ElementsAre(2, 3));
    EXPECT_THAT(running(), IsEmpty());
}

TEST_F(Progress, ASignalAtOneStageShowsItsBatchAndDoesNotFinishIt) {
    submit(draw, batchOf({}, {{semaphore, 1, false}}));
    work.reached(semaphore, 0);
    EXPECT_THAT(due(), IsEmpty());
    work.reached(semaphore, 1);
    EXPECT_THAT(due(), ElementsAre(0));
    EXPECT_THAT(running(), ElementsAre(0));
}

TEST_F(Progress, APollThatSaysNothingNewShowsNothing) {
    submit(draw, batchOf(), {}, {set});
    work.observed(reset, {0, 1});
    EXPECT_THAT(due(), IsEmpty());
    work.observed(set, {0, 1});
    EXPECT_THAT(due(), ElementsAre(0));
    work.progressed();
    due();
    work.observed(set, {0, 1});
    EXPECT_THAT(due(), IsEmpty());
}

TEST_F(Progress, AnEventThatIsSetAgainIsNewsOnceItsResetIsKnown) {
    submit(draw, batchOf(), {}, {set});
    submit(draw, batchOf(), fence, {reset});
    submit(draw, batchOf(), {}, {set});
    work.observed(set, {0, 1});
    due();
    work.observed(set, {0, 1});
    EXPECT_THAT(due(), IsEmpty());
    work.signalled({&fence, 1}, work.lastBatch());
    due();
    work.observed(set, {0, 1});
    EXPECT_THAT(due(), ElementsAre(2));
}

TEST_F(Progress, WorkThatWaitsForTheHostIsNotRunning) {
    work.order().addTimeline(semaphore, 0);
    submit(draw, batchOf({{semaphore, 1}}, {{semaphore, 2}}));
    submit(upload, batchOf({{semaphore, 2}}));
    EXPECT_THAT(running(), IsEmpty());
    work.order().signal({semaphore, 1});
    work.forEachStarted([](const WriteSet&) {});
    EXPECT_THAT(running(), ElementsAre(0, 1));
}

TEST_F(Progress, NoBatchIsLostInAProgramThatNeverWaits) {
    for (int i = 0; i < 1000; ++i) submit(draw, batchOf(), i == 1 ? fence : VK_NULL_HANDLE);
    work.signalled({&fence, 1}, work.lastBatch());
    EXPECT_THAT(due(), testing::IsSupersetOf({0, 1}));
    work.allIdle();
    EXPECT_THAT(due(), testing::SizeIs(testing::Ge(998)));
}

/// The parameter says whether the kernel is asked.
class Shadowing : public testing::TestWithParam<bool> {
protected:
    static constexpr uint64_t size = 4 << 20;

    Shadowing() {
        tracker.add(theMemory, size);
        view = tracker.map(theMemory, {0, size}, {real.data()});
    }

    void submit(const WriteSet& writeSet) {
        tracker.beforeSubmit(handleOf<VkQueue>(1), {}, {batchOf()}, {writeSet});
    }
    void wait() {
        tracker.update([](WorkInFlight& work) { work.allIdle(); });
    }

    /// The runs that were recorded as the host's since the last call. They are written to `copy`, if given.
    std::vector<Range> hostRuns(uint8_t* copy = nullptr) {
        tracker.flush();
        std::vector<Range> runs;
        ByteReader in(records_.bytes());
        while (const std::optional<Record> record = takeRecord(in)) {
            if (record->tag != Tag::Memory) continue;
            for (MemoryRecord memory(record->payload); const auto run = memory.next();) {
                if (memory.head().origin != Origin::Host) continue;
                runs.push_back(run->range());
                if (copy != nullptr) std::ranges::copy(run->bytes, copy + run->offset);
            }
        }
        records_.clear();
        return runs;
    }

    Mapping real = Mapping::zeroed(size);
    uint8_t* view = nullptr;

private:
    ByteWriter records_;

protected:
    MemoryTracker tracker{GetParam(), false, [this](Bytes records, std::span<const Bytes> rest) {
                              records_.append(records);
                              for (const Bytes piece : rest) records_.append(piece);
                          }};
};

TEST_P(Shadowing, AChangeToTheDevicesWordReplacesAllOfIt) {
    submit(writing({64, 72}));
    store(real.data() + 64, uint64_t{0x1111111111111111});
    wait();
    view[65] = 2;
    EXPECT_THAT(hostRuns(), ElementsAre(Range{64, 68}));
    EXPECT_EQ(load<uint64_t>(real.data() + 64), 0x1111111111110211);
}

TEST_P(Shadowing, BytesThatRunningWorkMayWriteAreLeftAlone) {
    submit(writing({66, 67}));
    view[65] = view[67] = 2;
    real.data()[66] = 9;
    EXPECT_THAT(hostRuns(), ElementsAre(Range{65, 66}, Range{67, 68}));
    wait();
    EXPECT_EQ(load<uint32_t>(view + 64), 0x02090200);
    EXPECT_EQ(load<uint32_t>(real.data() + 64), 0x02090200);
}

TEST_P(Shadowing, ALongCopyArrivesWholeAndIsNotTheHosts) {
    view[10] = 1;
    submit(writing({100, size - 100}));
    hostRuns();
    std::memset(real.data() + 100, 7, size - 200);
    wait();
    EXPECT_EQ(std::memcmp(view, real.data(), size), 0);
    EXPECT_THAT(hostRuns(), IsEmpty());
    view[size / 2] = 0;
    EXPECT_THAT(hostRuns(), ElementsAre(Range{size / 2, size / 2 + 4}));
}

TEST_P(Shadowing, PagesThatAreRewrittenEachTimeStayInSight) {
    for (const uint8_t value : {1, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 4, 5}) {
        if (view[0] != value) std::memset(view, value, 1 << 20);
        tracker.flush();
        ASSERT_EQ(std::memcmp(view, real.data(), size), 0) << int{value};
    }
}

TEST_P(Shadowing, ChangesAllOverALongRangeAreRecordedInOrder) {
    std::memset(view, 1, size);
    hostRuns();
    std::vector<Range> changed;
    // Some cross the borders of blocks, and of what each thread takes.
    for (uint64_t offset = 4094; offset + 4 < size; offset += 3 * 4096 + (changed.size() % 2 == 0 ? 20 : -20)) {
        std::memset(view + offset, 2, 4);
        changed.push_back({offset, offset + 4});
    }
    std::memset(view + (2 << 20) - 1, 3, 2);
    RangeSet expected({(2 << 20) - 1, (2 << 20) + 1});
    for (const Range& range : changed) expected.add(range);
    const std::vector<Range> runs = hostRuns();
    EXPECT_TRUE(std::ranges::is_sorted(runs, {}, &Range::begin));
    RangeSet recorded;
    for (const Range& run : runs) recorded.add(run);
    EXPECT_EQ(recorded, expected);
    EXPECT_EQ(std::memcmp(view, real.data(), size), 0);
    EXPECT_THAT(hostRuns(), IsEmpty());
}

TEST_P(Shadowing, RecordsOfSparseAndDenseChangesAddUpToTheView) {
    std::mt19937 random(4);
    std::vector<uint8_t> replayed(size);
    std::memset(view, 1, size);
    for (int frame = 0; frame < 6; ++frame) {
        // Runs of each kind of length, with gaps on both sides of what is bridged and of what widening closes.
        const std::array<uint64_t, 8> lengths{1, 2, 8, 9, 13, 63, 70, frame % 2 == 0 ? 3000U : 3U};
        for (uint64_t at = random() % 8; at + 3000 < size; at += lengths[random() % lengths.size()]) {
            for (const uint64_t end = at + lengths[random() % lengths.size()]; at < end; ++at) ++view[at];
        }
        hostRuns(replayed.data());
        ASSERT_EQ(std::memcmp(view, replayed.data(), size), 0) << frame;
        ASSERT_EQ(std::memcmp(view, real.data(), size), 0) << frame;
    }
    EXPECT_THAT(hostRuns(), IsEmpty());
}

TEST_P(Shadowing, TheDevicesBytesCountAmongPagesThatAreOtherwiseTheHosts) {
    constexpr uint64_t finished = 3 * 4096 + 64;
    constexpr uint64_t running = (1 << 20) + finished;
    std::memset(view, 1, size);
    submit(writing({finished, finished + 4}));
    store(real.data() + finished, uint32_t{0x11111111});
    wait();
    submit(writing({running + 2, running + 3}));
    hostRuns();
    real.data()[running + 2] = 9;
    std::memset(view, 1, finished);
    std::memset(view + (1 << 20), 1, finished);
    view[finished - 1] = view[finished + 4] = view[running + 1] = view[running + 3] = 2;
    EXPECT_THAT(hostRuns(), ElementsAre(Range{finished - 4, finished}, Range{finished + 4, finished + 8},
                                        Range{running + 1, running + 2}, Range{running + 3, running + 4}));
    EXPECT_EQ(real.data()[running + 2], 9);
}

TEST_P(Shadowing, APinnedPageIsComparedForAsLongAsItMayBeWritten) {
    // A second mapping stands in for DMA, and a pipe for the file.
    auto* pinned = static_cast<uint8_t*>(mremap(view, 0, size, MREMAP_MAYMOVE));
    std::array<int, 2> ends{};
    ASSERT_EQ(pipe(ends.data()), 0);
    const FileDescriptor file(ends[0]);
    close(ends[1]);
    ASSERT_EQ(fcntl(file.get(), F_SETFL, O_DIRECT), 0);
    view[5000] = 1;
    for (int flush = 0; flush < 1000; ++flush) tracker.flush();
    hostRuns();
    pinned[5001] = 2;
    EXPECT_THAT(hostRuns(), ElementsAre(Range{5001, 5002}));
    munmap(pinned, size);
}

TEST_P(Shadowing, BothSidesCanChangeBytesThatWereWrittenOnce) {
    std::ranges::generate(std::span(view, size), std::mt19937(1));
    hostRuns();
    const uint8_t first = view[9000];
    ++view[100];
    EXPECT_THAT(hostRuns(), ElementsAre(Range{100, 101}));
    submit(writing({9000, 9004}, Store::SomeWords));
    real.data()[9000] = first + 1;
    ++view[9004];
    wait();
    EXPECT_EQ(view[9000], static_cast<uint8_t>(first + 1));
    EXPECT_THAT(hostRuns(), ElementsAre(Range{9004, 9008}));
    EXPECT_EQ(std::memcmp(view, real.data(), size), 0);
}

TEST_P(Shadowing, AnUploadLeavesAnImageInItsMidstAlone) {
    constexpr Range image{40 << 10, (40 << 10) + 256};
    tracker.bind({theMemory, image, BoundResource::Kind::Optimal});
    std::memset(real.data() + image.begin, 9, image.size());
    for (const int value : {1, 2, 3}) {
        std::memset(view, value, image.begin);
        std::memset(view + image.end, value, size - image.end);
        hostRuns();
        ASSERT_EQ(real.data()[image.begin], 9) << value;
    }
}

TEST_P(Shadowing, AFreedPageComesBackAsZeroes) {
    for (const uint64_t number : {2, 3}) {
        std::array<uint8_t, 100> device{};
        tracker.add(ObjectId{number}, device.size());
        uint8_t* page = tracker.map(ObjectId{number}, {0, device.size()}, {device.data()});
        EXPECT_EQ(page[7], 0);
        page[7] = 5;
        EXPECT_THAT(hostRuns(), ElementsAre(Range{7, 8}));
        EXPECT_EQ(device[7], 5);
        tracker.remove(ObjectId{number}, [](HashableMemory*) {});
    }
}

INSTANTIATE_TEST_SUITE_P(, Shadowing, testing::Bool(),
                         [](const auto& one) { return one.param ? "alias" : "compare"; });

}  // namespace
}  // namespace bda::capture
