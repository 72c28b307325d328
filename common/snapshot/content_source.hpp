// Where the contents of a snapshot come from: the program's own devices, or those of a replay. They are idle.
#pragma once

#include "common/readback/device_reader.hpp"
#include "format/calls/call_decoder.hpp"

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

    /// No read of memory takes more than this at once.
    static constexpr uint64_t longestRead = 2 << 20;

    virtual ~ContentSource() = default;
    /// Gives the bytes with captured addresses and descriptors in them. It may leave out zeroes, except in
    /// `always`.
    virtual void readMemory(const Allocation& allocation, const RangeSet& ranges, const RangeSet& always,
                            const Take& take) = 0;
    /// Whether such an image can have the usage for reading and restoring it.
    virtual bool canRead(ObjectId device, VkImageCreateInfo image) = 0;
    /// For a swapchain image that the program does not hold. True if the source cannot read it now, and will
    /// record its texels when it is next acquired.
    virtual bool readsWhenAcquired(ObjectId /*device*/, const ImageSource&) { return false; }

    /// On the queue that reads images, or on one of that captured family. Empty for a family that has been
    /// merged with others.
    virtual std::optional<DeviceReader> readerOn(ObjectId device, std::optional<uint32_t> family = {}) = 0;
    virtual VkImageLayout layoutFor(ObjectId /*device*/, VkImageLayout captured) { return captured; }
    /// From a handle that holds an id. Null if the object is just being destroyed.
    template <class Handle>
    Handle realOf(Handle id) {
        return std::bit_cast<Handle>(handleOf(idIn(id)));
    }

protected:
    virtual uint64_t handleOf(ObjectId object) = 0;
};

}  // namespace bda::snapshot
