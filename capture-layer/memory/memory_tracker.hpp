// Decides when the shadow memory of one device are merged: out before the device can see what the host wrote,
// and in before the program can know that the device has written. Any thread may call it. Only a Standstill
// holds its lock across a call that waits for the device. docs/memory.md has the whole picture.
#pragma once

#include <atomic>

#include "capture-layer/memory/polling_support.hpp"
#include "capture-layer/memory/shadowed_allocations.hpp"
#include "capture-layer/memory/work_in_flight.hpp"
#include "capture-layer/process/own_threads.hpp"
#include "capture-layer/process/signal_guard.hpp"

namespace bda::capture {

class MemoryTracker {
public:
    /// `asksKernel` is as for Views. `deviceIsCpu`: the device works in the mappings that its driver hands out.
    MemoryTracker(bool asksKernel, bool deviceIsCpu, RecordSink::Emit emit);

    /// Whether the kernel names the written pages.
    [[nodiscard]] bool knowsWrites() const { return knowsWrites_; }
    /// For --checks, before there is any allocation.
    void reportTo(MemoryObserver& observer) { memory_.recordSink().observer = &observer; }
    /// Before the device is destroyed.
    void stopThreads();

    // Allocations. An id that was never added is passed over.

    void add(ObjectId memory, uint64_t size);
    /// Zeroes for the driver to import, in their reference copy, in place of the program's pages.
    ShadowPages allocateImportPages(uint64_t size, uint64_t alignment);
    void freeImportPages(const ShadowPages& pages);
    /// Takes over `real`. False if the device's writes through another allocation would not be seen through
    /// this.
    [[nodiscard]] bool addImport(ObjectId memory, uint64_t size, uint8_t* program, const ShadowPages& real);
    /// Returns the program's pointer to offset 0.
    uint8_t* map(ObjectId memory, Range range, RealMapping real);
    void unmap(ObjectId memory);
    void remove(ObjectId memory, const std::function<void()>& freeInDriver);

    void bind(const BoundResource& resource);
    void unbind(const BoundResource& resource);
    void bindSparse(ObjectId memory, Range bytes, bool ofImage);
    /// For the commands that write to an address. `bytes` is empty when the buffer ends.
    void setBufferAddress(VkBuffer buffer, VkDeviceAddress address, const Target& bytes);

    // Out.

    /// Each of `effects`, if there are any, is called when its batch can start.
    void beforeSubmit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches,
                      std::vector<WriteSet> writeSets, std::vector<std::function<void()>> effects = {});
    /// Before any other call that lets the driver go on, with the signals that it brings about.
    void flush(std::span<const SemaphoreValue> signals = {});
    void flushRange(ObjectId memory, Range range);

    // In.

    /// As WorkInFlight::lastBatch(), without the lock.
    [[nodiscard]] uint64_t lastBatch() const { return lastBatch_; }
    /// Changes whenever the answer to a poll may come to mean something new.
    [[nodiscard]] uint64_t epoch() const { return epoch_; }
    /// `tell` says what the program has learned.
    template <class Report>
    void learn(Report report) {
        const std::scoped_lock lock(mutex_);
        const uint64_t progressCount = work_.progressCount();
        report(work_);
        if (work_.progressCount() != progressCount) ++epoch_;
        std::optional<WriteSet> due = work_.takeDue();
        if (!due) return;
        polling_.readBackDue(std::move(*due));
        checkResults();
    }
    /// The same for what it does to a fence, semaphore, event or query.
    template <class Report>
    void update(Report report) {
        learn([&](WorkInFlight& work) {
            report(work);
            ++epoch_;
        });
    }
    /// For what the driver has written on the host.
    void readBack(const WriteSet& written);
    /// The program asks for the newest bytes of a range.
    void invalidateRange(ObjectId memory, Range range);

    /// `take` gets the parts of the range that anything may have written, and all of its bytes as the trace
    /// knows them, or none if it has to ask the device. What it returns is recorded, and no other record of
    /// memory comes in between. The device must be idle. False if other threads keep writing.
    using Take = std::function<ByteWriter(const RangeSet& used, Bytes known)>;
    bool recordContents(ObjectId memory, Range range, const Take& take);

    /// Keeps the real memory of an idle device as it is.
    class ContentsLock {
    public:
        explicit ContentsLock(MemoryTracker& tracker) : memory_(tracker.memory_), lock_(tracker.mutex_) {}
        /// The parts that anything may have written.
        [[nodiscard]] RangeSet usedIn(ObjectId memory, Range range) const {
            return memory_.usedIn(memory, range);
        }
        /// Empty if only the device can tell.
        [[nodiscard]] Bytes known(ObjectId memory, Range range) const { return memory_.known(memory, range); }

    private:
        ShadowedAllocations& memory_;
        std::scoped_lock<GuardedMutex> lock_;
    };

private:
    void resolveAddresses(WriteSet& writeSet) const;
    void noteStarted();
    void checkResults();
    bool startFaultThread();
    void serveFaultsUntilStopped(const Userfaults& faults);
    void startPollingThread();

    GuardedMutex mutex_;
    ShadowedAllocations memory_;
    WorkInFlight work_;
    PollingSupport polling_{memory_, work_};
    bool knowsWrites_;
    bool deviceIsCpu_;
    std::atomic<uint64_t> lastBatch_ = 0;
    std::atomic<uint64_t> epoch_ = 0;
    uint64_t records_ = 0;
    std::map<uint64_t, std::function<void()>> effects_;  // by batch
    std::unordered_map<VkBuffer, std::pair<VkDeviceAddress, Target>> addressed_;
    // Last, so that they end first.
    OwnThread faultThread_;
    OwnThread pollingThread_;
};

}  // namespace bda::capture
