#include "replayer/debugging/stepping/part_access.hpp"

#include "common/readback/multisampled.hpp"
#include "replayer/playback/objects/states.hpp"

namespace bda::debug {

using replay::ResourceState;

void PartAccess::beginStep(ObjectId queue) {
    queue_ = queue;
    earlierLayouts_.clear();
}

void PartAccess::keepLayouts(ObjectId image) {
    const auto* known = state::lookUp(model_.images, image);
    if (known != nullptr && known->parts) earlierLayouts_.try_emplace(image, *known->parts);
}

replay::DeviceReplay& PartAccess::replay() const {
    const replay::Object* queue = playback_.objects.find(queue_);
    if (queue == nullptr) failDamaged("it submits to a queue that is not alive");
    return playback_.replayOf(*queue);
}

bool PartAccess::isPlaced(ObjectId resource) const {
    const replay::Object* object = playback_.objects.find(resource);
    const auto* known = playback_.objects.stateOf<ResourceState>(resource);
    return object != nullptr && object->device == &replay().device() &&
           (known != nullptr ? known->placed || known->facts.piecewise : object->type == VK_OBJECT_TYPE_IMAGE);
}

bool PartAccess::hasBitsFormat(const ImageSource& source) const {
    const replay::Gpu& gpu = replay().device().gpu;
    VkImageCreateInfo integers = samplesImageInfo(source);
    return addOwnUsage(gpu.vk, gpu.handle, integers, ImageAccess::Snapshots);
}

VkFormat PartAccess::formatOf(ObjectId image, VkImageAspectFlags aspect) {
    const auto [known, isNew] = formats_.try_emplace({image, aspect}, VK_FORMAT_UNDEFINED);
    if (!isNew) return known->second;
    const replay::Gpu& gpu = replay().device().gpu;
    VkImageCreateInfo info = model_.images.at(image).info;
    if (model_.images.at(image).swapchain == ObjectId::Null &&
        !addOwnUsage(gpu.vk, gpu.handle, info, ImageAccess::Snapshots))
        return VK_FORMAT_UNDEFINED;
    if (info.samples == VK_SAMPLE_COUNT_1_BIT || aspect == VK_IMAGE_ASPECT_STENCIL_BIT)
        return known->second = formatOfAspect(info.format, aspect);
    // A shader reads the samples: depth as a float, and a colour as its bits or else as four numbers.
    if (aspect == VK_IMAGE_ASPECT_DEPTH_BIT) return known->second = VK_FORMAT_R32_SFLOAT;
    if (hasBitsFormat({.format = info.format,
                       .extent = info.extent,
                       .samples = info.samples,
                       .bitsFormat = bitsFormatOf(info.format)}))
        return known->second = info.format;
    const Numeric numeric = findFormat(info.format)->numeric;
    return known->second = numeric == Numeric::Uint || numeric == Numeric::Sint ? VK_FORMAT_R32G32B32A32_UINT
                                                                                : VK_FORMAT_R32G32B32A32_SFLOAT;
}

ImageSource PartAccess::sourceOf(const ResourcePart& part) const {
    const state::DeviceState::Image& image = model_.images.at(part.object);
    const auto* earlier = state::lookUp(earlierLayouts_, part.object);
    std::map<VkImageAspectFlags, VkImageLayout> layouts;
    (earlier != nullptr ? *earlier : *image.parts)
        .forEach({~0U, part.level, 1, part.layer, 1}, [&](const auto& one, const VkImageSubresource& which) {
            layouts[which.aspectMask] = one.layout;
        });
    const VkImageLayout layout = layouts[part.aspect];
    VkImageAspectFlags together = 0;
    for (const auto& [aspect, other] : layouts) together |= other == layout ? aspect : 0;
    if (together >= VK_IMAGE_ASPECT_PLANE_0_BIT && (image.info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0)
        together = VK_IMAGE_ASPECT_COLOR_BIT;
    const bool byBits =
        part.samples != 1 && part.format == image.info.format && together == VK_IMAGE_ASPECT_COLOR_BIT;
    return {std::bit_cast<VkImage>(playback_.objects.find(part.object)->handle),
            replay().device().layoutFor(layout),
            image.info.format,
            part.extent,
            part.level,
            part.layer,
            part.aspect,
            together,
            part.samples,
            part.offset,
            false,
            byBits ? bitsFormatOf(part.format) : VK_FORMAT_UNDEFINED};
}

bool PartAccess::hasContents(const ResourcePart& part) const {
    if (!part.isImage()) return true;
    const VkImageLayout layout = sourceOf(part).layout;
    return layout != VK_IMAGE_LAYOUT_UNDEFINED && layout != VK_IMAGE_LAYOUT_PREINITIALIZED &&
           layout != VK_IMAGE_LAYOUT_ZERO_INITIALIZED_EXT;
}

/// The queue of the step owns what the step uses, but only a graphics queue can copy depth and draw samples.
TransferBatch& PartAccess::batchFor(const ResourcePart& part) {
    const replay::Device& device = replay().device();
    Queue queue = playback_.objects.require<replay::QueueState>(queue_).queue;
    const bool needsGraphics =
        part.samples != 1 || (part.aspect & (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT)) != 0;
    if (needsGraphics && (device.gpu.families[queue.family].queueFlags & VK_QUEUE_GRAPHICS_BIT) == 0)
        queue = device.anyQueue();
    return batches_.try_emplace(queue.handle, device.reader(queue), TransferBatch::Staging::Kept).first->second;
}

void PartAccess::read(const ResourcePart& part, MutableBytes bytes) {
    if (!hasContents(part)) return void(std::ranges::fill(bytes, 0));
    if (part.isImage()) {
        const ImageSource source = sourceOf(part);
        const size_t size = findFormat(part.format)->block.size;
        return batchFor(part).read(source, [bytes, size](Bytes read) {
            if (read.size() == bytes.size()) return copyBytes(bytes.data(), read);
            // Each sample has come in whole words.
            const size_t count = bytes.size() / size;
            for (size_t i = 0; i < count; ++i)
                copyBytes(&bytes[i * size], &read[i * (read.size() / count)], size);
        });
    }
    const auto& buffer = playback_.objects.require<ResourceState>(part.object);
    const Range inMemory = part.bytes.shifted(buffer.facts.offset);
    if (buffer.memory == nullptr || buffer.memory->isSlowToRead(inMemory) ||
        !buffer.memory->read(inMemory.begin, bytes))
        batchFor(part).read(std::bit_cast<VkBuffer>(buffer.handle), part.bytes,
                            [bytes](Bytes read) { copyBytes(bytes.data(), read); });
    if (const replay::DriverData* data = replay().driverData(); data != nullptr && buffer.memory != nullptr)
        finishing_.emplace_back([data, bytes, inMemory, memory = buffer.facts.allocation->id] {
            data->descriptors.restoreIn(memory, inMemory.begin, bytes);
        });
}

std::vector<uint8_t> PartAccess::read(const ResourcePart& part) {
    std::vector<uint8_t> bytes(part.size());
    read(part, bytes);
    finish();
    return bytes;
}

void PartAccess::writeBuffer(const ResourcePart& part, Bytes bytes) {
    const auto& buffer = playback_.objects.require<ResourceState>(part.object);
    if (buffer.memory == nullptr) {
        return batchFor(part).upload(
            bytes, [&vk = replay().device().vk, target = buffer.handle, range = part.bytes](
                       VkCommandBuffer commands, VkBuffer staging, uint64_t offset) {
                const VkBufferCopy all{offset, range.begin, range.size()};
                vk.vkCmdCopyBuffer(commands, staging, std::bit_cast<VkBuffer>(target), 1, &all);
            });
    }
    // The descriptors among the bytes are not this driver's, so only what differs may be written there.
    RangeSet changed({0, bytes.size()});
    if (replay().driverData() != nullptr) {
        const std::vector<uint8_t> held = read(part);
        changed = {};
        for (size_t at = 0; at < bytes.size(); ++at) {
            if (held[at] != bytes[at]) changed.add({at, at + 1});
        }
    }
    for (const Range& run : changed)
        buffer.memory->write(buffer.facts.offset + part.bytes.begin + run.begin,
                             bytes.subspan(run.begin, run.size()));
    buffer.memory->finishWrites();
}

void PartAccess::write(const ResourcePart& part, Bytes bytes) {
    if (!part.isImage()) return writeBuffer(part, bytes);
    if (!hasContents(part)) return;
    const ImageSource target = sourceOf(part);
    if (target.size() == bytes.size()) return batchFor(part).write(target, bytes);
    std::vector<uint8_t> words(target.size());
    const size_t size = findFormat(part.format)->block.size;
    const size_t count = bytes.size() / size;
    for (size_t i = 0; i < count; ++i) copyBytes(&words[i * (words.size() / count)], &bytes[i * size], size);
    batchFor(part).write(target, words);
}

void PartAccess::finish() {
    replay().device().finishUploads();
    for (auto& [queue, batch] : batches_) batch.finish();
    for (const auto& rest : std::exchange(finishing_, {})) rest();
}

std::map<ObjectId, std::pair<Range, uint64_t>> PartAccess::addresses() const {
    std::map<ObjectId, std::pair<Range, uint64_t>> all;
    for (const auto& [id, buffer] : model_.buffers) {
        const uint64_t captured = buffer.addresses.begin;
        if (!buffer.addresses.empty() && isPlaced(id))
            all[id] = {buffer.addresses,
                       raw(replay().strategy().patched(CapturedAddress{captured})) - captured};
    }
    return all;
}

}  // namespace bda::debug
