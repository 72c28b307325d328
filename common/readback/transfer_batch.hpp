// Gathers copies between the host and a device's images or memory, so that many share one staging buffer, one
// submit and one wait. They run in their order.
#pragma once

#include <memory>

#include "common/readback/device_reader.hpp"

namespace bda {

class StagingBuffer;

class TransferBatch {
public:
    /// Records a copy whose bytes lie in the staging buffer from that offset on.
    using Record = std::function<void(VkCommandBuffer, VkBuffer staging, uint64_t offset)>;
    using Take = std::function<void(MutableBytes)>;

    enum class Staging : uint8_t { Freed, Kept };

    /// A batch that is finished often should keep its staging buffer from one time to the next.
    explicit TransferBatch(const DeviceReader& reader, Staging staging = Staging::Freed)
        : reader_(reader), keepsStaging_(staging == Staging::Kept) {}

    // Each of these may finish() the earlier ones, which bounds the staging memory.

    /// The image needs addOwnUsage(). Texels are in rows without padding.
    void read(const ImageSource& source, Take take);
    /// The buffer needs TRANSFER_SRC usage.
    void read(VkBuffer buffer, Range bytes, Take take);
    void write(const ImageSource& target, Bytes texels);
    void upload(Bytes bytes, Record record) {
        add({bytes.size(), {bytes.begin(), bytes.end()}, std::move(record)});
    }
    /// Fills memory with zeroes. False if no buffer can be bound to it.
    bool clear(VkDeviceMemory target, uint32_t type, uint64_t size);

    /// Submits what has been gathered, waits, and gives each reader its bytes.
    void finish();
    [[nodiscard]] bool empty() const { return copies_.empty(); }

private:
    struct Copy {
        uint64_t size = 0;
        std::vector<uint8_t> upload;
        Record record;
        Take take;
        uint64_t offset = 0;
    };
    enum class Way : uint8_t { Read, Write };

    void add(Copy copy);
    Record texelCopy(const ImageSource& image, Way way);
    void copySamples(VkCommandBuffer commands, const ImageSource& image, VkDescriptorBufferInfo words, Way way);
    void writeDepthSamples(const ImageSource& target, Bytes texels);

    DeviceReader reader_;
    bool keepsStaging_;
    std::shared_ptr<StagingBuffer> staging_;
    uint64_t stagingSize_ = 0;
    std::vector<Copy> copies_;
    uint64_t size_ = 0;
    /// What the recorded commands use.
    std::vector<std::shared_ptr<void>> temporaries_;
};

}  // namespace bda
