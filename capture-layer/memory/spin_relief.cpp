#include "capture-layer/memory/spin_relief.hpp"

namespace bda::capture {
namespace {

using namespace std::chrono_literals;

/// Longer than a frame, so that a program that only calls Vulkan at that pace is left alone.
constexpr auto patience = 20ms;
/// Long ranges cost more to watch, and are less likely to hold a flag.
constexpr auto patienceForLongRanges = 250ms;
constexpr uint64_t longRange = 256 << 10;

}  // namespace

void SpinRelief::noteCopyOut() {
    lastCall_ = lastCopyOut_ = Clock::now();
}

void SpinRelief::noteNews(Clock::time_point now) {
    if (std::exchange(news_, work_.news()) == news_ && !work_.isIdle()) return;
    lastNews_ = now;
    polls_.restart();
    askedOnce_.clear();
}

std::chrono::microseconds SpinRelief::step() {
    const Clock::time_point start = Clock::now();
    noteNews(start);
    const bool spins = !polls_.proven().empty();
    if (work_.isIdle() || memory_.mapped().empty()) return spins ? 1ms : patience;
    servePolls(start);
    // Less and less often: a program may as well be writing the same bytes over and over.
    const auto pause = std::clamp<Clock::duration>((start - lastCall_) / 2, spins ? 1ms : patience, 1s);
    if (start - lastCopyOut_ >= pause) {
        memory_.copyOut(work_.running());
        lastCopyOut_ = start;
    }
    constexpr int restPerWork = 20;
    const auto quiet = start - std::max(lastNews_, lastCall_);
    const auto rest = std::clamp<Clock::duration>(quiet / 16, spins ? 1ms : 5ms, 100ms);
    return std::chrono::ceil<std::chrono::microseconds>(std::max(rest, (Clock::now() - start) * restPerWork));
}

void SpinRelief::servePolls(Clock::time_point now) {
    const bool searches = now - lastNews_ >= patience;
    if (!searches && polls_.proven().empty()) return;
    const bool wide = now - std::max(lastNews_, lastWideLook_) >= patienceForLongRanges;
    if (wide) lastWideLook_ = now;
    const Footprint& running = work_.running();
    uint64_t room = 4 * longRange;
    for (const auto& [id, memory] : memory_.mapped()) {
        if (!memory->isCoherent()) continue;
        const uint64_t base = memory->addresses().begin;
        const RangeSet reached = memory->reachedBy(running).within(memory->mapped()).widenedTo(pageSize());
        if (reached.empty()) continue;
        RangeSet watched = reached.shifted(base).intersection(polls_.proven());
        for (const Range& range : reached) {
            const bool isShort = searches && range.size() <= std::min(room, longRange) && !memory->isImported();
            if (isShort) room -= range.size();
            if (isShort || wide) watched.add(range.shifted(base));
        }
        // The pages of an import are not the layer's to make absent.
        const RangeSet polled = memory->isImported() ? watched : polls_.step(memory_.views(), watched);
        const RangeSet changed = deliver(*memory, polled.shifted(-base));
        if (changed.empty()) continue;
        if (changed.valueCount() <= longRange) polls_.proven().add(changed.shifted(base));
        lastCall_ = now;
    }
}

void SpinRelief::askedFor(TrackedMemory& memory, Range range) {
    noteNews(Clock::now());
    const RangeSet reached = memory.reachedBy(work_.running()).within(range.clippedTo(memory.mapped()));
    if (reached.empty()) return;
    // Once is what any program does after a wait, which has fetched all that it may look at.
    RangeSet& before = askedOnce_[memory.id()];
    deliver(memory, reached.intersection(before).widenedTo(pageSize()));
    before.add(reached);
}

RangeSet SpinRelief::deliver(TrackedMemory& memory, const RangeSet& pages) {
    constexpr size_t mostPages = 64;
    std::map<uint64_t, std::vector<uint8_t>> contents;
    RangeSet changed;
    for (const Range& range : pages.within(memory.mapped())) {
        forEachPiece(range, pageSize(), [&](Range page) {
            if (contents.size() == mostPages) return;
            std::vector<uint8_t> bytes = memory.peek(page);
            if (std::ranges::equal(bytes, memory.twin(page))) return;
            contents[page.begin] = std::move(bytes);
            changed.add(page.widenedTo(pageSize()));
        });
    }
    if (changed.empty()) return changed;
    ByteWriter events;
    for (const auto& [offset, bytes] : contents) {
        const auto first = std::ranges::mismatch(bytes, memory.twin({offset, offset + bytes.size()})).in1;
        const uint64_t word = alignDown(static_cast<uint64_t>(first - bytes.begin()), 4);
        if (word + 4 > bytes.size()) continue;
        appendEvent(events, [&, at = offset + word, value = load<uint32_t>(&bytes[word])](auto& builder) {
            return fb::CreateSeenWord(builder, raw(memory.id()), at, value);
        });
    }
    memory_.outbox().emit(events.bytes(), {});
    // What a flag announces must be there before the flag is.
    memory.holdBack(changed);
    memory_.copyIn(work_.takeRunning(), work_.running());
    memory.holdBack({});
    for (const auto& [offset, bytes] : contents) memory.showAtOnce(offset, bytes, memory_.canDefer());
    return changed;
}

}  // namespace bda::capture
