#include "capture-layer/memory/memory_tracker.hpp"

namespace bda::capture {

MemoryTracker::MemoryTracker(bool asksKernel, bool deviceIsCpu, RecordSink::Emit emit)
    : memory_(
          asksKernel,
          [this, emit = std::move(emit)](Bytes records, std::span<const Bytes> rest) {
              ++records_;
              emit(records, rest);
          },
          [this] { return startRefilling(); }),
      knowsWrites_(memory_.views().knowsWrites()),
      deviceIsCpu_(deviceIsCpu) {}

void MemoryTracker::stopThreads() {
    refiller_.stop();
    reliever_.stop();
    const std::scoped_lock lock(mutex_);
    while (!memory_.mapped().empty()) memory_.unmap(*memory_.mapped().begin()->second);
}

void MemoryTracker::add(ObjectId memory, uint64_t size) {
    const std::scoped_lock lock(mutex_);
    memory_.add(memory, size);
}

ShadowPages MemoryTracker::pagesToImport(uint64_t size, uint64_t alignment) {
    const std::scoped_lock lock(mutex_);
    return memory_.views().allocate(size, alignment);
}

void MemoryTracker::giveBack(const ShadowPages& pages) {
    const std::scoped_lock lock(mutex_);
    memory_.views().free(pages);
}

bool MemoryTracker::addImport(ObjectId memory, uint64_t size, uint8_t* program, const ShadowPages& real) {
    const std::scoped_lock lock(mutex_);
    startRelief();
    return memory_.import(memory_.add(memory, size), program, real);
}

uint8_t* MemoryTracker::map(ObjectId memory, Range range, RealMapping real) {
    const std::scoped_lock lock(mutex_);
    TrackedMemory* tracked = memory_.find(memory);
    if (tracked == nullptr) return real.bytes;
    startRelief();
    if (!tracked->isImported()) memory_.map(*tracked, range, std::move(real), deviceIsCpu_);
    checkResults();
    return std::bit_cast<uint8_t*>(tracked->addresses().begin);
}

void MemoryTracker::unmap(ObjectId memory) {
    const std::scoped_lock lock(mutex_);
    TrackedMemory* tracked = memory_.find(memory);
    if (tracked == nullptr || tracked->isImported()) return;
    // Whatever goes wrong, no dead pointer may be left.
    const std::unique_ptr<TrackedMemory, std::function<void(TrackedMemory*)>> atEnd(
        tracked, [&](TrackedMemory* done) { memory_.unmap(*done); });
    memory_.copyOut(*tracked, tracked->mapped(), work_.running());
    // A buffer that is bound there later finds no mapping through which to get the view's bytes.
    tracked->reclaim(tracked->boundResources().takeVacated(tracked->mapped()), memory_.recordSink());
}

void MemoryTracker::remove(ObjectId memory, const std::function<void()>& freeInDriver) {
    std::unique_lock lock(mutex_);
    if (TrackedMemory* tracked = memory_.find(memory)) {
        relief_.forget(tracked->addresses());
        memory_.unmap(*tracked);
    }
    lock.unlock();
    freeInDriver();  // which may be using imported pages of the layer's until then
    lock.lock();
    memory_.erase(memory);
}

void MemoryTracker::bind(const BoundResource& boundResource) {
    const std::scoped_lock lock(mutex_);
    memory_.changeBindings(boundResource.memory, [&](BoundResources& all) { return all.add(boundResource); });
}

void MemoryTracker::unbind(const BoundResource& boundResource) {
    const std::scoped_lock lock(mutex_);
    memory_.changeBindings(boundResource.memory, [&](BoundResources& all) {
        all.remove(boundResource);
        return RangeSet();
    });
}

void MemoryTracker::bindSparse(ObjectId memory, Range bytes, bool ofImage) {
    const std::scoped_lock lock(mutex_);
    memory_.changeBindings(memory, [&](BoundResources& all) { return all.addSparse(bytes, ofImage); });
}

void MemoryTracker::locate(VkBuffer buffer, VkDeviceAddress address, const Target& bytes) {
    const std::scoped_lock lock(mutex_);
    addressed_.erase(buffer);
    if (bytes.matters()) addressed_[buffer] = {address, bytes};
}

void MemoryTracker::resolveAddresses(WriteSet& writeSet) const {
    if (writeSet.addresses.empty()) return;
    std::vector<VkDeviceAddress> addresses = std::exchange(writeSet.addresses, {});
    std::ranges::sort(addresses);
    std::vector<Write> writes;
    for (const auto& [buffer, place] : addressed_) {
        const auto& [start, target] = place;
        const auto first = std::ranges::lower_bound(addresses, start);
        if (first != addresses.end() && *first - start < target.bytes.size())
            writes.push_back({target.part(*first - start, VK_WHOLE_SIZE), Store::SomeBytes});
    }
    writeSet.add(std::move(writes));
}

void MemoryTracker::noteStarted() {
    ++epoch_;
    const std::vector<uint64_t> started = work_.forEachStarted([&](const WriteSet& writeSet) {
        for (const auto& [id, part] : writeSet.parts) {
            if (TrackedMemory* memory = memory_.find(id)) memory->noteStarted(part);
        }
    });
    for (const uint64_t batch : started) {
        if (const auto effect = effects_.extract(batch)) effect.mapped()();
    }
}

void MemoryTracker::checkResults() {
    if (memory_.recordSink().witness != nullptr) memory_.check(work_.running());
}

void MemoryTracker::beforeSubmit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches,
                                 std::vector<WriteSet> writeSets, std::vector<std::function<void()>> effects) {
    const std::scoped_lock lock(mutex_);
    memory_.copyOut(work_.running());
    for (WriteSet& writeSet : writeSets) {
        resolveAddresses(writeSet);
        writeSet.add(ImplicitTarget::Images, Store::SomeWords);
    }
    for (size_t i = 0; i < effects.size(); ++i) effects_[work_.lastBatch() + 1 + i] = std::move(effects[i]);
    work_.submit(queue, fence, batches, std::move(writeSets));
    noteStarted();
    lastBatch_ = work_.lastBatch();
    ++memory_.recordSink().submits;
    relief_.noteCopyOut();
}

