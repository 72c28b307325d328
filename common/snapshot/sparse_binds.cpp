#include "common/snapshot/sparse_binds.hpp"

#include "common/vulkan/vulkan_lists.hpp"
#include "format/schema/chain.hpp"

namespace bda::snapshot {
namespace {

bool covers(const VkSparseImageMemoryBind& later, const VkSparseImageMemoryBind& earlier) {
    const auto side = [&](int32_t VkOffset3D::* start, uint32_t VkExtent3D::* length) {
        return later.offset.*start <= earlier.offset.*start &&
               int64_t{later.offset.*start} + later.extent.*length >=
                   int64_t{earlier.offset.*start} + earlier.extent.*length;
    };
    return std::ranges::equal(bytesOf(later.subresource), bytesOf(earlier.subresource)) &&
           side(&VkOffset3D::x, &VkExtent3D::width) && side(&VkOffset3D::y, &VkExtent3D::height) &&
           side(&VkOffset3D::z, &VkExtent3D::depth);
}

}  // namespace

void SparseBinds::take(const args::vkQueueBindSparse& a) {
    const auto resourceFor = [&](ObjectId id, bool isImage) -> Resource& {
        Resource& resource = resources_[id];
        resource.queue = a.queue;
        resource.isImage = isImage;
        return resource;
    };
    const auto assign = [](Resource& resource, const VkSparseMemoryBind* binds) {
        for (const VkSparseMemoryBind& bind : items(binds))
            resource.ranges.assign(Range{0, bind.size}.shifted(bind.resourceOffset), bind);
    };
    for (const VkBindSparseInfo& info : items(a.pBindInfo)) {
        for (const auto& one : items(info.pBufferBinds))
            assign(resourceFor(idIn(one.buffer), false), one.pBinds);
        for (const auto& one : items(info.pImageOpaqueBinds))
            assign(resourceFor(idIn(one.image), true), one.pBinds);
        for (const auto& one : items(info.pImageBinds)) {
            std::vector<VkSparseImageMemoryBind>& regions = resourceFor(idIn(one.image), true).regions;
            for (const VkSparseImageMemoryBind& bind : items(one.pBinds)) {
                std::erase_if(regions,
                              [&](const VkSparseImageMemoryBind& earlier) { return covers(bind, earlier); });
                regions.push_back(bind);
            }
        }
    }
}

std::vector<ImageSource> SparseBinds::residentRegions(ContentSource& source, const ObjectGraph& graph,
                                                      const ImageSource& part, VkImageCreateFlags flags) const {
    if ((flags & VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT) == 0) return {part};
    const Resource* image = state::lookUp(resources_, idIn(part.image));
    const std::optional<DeviceReader> reader = source.readerOn(graph.deviceOf(idIn(part.image)));
    if (image == nullptr || !reader) return {};
    // An opaque bind is of the mip tail, or of tiles whose place only the driver knows.
    uint64_t firstOpaque = UINT64_MAX;
    image->ranges.forEach({0, UINT64_MAX}, [&](Range bytes, const VkSparseMemoryBind& bind) {
        if (bind.flags == 0 && graph.isAlive(idIn(bind.memory)))
            firstOpaque = std::min(firstOpaque, bytes.begin);
    });
    const auto needs = enumerate<VkSparseImageMemoryRequirements>([&](uint32_t* count, auto* out) {
        reader->vk.vkGetImageSparseMemoryRequirements(reader->device, source.realOf(part.image), count, out);
    });
    for (const VkSparseImageMemoryRequirements& one : needs) {
        const bool hasTail = one.imageMipTailSize != 0;
        if ((one.formatProperties.aspectMask & part.aspect) != 0 && firstOpaque != UINT64_MAX &&
            (part.level >= one.imageMipTailFirstLod || !hasTail || firstOpaque < one.imageMipTailOffset))
            return {part};
    }
    std::vector<ImageSource> regions;
    for (const VkSparseImageMemoryBind& bind : image->regions) {
        const VkImageSubresource& which = bind.subresource;
        if ((which.aspectMask & part.aspect) == 0 || which.mipLevel != part.level ||
            which.arrayLayer != part.layer || !graph.isAlive(idIn(bind.memory)))
            continue;
        if (part.samples != 1) return {part};
        regions.push_back(part);
        regions.back().offset = bind.offset;
        regions.back().extent = bind.extent;
    }
    return regions;
}

void SparseBinds::write(InitialState& out, const ObjectGraph& graph) const {
    for (const auto& [id, resource] : resources_) {
        if (!graph.isAlive(id)) continue;
        std::vector<VkSparseMemoryBind> ranges;
        resource.ranges.forEach({0, UINT64_MAX}, [&](Range part, const VkSparseMemoryBind& bind) {
            if (graph.isAlive(idIn(bind.memory)))
                ranges.push_back({part.begin, part.size(), bind.memory,
                                  bind.memoryOffset + part.begin - bind.resourceOffset, bind.flags});
        });
        const auto count = static_cast<uint32_t>(ranges.size());
        const VkSparseBufferMemoryBindInfo ofBuffer{handleFor<VkBuffer>(id), count, ranges.data()};
        const VkSparseImageOpaqueMemoryBindInfo ofImage{handleFor<VkImage>(id), count, ranges.data()};
        auto info = blank<VkBindSparseInfo>();
        info.pBufferBinds = &ofBuffer;
        info.pImageOpaqueBinds = &ofImage;
        (resource.isImage ? info.imageOpaqueBindCount : info.bufferBindCount) = 1;
        out.unit(id);
        if (count != 0) out.call(args::vkQueueBindSparse{resource.queue, 1, &info});
        // One by one, since a batch may not bind a region twice.
        for (VkSparseImageMemoryBind region : resource.regions) {
            if (!graph.isAlive(idIn(region.memory))) region.memory = VK_NULL_HANDLE;
            const VkSparseImageMemoryBindInfo one{ofImage.image, 1, &region};
            info = {.sType = info.sType, .imageBindCount = 1, .pImageBinds = &one};
            out.call(args::vkQueueBindSparse{resource.queue, 1, &info});
        }
        out.call(args::vkQueueWaitIdle{resource.queue});
    }
}

}  // namespace bda::snapshot
