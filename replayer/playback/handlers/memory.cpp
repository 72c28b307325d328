// Allocations, and the buffers and images that are bound to them.
#include "common/vulkan/texel_blocks.hpp"
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

void allocateMemory(Step& step, args::vkAllocateMemory& a) {
    const AllocationFacts& facts = step.playback.traceIndex.allocation(idIn(*a.pMemory));
    step.resolve();
    auto memory = step.replay().allocate(facts, items(a.pAllocateInfo)[0], step.call.arena);
    const uint64_t handle = raw(memory->home(0).memory);
    step.adopt(facts.id, VK_OBJECT_TYPE_DEVICE_MEMORY, handle, std::move(memory));
}

void freeMemory(Step& step, args::vkFreeMemory& a) {
    if (a.memory == VK_NULL_HANDLE) return;
    for (const ResourceFacts* bound : step.state<ReplayMemory>(a.memory).facts().resources) {
        if (auto* resource = step.objects.stateOf<ResourceState>(bound->id))
            step.playback.retire(step.replay(), *resource);
    }
    step.replay().beforeFree(idIn(a.memory));
    step.objects.remove(idIn(a.memory));
}

/// Runs a call that may be refused an address, so that the refusal names the resource.
template <class Action>
void naming(const Step& step, const ResourceFacts& resource, Action action) {
    try {
        action();
    } catch (const AddressRefused& refusal) {
        throw AddressRefused(
            fmt::format("{} for {}", refusal.what(), step.playback.traceIndex.describe(resource)));
    }
}

void place(const Step& step, ResourceState& resource) {
    resource.placed = true;
    if (resource.facts.hasAddress())
        step.playback.observers.bufferPlaced(step.replay(), resource.facts, step.replay().place(resource));
}

template <class Handle>
ResourceState& create(Step& step, const Handle* output) {
    const ResourceFacts& facts = step.playback.traceIndex.resource(idIn(*output));
    step.replay().resourceSetup().adapt(step.call, facts, Creation::Real);
    naming(step, facts, [&] { step.forward(); });
    step.attach(facts.id, std::make_unique<ResourceState>(facts));
    auto& resource = step.objects.require<ResourceState>(facts.id);
    resource.handle = raw(*output);
    if (facts.piecewise) place(step, resource);
    return resource;
}

void createBuffer(Step& step, args::vkCreateBuffer& a) {
    create(step, a.pBuffer);
    // The capture layer queries the requirements inside the program's call, so the crash may have been there.
    if (VkMemoryRequirements needs{}; step.call.moment == Moment::Unfinished)
        step.device().vk.vkGetBufferMemoryRequirements(a.device, *a.pBuffer, &needs);
}

void createImage(Step& step, args::vkCreateImage& a) {
    ResourceState& image = create(step, a.pImage);
    image.shape = ImageShape::of(*a.pCreateInfo);
    if (VkMemoryRequirements needs{}; step.call.moment == Moment::Unfinished && !image.facts.piecewise)
        step.device().vk.vkGetImageMemoryRequirements(a.device, *a.pImage, &needs);
}

void createImageView(Step& step, args::vkCreateImageView& a) {
    if (step.device().facts.imagelessFramebuffers) {
        auto& view = items(a.pCreateInfo)[0];
        const auto* presented = step.objects.stateOf<SwapchainImageState>(idIn(view.image));
        keepUsage(view,
                  presented != nullptr
                      ? presented->usage
                      : static_cast<VkImageUsageFlags>(step.state<ResourceState>(view.image).facts.usage),
                  step.call.arena);
    }
    step.forward();
}

/// One bind of a call: where its arguments are, and the states that they name.
struct Bind {
    template <class Handle>
    Bind(const Step& step, Handle handle, VkDeviceMemory& memoryArgument, VkDeviceSize& offsetArgument)
        : resource(step.state<ResourceState>(handle)),
          target(step.state<ReplayMemory>(memoryArgument)),
          memory(memoryArgument),
          offset(offsetArgument) {}

    ResourceState& resource;
    ReplayMemory& target;
    VkDeviceMemory& memory;
    VkDeviceSize& offset;
};

