// Where the contents of a snapshot come from: the program's own device, or that of a replay. It is idle.
#pragma once

#include "common/readback/device_reader.hpp"
#include "format/schema/ids.hpp"

namespace bda::snapshot {

class ContentSource {
public:
    struct Allocation {
        ObjectId device;
        ObjectId id;
        uint32_t type;
        uint64_t size;
    };
    using Take = std::function<void(uint64_t offset, Bytes bytes)>;

    /// No read takes more than this at once.
    static constexpr uint64_t longestRead = 2 << 20;

    virtual ~ContentSource() = default;
    /// Gives the bytes with captured addresses and descriptors in them. It may leave out zeroes, except in
    /// `always`.
    virtual void readMemory(const Allocation& allocation, const RangeSet& ranges, const RangeSet& always,
                            const Take& take) = 0;
    /// The image's handle is its id. Empty if it is just being destroyed.
    virtual std::vector<uint8_t> readImage(ObjectId device, ImageSource source) = 0;
    /// Whether the image can have the usage for that.
    virtual bool canRead(ObjectId device, VkImageCreateInfo image) = 0;
    /// Whether the image of a swapchain can be read while the program does not hold it.
    [[nodiscard]] virtual bool readsPresentedImages() const = 0;
};

}  // namespace bda::snapshot
