// A command buffer that the layer appends to one of the program's batches. It hashes the mapped memory that the
// batch may have written, so that the CPU need read only what has changed. Running it inside the batch needs no
// queue of the layer's own, and the program's own waits cover it.
#pragma once

#include <chrono>

#include "capture-layer/memory/page_hashes.hpp"
#include "capture-layer/writes/write_set.hpp"
#include "common/readback/staging_buffer.hpp"

namespace bda::capture {

/// The driver's side of an allocation that can be hashed. A pass may still read it when the program frees it,
/// since the program's own work need not use it. The last owner then frees it.
struct HashableMemory {
    HashableMemory(VkDeviceMemory memory, uint32_t typeIndex, uint64_t least)
        : handle(memory), type(typeIndex), leastBytes(least) {}
    HashableMemory(const HashableMemory&) = delete;
    HashableMemory& operator=(const HashableMemory&) = delete;
    ~HashableMemory() {
        if (freeAtEnd) freeAtEnd();
    }

    VkDeviceMemory handle;
    uint32_t type;
    /// The CPU compares fewer bytes than these sooner.
    uint64_t leastBytes;
    std::function<void()> freeAtEnd;
};

class HashingQueue;

class HashPass {
public:
    struct Part {
        RangeSet blocks;
        std::shared_ptr<HashTable> table;
    };

    /// `parts` have tables from `queue`.
    HashPass(HashingQueue& queue, std::map<ObjectId, Part> parts);
    HashPass(const HashPass&) = delete;
    HashPass& operator=(const HashPass&) = delete;
    /// The batch must have finished.
    ~HashPass();

    [[nodiscard]] VkCommandBuffer commands() const { return commands_; }
    [[nodiscard]] uint32_t number() const { return number_; }
    [[nodiscard]] const std::map<ObjectId, Part>& parts() const { return parts_; }
    [[nodiscard]] bool hasRun() const;
    /// Waits for hasRun(), but only once, and no longer than the CPU would take to read the blocks itself: the
    /// batch may be waiting for the host.
    bool await();

    /// Whether its batch has stopped waiting for semaphores.
    bool mayHaveStarted = false;

private:
    HashingQueue& queue_;
    std::map<ObjectId, Part> parts_;
    VkCommandBuffer commands_;
    uint32_t number_;
    bool wasAwaited_ = false;
};

/// The objects for the passes of one queue. Its methods throw if the driver fails.
class HashingQueue {
public:
    explicit HashingQueue(const DeviceReader& reader);

    /// The table has no entries if no buffer can be bound to that memory.
    [[nodiscard]] std::shared_ptr<HashTable> makeTable(std::shared_ptr<HashableMemory> memory,
                                                       uint64_t size) const;
    [[nodiscard]] bool hasUnfinishedPass() const { return lastFinished() != lastPass_; }

private:
    friend class HashPass;
    class Table;

    struct Objects {
        explicit Objects(const DeviceReader& owner) : reader(owner) {}
        Objects(const Objects&) = delete;
        Objects& operator=(const Objects&) = delete;
        ~Objects();

        DeviceReader reader;
        VkDescriptorSetLayout setLayout = VK_NULL_HANDLE;
        VkPipelineLayout layout = VK_NULL_HANDLE;
        VkShaderModule module = VK_NULL_HANDLE;
        VkPipeline pipeline = VK_NULL_HANDLE;
        VkCommandPool pool = VK_NULL_HANDLE;
    };

    [[nodiscard]] uint32_t lastFinished() const;
    VkCommandBuffer takeCommands();
    VkCommandBuffer record(const std::map<ObjectId, HashPass::Part>& parts);

    Objects made_;
    /// The keys of the hash, and then the number of the last pass that has run.
    StagingBuffer control_;
    uint32_t lastPass_ = 0;
    /// All command buffers that no pass has, each with the number of its last, the oldest first.
    std::vector<std::pair<VkCommandBuffer, uint32_t>> spare_;
    size_t commandBuffers_ = 0;
};

}  // namespace bda::capture
