// Decides when a device's shadow memory is synchronised: host writes are flushed before the device can see
// them, and device writes are read back before the program can know of them. Thread-safe. Only a ContentsLock
// holds the mutex across a call that waits for the device. See docs/memory.md.
#pragma once

#include <atomic>

#include "capture-layer/memory/buffer_addresses.hpp"
#include "capture-layer/memory/polling_support.hpp"
#include "capture-layer/memory/shadowed_allocations.hpp"
#include "capture-layer/memory/work_in_flight.hpp"
#include "capture-layer/process/own_threads.hpp"
#include "capture-layer/process/signal_guard.hpp"

namespace bda::capture {

class MemoryTracker {
public:
    /// `asksKernel`: see ProgramMappings. `deviceIsCpu`: the device writes directly to the driver's mappings.
    MemoryTracker(bool asksKernel, bool deviceIsCpu, RecordSink::Emit emit);

    /// Whether the kernel reports which pages were written.
    [[nodiscard]] bool knowsWrites() const { return knowsWrites_; }
    /// For --checks. Call it before the first allocation.
    void reportTo(MemoryObserver& observer) { memory_.recordSink().observer = &observer; }
    /// Call it before vkDestroyDevice goes to the driver.
    void shutDown();
    /// `reader` has a queue that can run compute shaders. Hash passes may then be added to its batches.
    void addQueue(const DeviceReader& reader);

    // Allocations. An id that was never added is ignored.

    void add(ObjectId memory, uint64_t size, std::shared_ptr<HashableMemory> hashable = {});
    /// Zeroed pages for the driver to import in place of the program's. It gets their `referenceCopy`.
    ShadowPages allocateImportPages(uint64_t size, uint64_t alignment);
    void freeImportPages(const ShadowPages& pages);
    /// Takes ownership of `real`. False if another allocation shares the program's pages.
    [[nodiscard]] bool addImport(ObjectId memory, uint64_t size, uint8_t* program, const ShadowPages& real);
    /// Returns the program's pointer to offset 0.
    uint8_t* map(ObjectId memory, Range range, RealMapping real);
    void unmap(ObjectId memory);
    /// `free` gets null if it may free the memory now. Otherwise a hash pass still reads it, and `free` must
    /// set `freeAtEnd` instead.
    void remove(ObjectId memory, const std::function<void(HashableMemory*)>& free);

    void bind(const BoundResource& resource);
    void unbind(const BoundResource& resource);
    void bindSparse(ObjectId memory, Range bytes, bool ofImage);
    /// Lets commands that write to a device address find the buffer. Pass empty `bytes` when it is destroyed.
    void setBufferAddress(VkBuffer buffer, VkDeviceAddress address, const Target& bytes);
    /// A descriptor has been made through which a shader can store to these addresses. It usually takes no
    /// lock.
    void noteStorageDescriptor(Range addresses);

    // Flushing the host's writes.

    /// `effects` is empty, or has a function for each batch, which is called when that batch can start. Unless
    /// the result is empty, it has a hash pass or null for each batch. The caller must then append those, and
    /// make the signals of all batches wait for all commands.
    std::vector<VkCommandBuffer> beforeSubmit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches,
                                              std::vector<WriteSet> writeSets,
                                              std::vector<std::function<void()>> effects = {},
                                              bool takesPasses = false);
    /// Call it before any other call that can unblock the device. `signals` are those that the call makes.
    void flush(std::span<const SemaphoreValue> signals = {});
    void flushRange(ObjectId memory, Range range);

    // Reading back the device's writes.

    /// As WorkInFlight::lastBatch(), without the lock.
    [[nodiscard]] uint64_t lastBatch() const { return lastBatch_; }
    /// Changes whenever a repeated poll with the same result could imply new progress.
    [[nodiscard]] uint64_t epoch() const { return epoch_; }
    /// `report` tells WorkInFlight what progress the program has observed. Those writes are then read back.
    template <class Report>
    void learn(Report report) {
        const std::scoped_lock lock(mutex_);
        const uint64_t progressCount = work_.progressCount();
        report(work_);
        if (work_.progressCount() != progressCount) ++epoch_;
        if (const std::optional<WriteSet> due = work_.takeDue()) readBackDue(*due);
    }
    /// As learn(), but always advances the epoch, as when the host changes a fence, semaphore, event or query.
    template <class Report>
    void update(Report report) {
        learn([&](WorkInFlight& work) {
            report(work);
            ++epoch_;
        });
    }
    /// Reads back what the driver has written on the host, as in a host image copy.
    void readBack(const WriteSet& written);
    /// For vkInvalidateMappedMemoryRanges.
    void invalidateRange(ObjectId memory, Range range);

    /// recordContents() records what `take` returns, with no other memory record in between. `used` is what may
    /// ever have been written of the range. `known` is its contents, or empty if `take` must read them through
    /// the device, which must be idle. The result is false if other threads keep writing.
    using Take = std::function<ByteWriter(const RangeSet& used, Bytes known)>;
    bool recordContents(ObjectId memory, Range range, const Take& take);

    /// Holds off flushes, so that the memory of an idle device does not change while it is read.
    class ContentsLock {
    public:
        explicit ContentsLock(MemoryTracker& tracker) : memory_(tracker.memory_), lock_(tracker.mutex_) {}
        /// The parts of the range that the host or the device may ever have written.
        [[nodiscard]] RangeSet usedIn(ObjectId memory, Range range) const {
            return memory_.usedIn(memory, range);
        }
        /// The range's contents, or empty if they must be read through the device.
        [[nodiscard]] Bytes known(ObjectId memory, Range range) const { return memory_.known(memory, range); }

    private:
        ShadowedAllocations& memory_;
        std::scoped_lock<GuardedMutex> lock_;
    };

private:
    void noteStarted();
    void checkResults();
    void readBackDue(const WriteSet& due);
    void readBackStale(TrackedMemory& memory);
    void changeBindings(ObjectId id, Range bytes, const std::function<RangeSet(BoundResources&)>& change);
    std::vector<VkCommandBuffer> addHashPasses(VkQueue queue, std::span<WriteSet> writeSets,
                                               const std::vector<Batch>& batches, bool takesPasses);
    void startPollingThread();

    struct ComputeQueue {
        explicit ComputeQueue(const DeviceReader& own) : reader(own) {}

        DeviceReader reader;
        /// Made when it is first needed.
        std::optional<HashingQueue> hashing;
    };

    GuardedMutex mutex_;
    std::map<VkQueue, ComputeQueue> queues_;
    ShadowedAllocations memory_;
    WorkInFlight work_;
    PollingSupport polling_{memory_, work_};
    bool knowsWrites_;
    bool deviceIsCpu_;
    std::atomic<uint64_t> lastBatch_ = 0;
    std::atomic<uint64_t> epoch_ = 0;
    uint64_t records_ = 0;
    std::map<uint64_t, std::function<void()>> effects_;  // by batch
    BufferAddresses addresses_;
    // Declared last, so that the thread stops before the other members are destroyed.
    OwnThread pollingThread_;
};

}  // namespace bda::capture
