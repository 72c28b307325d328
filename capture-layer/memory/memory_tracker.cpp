#include "capture-layer/memory/memory_tracker.hpp"

namespace bda::capture {

MemoryTracker::MemoryTracker(bool asksKernel, bool deviceIsCpu, RecordSink::Emit emit)
    : memory_(
          asksKernel,
          [this, emit = std::move(emit)](Bytes records, std::span<const Bytes> rest) {
              ++records_;
              emit(records, rest);
          },
          [this] { return startFaultThread(); }),
      knowsWrites_(memory_.mappings().knowsWrites()),
      deviceIsCpu_(deviceIsCpu) {}

void MemoryTracker::stopThreads() {
    faultThread_.stop();
    pollingThread_.stop();
    const std::scoped_lock lock(mutex_);
    while (!memory_.mapped().empty()) memory_.unmap(*memory_.mapped().begin()->second);
}

void MemoryTracker::add(ObjectId memory, uint64_t size) {
    const std::scoped_lock lock(mutex_);
    memory_.add(memory, size);
}

ShadowPages MemoryTracker::allocateImportPages(uint64_t size, uint64_t alignment) {
    const std::scoped_lock lock(mutex_);
    return memory_.mappings().allocate(size, alignment);
}

void MemoryTracker::freeImportPages(const ShadowPages& pages) {
    const std::scoped_lock lock(mutex_);
    memory_.mappings().free(pages);
}

bool MemoryTracker::addImport(ObjectId memory, uint64_t size, uint8_t* program, const ShadowPages& real) {
    const std::scoped_lock lock(mutex_);
    startPollingThread();
    return memory_.import(memory_.add(memory, size), program, real);
}

uint8_t* MemoryTracker::map(ObjectId memory, Range range, RealMapping real) {
    const std::scoped_lock lock(mutex_);
    TrackedMemory* tracked = memory_.find(memory);
    if (tracked == nullptr) return real.bytes;
    startPollingThread();
    if (!tracked->isImported()) memory_.map(*tracked, range, std::move(real), deviceIsCpu_);
    checkResults();
    return std::bit_cast<uint8_t*>(tracked->addresses().begin);
}

void MemoryTracker::unmap(ObjectId memory) {
    const std::scoped_lock lock(mutex_);
    TrackedMemory* tracked = memory_.find(memory);
    if (tracked == nullptr || tracked->isImported()) return;
    // Unmap even if the flush throws, so that no pointer to the driver's mapping dangles.
    const std::unique_ptr<TrackedMemory, std::function<void(TrackedMemory*)>> atEnd(
        tracked, [&](TrackedMemory* done) { memory_.unmap(*done); });
    memory_.flush(*tracked, tracked->mapped(), work_.running());
    // Flush what destroyed images have left undefined now: a buffer may be bound there while it is unmapped.
    tracked->reclaim(tracked->boundResources().takeVacated(tracked->mapped()), memory_.recordSink());
}

void MemoryTracker::remove(ObjectId memory, const std::function<void()>& freeInDriver) {
    std::unique_lock lock(mutex_);
    if (TrackedMemory* tracked = memory_.find(memory)) {
        polling_.forget(tracked->addresses());
        memory_.unmap(*tracked);
    }
    lock.unlock();
    freeInDriver();  // the driver may use the layer's imported pages until this returns
    lock.lock();
    memory_.erase(memory);
}

void MemoryTracker::bind(const BoundResource& resource) {
    const std::scoped_lock lock(mutex_);
    memory_.changeBindings(resource.memory, [&](BoundResources& all) { return all.add(resource); });
}

void MemoryTracker::unbind(const BoundResource& resource) {
    const std::scoped_lock lock(mutex_);
    memory_.changeBindings(resource.memory, [&](BoundResources& all) {
        all.remove(resource);
        return RangeSet();
    });
}

void MemoryTracker::bindSparse(ObjectId memory, Range bytes, bool ofImage) {
    const std::scoped_lock lock(mutex_);
    memory_.changeBindings(memory, [&](BoundResources& all) { return all.addSparse(bytes, ofImage); });
}

void MemoryTracker::setBufferAddress(VkBuffer buffer, VkDeviceAddress address, const Target& bytes) {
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
    if (memory_.recordSink().observer != nullptr) memory_.check(work_.running());
}

void MemoryTracker::beforeSubmit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches,
                                 std::vector<WriteSet> writeSets, std::vector<std::function<void()>> effects) {
    const std::scoped_lock lock(mutex_);
    memory_.flush(work_.running());
    for (WriteSet& writeSet : writeSets) {
        resolveAddresses(writeSet);
        writeSet.add(ImplicitTarget::Images, Store::SomeWords);
    }
    for (size_t i = 0; i < effects.size(); ++i) effects_[work_.lastBatch() + 1 + i] = std::move(effects[i]);
    work_.submit(queue, fence, batches, std::move(writeSets));
    noteStarted();
    lastBatch_ = work_.lastBatch();
    ++memory_.recordSink().submits;
    polling_.noteFlush();
}

void MemoryTracker::flush(std::span<const SemaphoreValue> signals) {
    const std::scoped_lock lock(mutex_);
    memory_.flush(work_.running());
    for (const SemaphoreValue& signal : signals) work_.order().signal(signal);
    noteStarted();
    polling_.noteFlush();
}

void MemoryTracker::flushRange(ObjectId memory, Range range) {
    const std::scoped_lock lock(mutex_);
    if (TrackedMemory* tracked = memory_.find(memory)) memory_.flush(*tracked, range, work_.running());
}

void MemoryTracker::readBack(const WriteSet& written) {
    const std::scoped_lock lock(mutex_);
    memory_.readBack(written, work_.running());
}

void MemoryTracker::invalidateRange(ObjectId memory, Range range) {
    const std::scoped_lock lock(mutex_);
    TrackedMemory* tracked = memory_.find(memory);
    if (tracked != nullptr && !tracked->isCoherent()) polling_.noteInvalidate(*tracked, range);
}

bool MemoryTracker::recordContents(ObjectId memory, Range range, const Take& take) {
    std::unique_lock lock(mutex_);
    for (int tries = 0; tries < 3; ++tries) {
        const RangeSet used = memory_.usedIn(memory, range);
        const TrackedMemory* tracked = memory_.find(memory);
        const Bytes known = memory_.known(memory, range);
        // Each flush emits a record, so the count reveals a flush by another thread during the read.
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

bool MemoryTracker::startFaultThread() {
    const Userfaults* faults = memory_.mappings().faults();
    return faults != nullptr && faults->canTrapAccesses() &&
           faultThread_.start([this, faults] { serveFaultsUntilStopped(*faults); });
}

void MemoryTracker::serveFaultsUntilStopped(const Userfaults& faults) {
    while (!faultThread_.isStopping()) {
        const std::optional<uint64_t> address = faults.nextFault(faultThread_.stopSignal());
        const std::scoped_lock lock(mutex_);
        if (faults.isLost()) return memory_.stopDeferring();
        if (!address) continue;
        memory_.serveFault(*address);
        checkResults();
    }
}

void MemoryTracker::startPollingThread() {
    pollingThread_.start([this] {
        for (std::chrono::microseconds pause{}; pollingThread_.sleep(pause);) {
            const std::scoped_lock lock(mutex_);
            pause = polling_.step();
        }
    });
}

}  // namespace bda::capture