void bindAll(Step& step, const std::vector<Bind>& binds) {
    if (binds.empty()) return;
    step.resolve();
    for (const Bind& bind : binds) {
        const bool piecewise = bind.resource.facts.piecewise;
        const auto [memory, offset] =
            piecewise ? bind.target.home(bind.offset) : bind.target.admit(bind.resource.facts);
        bind.memory = memory;
        bind.offset = offset;
        if (!piecewise) bind.resource.memory = &bind.target;
    }
    naming(step, binds[0].resource.facts, [&] { step.forward(); });
    for (const Bind& bind : binds) place(step, bind.resource);
}

void bindBuffer(Step& step, args::vkBindBufferMemory& a) {
    bindAll(step, {{step, a.buffer, a.memory, a.memoryOffset}});
}

void bindImage(Step& step, args::vkBindImageMemory& a) {
    bindAll(step, {{step, a.image, a.memory, a.memoryOffset}});
}

void bindBuffers(Step& step, args::vkBindBufferMemory2& a) {
    std::vector<Bind> binds;
    for (auto& info : items(a.pBindInfos))
        binds.emplace_back(step, info.buffer, info.memory, info.memoryOffset);
    bindAll(step, binds);
}

void bindImages(Step& step, args::vkBindImageMemory2& a) {
    std::vector<Bind> binds;
    for (auto& info : items(a.pBindInfos)) binds.emplace_back(step, info.image, info.memory, info.memoryOffset);
    bindAll(step, binds);
}

void destroy(Step& step, ObjectId id) {
    if (auto* resource = step.objects.stateOf<ResourceState>(id))
        step.playback.retire(step.replay(), *resource);
    step.forward();
}

void destroyBuffer(Step& step, args::vkDestroyBuffer& a) {
    destroy(step, idIn(a.buffer));
}

void destroyImage(Step& step, args::vkDestroyImage& a) {
    step.playback.imageNames.rename(idIn(a.image), nullptr);
    destroy(step, idIn(a.image));
}

void copyToImage(Step& step, args::vkCopyMemoryToImageEXT& a) {
    const Device& device = step.device();
    if ((a.pCopyMemoryToImageInfo->flags & VK_HOST_IMAGE_COPY_MEMCPY_EXT) != 0 &&
        !device.gpu.tilesImagesAs(device.facts.gpu())) {
        fail(ExitCode::Unsupported,
             "the program copies texels in the layout of the captured driver, which {} does not have",
             device.gpu.name());
    }
    step.forward();
}

/// Replay has no use for the copied texels, so it makes the call only if the program died in it.
void copyFromImage(Step& step, args::vkCopyImageToMemoryEXT& a) {
    const VkCopyImageToMemoryInfoEXT& info = *a.pCopyImageToMemoryInfo;
    const auto* image = step.objects.stateOf<ResourceState>(idIn(info.srcImage));
    if (step.call.moment != Moment::Unfinished || image == nullptr || info.flags != 0) return;
    std::vector<Mapping> targets;
    for (VkImageToMemoryCopyEXT& region : items(info.pRegions)) {
        const VkImageSubresourceLayers& part = region.imageSubresource;
        const TexelRows rows(texelBlockOf(image->shape.format, part.aspectMask), region.imageExtent,
                             region.memoryRowLength, region.memoryImageHeight,
                             std::min(part.layerCount, image->shape.layers));
        region.pHostPointer = targets.emplace_back(Mapping::zeroed(rows.span())).data();
    }
    step.forward();
}

}  // namespace

void addMemoryHandlers(Handlers& handlers) {
    handlers.add<allocateMemory, freeMemory, createBuffer, createImage, createImageView, bindBuffer,
                 bindBuffers, bindImage, bindImages, destroyBuffer, destroyImage>();
    // Memory stays mapped, and each record is flushed.
    handlers.add<skip<args::vkMapMemory>, skip<args::vkUnmapMemory>, skip<args::vkFlushMappedMemoryRanges>,
                 skip<args::vkInvalidateMappedMemoryRanges>>();
    handlers.add<copyToImage, copyFromImage>();
    handlers.add<skip<args::vkMapMemory2KHR>, skip<args::vkUnmapMemory2KHR>>();
}

}  // namespace bda::replay