void MemoryTracker::copyOut(std::span<const SemaphoreValue> signals) {
    const std::scoped_lock lock(mutex_);
    memory_.copyOut(work_.running());
    for (const SemaphoreValue& signal : signals) work_.order().signal(signal);
    noteStarted();
    relief_.noteCopyOut();
}

void MemoryTracker::flush(ObjectId memory, Range range) {
    const std::scoped_lock lock(mutex_);
    if (TrackedMemory* tracked = memory_.find(memory)) memory_.copyOut(*tracked, range, work_.running());
}

void MemoryTracker::copyIn(const WriteSet& written) {
    const std::scoped_lock lock(mutex_);
    memory_.copyIn(written, work_.running());
}

void MemoryTracker::invalidate(ObjectId memory, Range range) {
    const std::scoped_lock lock(mutex_);
    TrackedMemory* tracked = memory_.find(memory);
    if (tracked != nullptr && !tracked->isCoherent()) relief_.askedFor(*tracked, range);
}

bool MemoryTracker::recordContents(ObjectId memory, Range range, const Take& take) {
    std::unique_lock lock(mutex_);
    for (int tries = 0; tries < 3; ++tries) {
        const RangeSet used = memory_.usedIn(memory, range);
        const TrackedMemory* tracked = memory_.find(memory);
        const Bytes known = memory_.known(memory, range);
        // The real memory changes only with a record, which another thread may bring while the device reads.
        const uint64_t before = records_;
        if (known.empty()) lock.unlock();
        const ByteWriter event = take(used, known);
        if (known.empty()) lock.lock();
        if (tracked != nullptr && records_ != before) continue;
        memory_.recordSink().emit(event.bytes(), {});
        return true;
    }
    return false;
}

bool MemoryTracker::startRefilling() {
    const Userfaults* faults = memory_.views().faults();
    return faults != nullptr && faults->canHoldTouches() &&
           refiller_.start([this, faults] { refillUntilStopped(*faults); });
}

void MemoryTracker::refillUntilStopped(const Userfaults& faults) {
    while (!refiller_.isStopping()) {
        const std::optional<uint64_t> address = faults.nextTouch(refiller_.stopSignal());
        const std::scoped_lock lock(mutex_);
        if (faults.isLost()) return memory_.stopDeferring();
        if (!address) continue;
        memory_.refill(*address);
        checkResults();
    }
}

void MemoryTracker::startRelief() {
    reliever_.start([this] {
        for (std::chrono::microseconds pause{}; reliever_.sleep(pause);) {
            const std::scoped_lock lock(mutex_);
            pause = relief_.step();
        }
    });
}

}  // namespace bda::capture
