#include "replayer/playback/unknown_origin/unknown_origins.hpp"

namespace bda::replay {

void UnknownOrigins::Writer::putOthers(uint64_t offset, Bytes bytes) {
    fromHost_.clear();
    watch_.attribution.attribute(head_, offset, bytes, fromHost_);
    for (const Range& range : fromHost_) {
        watch_.taken.add(range);
        memory().write(range.begin, bytes.subspan(range.begin - offset, range.size()));
    }
}

void UnknownOrigins::add(ReplayMemory& memory) {
    if (memory.facts().unknownBytes.empty()) return;
    Watch& watch = watches_.try_emplace(memory.facts().id, memory, counts_).first->second;
    memory.onWrite([&watch](uint64_t offset, Bytes bytes) { watch.attribution.hostWrote(offset, bytes); });
}

void UnknownOrigins::drain() {
    const Clock::Scope waiting(clock_, Activity::Waiting);
    scheduler_.drain();
}

void UnknownOrigins::observe(Watch& watch) {
    const Clock::Scope looking(clock_, Activity::Memory);
    watch.observed = true;
    for (const Range& range : watch.memory.facts().unknownBytes)
        watch.memory.inspect(
            range, [&](uint64_t offset, Bytes now) { watch.attribution.observe(offset, now, submits_); });
}

void UnknownOrigins::beforeSubmit() {
    bool drained = false;
    for (auto& [id, watch] : watches_) {
        watch.taken = {};
        const RangeSet& inQuestion = watch.memory.facts().unknownSubmits;
        if (watch.observed || !inQuestion.overlaps({submits_, submits_ + 2})) continue;
        if (!std::exchange(drained, true)) drain();
        observe(watch);
    }
    ++submits_;
}

void UnknownOrigins::beforeWork() {
    for (auto& [id, watch] : watches_) watch.observed = false;
}

UnknownOrigins::Writer UnknownOrigins::writerFor(const MemoryRecordHead& head) {
    Watch& watch = watches_.at(head.memory);
    if (head.origin != Origin::Host && !watch.observed) {
        drain();
        observe(watch);
    }
    return {watch, head};
}

RangeSet UnknownOrigins::takenSinceSubmit(ObjectId memory) const {
    const auto found = watches_.find(memory);
    return found != watches_.end() ? found->second.taken : RangeSet();
}

}  // namespace bda::replay
