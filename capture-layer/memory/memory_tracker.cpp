#include "capture-layer/memory/memory_tracker.hpp"

#include "capture-layer/process/thread_storage.hpp"

namespace bda::capture {

MemoryTracker::MemoryTracker(bool asksKernel, bool deviceIsCpu, RecordSink::Emit emit)
    : memory_(asksKernel,
              [this, emit = std::move(emit)](Bytes records, std::span<const Bytes> rest) {
                  ++records_;
                  emit(records, rest);
              }),
      knowsWrites_(memory_.mappings().knowsWrites()),
      deviceIsCpu_(deviceIsCpu) {}

void MemoryTracker::shutDown() {
    pollingThread_.stop();
    const std::scoped_lock lock(mutex_);
    work_ = {};
    memory_.retireAll();
    queues_.clear();
}

void MemoryTracker::addQueue(const DeviceReader& reader) {
    const std::scoped_lock lock(mutex_);
    queues_.try_emplace(reader.queue.handle, reader);
}

void MemoryTracker::add(ObjectId memory, uint64_t size, std::shared_ptr<HashableMemory> hashable) {
    const std::scoped_lock lock(mutex_);
    memory_.add(memory, size).hashable = std::move(hashable);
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
    readBackStale(*tracked);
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

void MemoryTracker::remove(ObjectId memory, const std::function<void(HashableMemory*)>& free) {
    std::unique_lock lock(mutex_);
    std::shared_ptr<HashableMemory> stillRead;
    if (TrackedMemory* tracked = memory_.find(memory)) {
        polling_.forget(tracked->addresses());
        memory_.retire(*tracked);
        if (tracked->hashable.use_count() > 1) stillRead = tracked->hashable;
    }
    addresses_.forget(memory);
    lock.unlock();
    free(stillRead.get());  // the driver may use the layer's imported pages until this returns
    lock.lock();
    memory_.erase(memory);
}

void MemoryTracker::readBackStale(TrackedMemory& memory) {
    Places stale;
    memory_.takeStale(memory, stale);
    polling_.readBack(std::move(stale));
}

void MemoryTracker::changeBindings(ObjectId id, Range bytes,
                                   const std::function<RangeSet(BoundResources&)>& change) {
    TrackedMemory* memory = memory_.find(id);
    if (memory == nullptr) return;
    memory_.changeBindings(*memory, bytes, work_.running(), change);
    readBackStale(*memory);
}

void MemoryTracker::bind(const BoundResource& resource) {
    const std::scoped_lock lock(mutex_);
    changeBindings(resource.memory, resource.bytes, [&](BoundResources& all) { return all.add(resource); });
}

void MemoryTracker::unbind(const BoundResource& resource) {
    const std::scoped_lock lock(mutex_);
    changeBindings(resource.memory, resource.bytes, [&](BoundResources& all) {
        all.remove(resource);
        return RangeSet();
    });
}

void MemoryTracker::bindSparse(ObjectId memory, Range bytes, bool ofImage) {
    const std::scoped_lock lock(mutex_);
    changeBindings(memory, bytes, [&](BoundResources& all) { return all.addSparse(bytes, ofImage); });
}

void MemoryTracker::setBufferAddress(VkBuffer buffer, VkDeviceAddress address, const Target& bytes) {
    const std::scoped_lock lock(mutex_);
    addresses_.set(buffer, address, bytes);
}

void MemoryTracker::noteStorageDescriptor(Range addresses) {
    // Programs make the same descriptors again and again, or ones next to those.
    struct Noted {
        Range pages;
        uint64_t version = 0;
    };
    struct Recent : std::array<Noted, 1024> {};
    constexpr uint64_t unit = ShadowMemory::blockSize;
    const Noted noted{addresses.widenedTo(unit), addresses_.version()};
    auto& recent = ofThisThread<Recent>();
    Noted& last = recent[(noted.pages.begin / unit * 0x9e3779b97f4a7c15 >> 32) % recent.size()];
    if (last.version == noted.version && noted.pages.clippedTo(last.pages) == noted.pages) return;
    const std::scoped_lock lock(mutex_);
    for (const Target& target : addresses_.at(noted.pages)) {
        changeBindings(target.memory, target.bytes, [&](BoundResources& all) {
            all.addDescribed(target.bytes);
            return RangeSet();
        });
    }
    last = noted;
}

void MemoryTracker::noteStarted() {
    ++epoch_;
    for (const uint64_t batch :
         work_.forEachStarted([&](const WriteSet& writeSet) { memory_.noteStarted(writeSet); })) {
        if (const auto effect = effects_.extract(batch)) effect.mapped()();
    }
}

void MemoryTracker::checkResults() {
    if (memory_.recordSink().observer != nullptr) memory_.check(work_.running());
}

std::vector<VkCommandBuffer> MemoryTracker::addHashPasses(VkQueue queue, std::span<WriteSet> writeSets,
                                                          const std::vector<Batch>& batches, bool takesPasses) {
    const auto found = queues_.find(queue);
    if (found == queues_.end()) return {};
    std::optional<HashingQueue>& hashing = found->second.hashing;
    const auto hashingQueue = [&]() -> HashingQueue& {
        return hashing ? *hashing : hashing.emplace(found->second.reader);
    };
    std::vector<VkCommandBuffer> passes(batches.size());
    for (size_t i = 0; takesPasses && i < batches.size(); ++i) {
        if (batches[i].commandBuffers.empty()) continue;
        try {
            auto parts = memory_.toHashAfter(writeSets[i], hashingQueue);
            if (parts.empty()) continue;
            writeSets[i].hashPass = std::make_shared<HashPass>(hashingQueue(), std::move(parts));
            passes[i] = writeSets[i].hashPass->commands();
        } catch (const Failure&) {  // NOLINT(bugprone-empty-catch): the device is short of memory, so the CPU
                                    // compares
        }
    }
    return hashing && hashing->hasUnfinishedPass() ? passes : std::vector<VkCommandBuffer>();
}

std::vector<VkCommandBuffer> MemoryTracker::beforeSubmit(VkQueue queue, VkFence fence,
                                                         const std::vector<Batch>& batches,
                                                         std::vector<WriteSet> writeSets,
                                                         std::vector<std::function<void()>> effects,
                                                         bool takesPasses) {
    const std::scoped_lock lock(mutex_);
    memory_.flush(work_.running());
    for (WriteSet& writeSet : writeSets) {
        addresses_.resolve(writeSet);
        writeSet.add(ImplicitTarget::Images, Store::SomeWords);
    }
    std::vector<VkCommandBuffer> passes = addHashPasses(queue, writeSets, batches, takesPasses);
    for (size_t i = 0; i < effects.size(); ++i) effects_[work_.lastBatch() + 1 + i] = std::move(effects[i]);
    work_.submit(queue, fence, batches, std::move(writeSets));
    noteStarted();
    lastBatch_ = work_.lastBatch();
    ++memory_.recordSink().submits;
    polling_.noteFlush();
    return passes;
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
    polling_.readBack(memory_.takeStale(written, work_.running()));
}

void MemoryTracker::readBackDue(const WriteSet& due) {
    polling_.readBack(memory_.takeStale(due, work_.running()));
    memory_.recordUnseenWrites(work_.running());
    checkResults();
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

void MemoryTracker::startPollingThread() {
    pollingThread_.start([this] {
        for (std::chrono::microseconds pause{}; pollingThread_.sleep(pause);) {
            const std::scoped_lock lock(mutex_);
            pause = polling_.step();
        }
    });
}

}  // namespace bda::capture
