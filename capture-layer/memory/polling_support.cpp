#include "capture-layer/memory/polling_support.hpp"

namespace bda::capture {
namespace {

using namespace std::chrono_literals;

/// Longer than a frame, so that a program that only calls Vulkan at that pace is left alone.
constexpr auto quietTime = 20ms;
/// Long ranges cost more to watch, and are less likely to hold a flag.
constexpr auto quietTimeForLongRanges = 250ms;
constexpr uint64_t longRange = 256 << 10;

}  // namespace

void PollingSupport::noteFlush() {
    lastCall_ = lastFlush_ = Clock::now();
}

void PollingSupport::noteProgress(Clock::time_point now) {
    if (std::exchange(progressCount_, work_.progressCount()) == progressCount_ && !work_.isIdle()) return;
    lastProgress_ = now;
    polls_.restart();
    invalidatedOnce_.clear();
    invalidatedAgain_.clear();
}

std::chrono::microseconds PollingSupport::step() {
    const Clock::time_point start = Clock::now();
    noteProgress(start);
    const bool spins = !polls_.confirmed().empty();
    if (work_.isIdle()) touched_.clear();
    if (work_.isIdle() || memory_.mapped().empty()) return spins ? 1ms : quietTime;
    servePolls(start);
    // Flush less and less often: the program may just be rewriting the same bytes.
    const auto pause = std::clamp<Clock::duration>((start - lastCall_) / 2, spins ? 1ms : quietTime, 1s);
    if (start - lastFlush_ >= pause) {
        memory_.flush(work_.running());
        lastFlush_ = start;
    }
    constexpr int restPerWork = 20;
    const auto quiet = start - std::max(lastProgress_, lastCall_);
    const auto rest = std::clamp<Clock::duration>(quiet / 16, spins ? 1ms : 5ms, 100ms);
    return std::chrono::ceil<std::chrono::microseconds>(std::max(rest, (Clock::now() - start) * restPerWork));
}

void PollingSupport::servePolls(Clock::time_point now) {
    touched_.clear();
    const bool searches = now - lastProgress_ >= quietTime;
    if (!searches && polls_.confirmed().empty()) return;
    const bool wide = now - std::max(lastProgress_, lastWideScan_) >= quietTimeForLongRanges;
    if (wide) lastWideScan_ = now;
    const WriteSet& running = work_.running();
    uint64_t room = 4 * longRange;
    for (const auto& [id, memory] : memory_.mapped()) {
        if (!memory->isCoherent()) continue;
        const uint64_t base = memory->addresses().begin;
        const RangeSet writable = memory->writableBy(running).within(memory->mapped()).widenedTo(pageSize());
        if (writable.empty()) continue;
        RangeSet watched = writable.shifted(base).intersection(polls_.confirmed());
        for (const Range& range : writable) {
            const bool isShort = searches && range.size() <= std::min(room, longRange) && !memory->isImported();
            if (isShort) room -= range.size();
            if (isShort || wide) watched.add(range.shifted(base));
        }
        // Imported pages belong to the program, so the layer cannot drop them to detect accesses.
        const RangeSet polled = memory->isImported() ? watched : polls_.step(memory_.mappings(), watched);
        if (!polled.empty()) touched_[id] = polled.shifted(-base);
    }
    if (publishIfChanged(touched_)) lastCall_ = now;
}

void PollingSupport::noteInvalidate(TrackedMemory& memory, Range range) {
    noteProgress(Clock::now());
    const RangeSet writable = memory.writableBy(work_.running()).within(range.clippedTo(memory.mapped()));
    if (writable.empty()) return;
    // One invalidate is normal after a wait, which has read everything back. A second one is polling.
    RangeSet& before = invalidatedOnce_[memory.id()];
    const RangeSet again = writable.intersection(before);
    before.add(writable);
    invalidatedAgain_[memory.id()].add(again);
    publishIfChanged({{memory.id(), again}});
}

Places PollingSupport::polledPages() const {
    Places all = touched_;
    for (const auto& [id, ranges] : invalidatedAgain_) all[id] = ranges.widenedTo(pageSize());
    return all;
}

bool PollingSupport::publishIfChanged(const Places& watched) {
    const Places polled = polledPages();
    OrderedReadBack readBack(memory_, work_, polled);
    if (!readBack.findsChange(watched)) return false;
    readBack.readBackRunning({}, [&](const OrderedReadBack::Change& change) {
        const TrackedMemory& memory = *change.memory;
        if (memory.isCoherent())
            polls_.confirmed().add(change.piece.widenedTo(pageSize()).shifted(memory.addresses().begin));
        const auto first = std::ranges::mismatch(change.bytes, memory.referenceCopy(change.piece)).in1;
        const uint64_t word = alignDown(static_cast<uint64_t>(first - change.bytes.begin()), 4);
        if (word + 4 > change.bytes.size()) return;
        ByteWriter event;
        appendEvent(event, [&](auto& builder) {
            return fb::CreateSeenWord(builder, raw(memory.id()), change.piece.begin + word,
                                      load<uint32_t>(&change.bytes[word]));
        });
        memory_.recordSink().emit(event.bytes(), {});
    });
    polls_.expectReads();
    return true;
}

void PollingSupport::readBack(Places stale) {
    if (!stale.empty()) OrderedReadBack(memory_, work_, polledPages()).readBack(std::move(stale));
}

}  // namespace bda::capture
