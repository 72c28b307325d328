#include "common/readback/transfer_batch.hpp"

#include "common/readback/multisampled.hpp"
#include "common/readback/staging_buffer.hpp"

namespace bda {
namespace {

constexpr VkImageLayout general = VK_IMAGE_LAYOUT_GENERAL;

bool has24BitDepth(const ImageSource& image) {
    return image.aspect == VK_IMAGE_ASPECT_DEPTH_BIT &&
           (image.format == VK_FORMAT_X8_D24_UNORM_PACK32 || image.format == VK_FORMAT_D24_UNORM_S8_UINT);
}

}  // namespace

void TransferBatch::add(Copy copy) {
    constexpr uint64_t mostStaged = 32 << 20;
    // A multiple of each texel size, and of the alignment of storage buffers.
    constexpr uint64_t alignment = 3 * 256;
    if (size_ + copy.size > mostStaged) finish();
    copy.offset = size_;
    size_ += (copy.size + alignment - 1) / alignment * alignment;
    copies_.push_back(std::move(copy));
}

void TransferBatch::finish() {
    if (copies_.empty()) return;
    constexpr VkBufferUsageFlags usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT |
                                         VK_BUFFER_USAGE_STORAGE_BUFFER_BIT;
    const std::vector<Copy> copies = std::exchange(copies_, {});
    if (const uint64_t size = std::max<uint64_t>(std::exchange(size_, 0), 4);
        !staging_ || size > stagingSize_) {
        staging_.reset();
        staging_ = std::make_shared<StagingBuffer>(reader_, stagingSize_ = size, usage);
    }
    const std::shared_ptr<StagingBuffer> held = keepsStaging_ ? staging_ : std::exchange(staging_, {});
    const StagingBuffer& staging = *held;
    for (const Copy& copy : copies) staging.write(copy.upload, copy.offset);
    reader_.runOnce([&](VkCommandBuffer commands) {
        for (const Copy& copy : copies) copy.record(commands, staging.handle(), copy.offset);
    });
    temporaries_.clear();
    const MutableBytes bytes = staging.read();
    for (const Copy& copy : copies) {
        if (copy.take) copy.take(bytes.subspan(copy.offset, copy.size));
    }
}

void TransferBatch::copySamples(VkCommandBuffer commands, const ImageSource& image,
                                VkDescriptorBufferInfo words, Way way) {
    const DispatchTable& vk = reader_.vk;
    const auto runShaders = [&](const ImageSource& on) {
        const auto samples = std::make_shared<SampleAccess>(
            reader_, on, words, way == Way::Read ? SampleAccess::Way::Read : SampleAccess::Way::Write);
        temporaries_.push_back(samples);
        samples->record(commands);
    };
    if (image.bitsFormat == VK_FORMAT_UNDEFINED) return runShaders(image);
    const auto integers = std::make_shared<StagingImage>(reader_, samplesImageInfo(image));
    temporaries_.push_back(integers);
    const ImageSource staged{.image = integers->handle(),
                             .layout = general,
                             .format = image.bitsFormat,
                             .extent = image.extent,
                             .samples = image.samples,
                             .digests = false};
    const VkImageSubresourceLayers own{image.aspect, 0, image.layer, 1};
    const VkImageSubresourceLayers only{image.aspect, 0, 0, 1};
    const VkImageCopy out{own, image.offset, only, {}, image.extent};
    const VkImageCopy in{only, {}, own, image.offset, image.extent};
    changeLayout(vk, commands, staged.image, staged.range(), VK_IMAGE_LAYOUT_UNDEFINED, general);
    if (way == Way::Read) vk.vkCmdCopyImage(commands, image.image, general, staged.image, general, 1, &out);
    fullBarrier(vk, commands);
    runShaders(staged);
    fullBarrier(vk, commands);
    if (way == Way::Write) vk.vkCmdCopyImage(commands, staged.image, general, image.image, general, 1, &in);
}

TransferBatch::Record TransferBatch::texelCopy(const ImageSource& image, Way way) {
    return [this, image, way](VkCommandBuffer commands, VkBuffer staging, uint64_t offset) {
        const DispatchTable& vk = reader_.vk;
        VkImageLayout layout =
            way == Way::Read ? VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL : VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
        // A transition may write to the memory, which an alias may be using.
        if (image.samples != 1 || image.layout == general) layout = general;
        const VkBufferImageCopy all{offset,       0,           0, {image.aspect, image.level, image.layer, 1},
                                    image.offset, image.extent};
        changeLayout(vk, commands, image.image, image.range(), image.layout, layout);
        if (image.samples != 1) {
            copySamples(commands, image, {staging, offset, image.size()}, way);
        } else if (way == Way::Read) {
            vk.vkCmdCopyImageToBuffer(commands, image.image, layout, staging, 1, &all);
        } else {
            vk.vkCmdCopyBufferToImage(commands, staging, image.image, layout, 1, &all);
        }
        changeLayout(vk, commands, image.image, image.range(), layout, image.layout);
    };
}

void TransferBatch::read(const ImageSource& source, Take take) {
    if (source.size() == 0) return;
    // The byte above 24 bits of depth is undefined.
    const bool padded = source.samples == 1 && has24BitDepth(source);
    add({source.size(),
         {},
         texelCopy(source, Way::Read),
         [padded, take = std::move(take)](MutableBytes texels) {
             for (size_t at = 3; padded && at < texels.size(); at += 4) texels[at] = 0;
             take(texels);
         }});
}

void TransferBatch::read(VkBuffer buffer, Range bytes, Take take) {
    if (bytes.empty()) return;
    const auto copy = [&vk = reader_.vk, buffer, bytes](VkCommandBuffer commands, VkBuffer staging,
                                                        uint64_t offset) {
        const VkBufferCopy all{bytes.begin, offset, bytes.size()};
        vk.vkCmdCopyBuffer(commands, buffer, staging, 1, &all);
    };
    add({bytes.size(), {}, copy, std::move(take)});
}

void TransferBatch::write(const ImageSource& target, Bytes texels) {
    if (target.samples != 1 && has24BitDepth(target)) return writeDepthSamples(target, texels);
    if (!texels.empty()) upload(texels, texelCopy(target, Way::Write));
}

/// Depth can only be written as a float, which has no bit to spare for 24 bits, and a driver may round either
/// way. So what comes back otherwise is written again, one float further.
void TransferBatch::writeDepthSamples(const ImageSource& target, Bytes texels) {
    constexpr int mostTries = 4;
    std::vector<uint8_t> written(texels.begin(), texels.end());
    bool differs = true;
    for (int tries = 1; std::exchange(differs, false); ++tries) {
        upload(written, texelCopy(target, Way::Write));
        if (tries == mostTries) return;
        read(target, [&](Bytes found) {
            for (size_t at = 0; at < found.size(); at += 4) {
                const auto [is, wanted] = std::pair(load<uint32_t>(&found[at]), load<uint32_t>(&texels[at]));
                if (is != wanted) store(&written[at], load<uint32_t>(&written[at]) + (is < wanted ? 1 : -1));
                differs |= is != wanted;
            }
        });
        finish();
    }
}

bool TransferBatch::clear(VkDeviceMemory target, uint32_t type, uint64_t size) {
    const auto window = std::make_shared<MemoryWindow>(reader_, target, type, size);
    if (window->size() == 0) return false;
    upload({}, [&vk = reader_.vk, window](VkCommandBuffer commands, VkBuffer, uint64_t) {
        vk.vkCmdFillBuffer(commands, window->handle(), 0, VK_WHOLE_SIZE, 0);
        fullBarrier(vk, commands);
    });
    return true;
}

// The methods of DeviceReader that need a staging buffer.

std::vector<uint8_t> DeviceReader::read(VkBuffer buffer, Range bytes) const {
    std::vector<uint8_t> copy;
    TransferBatch batch(*this);
    batch.read(buffer, bytes, [&](Bytes read) { copy.assign(read.begin(), read.end()); });
    batch.finish();
    return copy;
}

std::vector<uint8_t> DeviceReader::read(const ImageSource& source) const {
    std::vector<uint8_t> texels;
    TransferBatch batch(*this);
    batch.read(source, [&](Bytes bytes) { texels.assign(bytes.begin(), bytes.end()); });
    batch.finish();
    return texels;
}

bool DeviceReader::clear(VkDeviceMemory target, uint32_t type, uint64_t size) const {
    TransferBatch batch(*this);
    const bool can = batch.clear(target, type, size);
    batch.finish();
    return can;
}

}  // namespace bda
