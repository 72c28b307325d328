#include "replayer/playback/memory/resource_setup.hpp"

#include "common/vulkan/fingerprints.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/analysis/addresses/opaque_requests.hpp"
#include "replayer/playback/memory/heap_room.hpp"

namespace bda::replay {
namespace {

bool supports(const Gpu& gpu, const VkImageCreateInfo& info) {
    VkImageFormatProperties most{};
    const VkResult result = gpu.vk.vkGetPhysicalDeviceImageFormatProperties(
        gpu.handle, info.format, info.imageType, info.tiling, info.usage, info.flags, &most);
    return result == VK_SUCCESS && (most.sampleCounts & info.samples) != 0 &&
           info.extent.width <= most.maxExtent.width && info.extent.height <= most.maxExtent.height &&
           info.extent.depth <= most.maxExtent.depth && info.mipLevels <= most.maxMipLevels &&
           info.arrayLayers <= most.maxArrayLayers;
}

Needs measure(const ResourceSetup& setup, const ResourceFacts& resource, DecodedCall& call,
              std::vector<std::string>& obstacles) {
    Device& device = setup.device;
    const DispatchTable& vk = device.vk;
    resource.kind->creation.decode(call);
    dropOpaqueRequests(call);
    if (!device.request.queues.keepsFamilies()) device.request.queues.applyTo(call);
    Needs needs;
    needs.mustLeaveHome = !setup.adapt(call, resource, Creation::Trial);
    if (!resource.isImage) {
        OwnedBuffer buffer(device);
        check(vk.vkCreateBuffer(device.handle, call.as<args::vkCreateBuffer>().pCreateInfo, nullptr,
                                &buffer.handle),
              "vkCreateBuffer");
        vk.vkGetBufferMemoryRequirements(device.handle, buffer.handle, &needs.memory);
        return needs;
    }
    const VkImageCreateInfo& info = *call.as<args::vkCreateImage>().pCreateInfo;
    if (!device.gpu.is(device.facts.gpu()) && !supports(device.gpu, info)) {
        obstacles.push_back(fmt::format("{} with the size, usage and samples of {}",
                                        enumName("VkFormat", info.format),
                                        device.traceIndex.describe(resource)));
        return {.memory = {1, 1, UINT32_MAX},
                .layouts = std::vector<VkSubresourceLayout>(resource.rare().layouts.size())};
    }
    OwnedImage image(device);
    check(vk.vkCreateImage(device.handle, &info, nullptr, &image.handle), "vkCreateImage");
    if ((info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0) {
        needs.planes = planeNeedsOf(vk, device.handle, image.handle, info.format);
        needs.memory.memoryTypeBits = UINT32_MAX;
        for (const VkMemoryRequirements& plane : needs.planes)
            needs.memory.memoryTypeBits &= plane.memoryTypeBits;
        return needs;
    }
    vk.vkGetImageMemoryRequirements(device.handle, image.handle, &needs.memory);
    for (const SubresourceFacts& part : resource.rare().layouts) {
        vk.vkGetImageSubresourceLayout(device.handle, image.handle, &part.which, &needs.layouts.emplace_back());
    }
    return needs;
}

bool keepsPieces(const Device& device, const ResourceFacts& resource, const Needs& needs) {
    if (!needs.planes.empty()) {
        return resource.kind->planes != 0 ? resource.kind->planes == planeFingerprint(needs.planes)
                                          : device.gpu.is(device.facts.gpu());
    }
    return resource.isImage
               ? needs.memory.alignment == resource.kind->alignment && needs.memory.size == resource.length
               : resource.kind->alignment % needs.memory.alignment == 0;
}

/// Returns the memory types that all sparse and disjoint resources accept. Their pieces cannot be moved.
uint32_t checkPiecewise(const ResourceSetup& setup, DecodedCall& call, std::vector<std::string>& obstacles) {
    Device& device = setup.device;
    uint32_t types = UINT32_MAX;
    for (const ResourceFacts* resource : device.facts.piecewise) {
        const Needs needs = measure(setup, *resource, call, obstacles);
        if (!keepsPieces(device, *resource, needs))
            obstacles.push_back("the captured memory layout for the pieces of " +
                                device.traceIndex.describe(*resource));
        types &= needs.memory.memoryTypeBits;
    }
    // On the captured GPU each allocation keeps its own type, which suits the resources that it backs.
    return device.gpu.is(device.facts.gpu()) ? UINT32_MAX : types;
}

}  // namespace

bool ResourceSetup::adapt(DecodedCall& call, const ResourceFacts& resource, Creation creation) const {
    if (!resource.isImage) {
        auto& info = items(call.as<args::vkCreateBuffer>().pCreateInfo)[0];
        removeFrom<VkExternalMemoryBufferCreateInfo>(info);
        if (readsBuffers || device.handlesContents()) addUsage(info, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
        // Only its own handle reaches the memory of a sparse buffer.
        if (device.isTrimmed() && resource.piecewise) addUsage(info, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
        return policy.prepareBuffer(resource, info, call.arena, creation);
    }
    auto& info = items(call.as<args::vkCreateImage>().pCreateInfo)[0];
    const auto* swapchain = findIn<VkImageSwapchainCreateInfoKHR>(info.pNext);
    if (swapchain != nullptr && swapchain->swapchain != VK_NULL_HANDLE) {
        fail(ExitCode::Unsupported, "{} shares memory with a swapchain, which virtual swapchains cannot do",
             device.traceIndex.describe(resource));
    }
    removeFrom<VkExternalMemoryImageCreateInfo, VkImageSwapchainCreateInfoKHR>(info);
    addOwnUsage(device.gpu.vk, device.gpu.handle, info, device.imageAccess());
    if (device.reading == Device::Reading::Patterns && !resource.linear &&
        (info.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) == 0) {
        VkImageCreateInfo writable = info;
        writable.usage |= VK_IMAGE_USAGE_TRANSFER_DST_BIT;
        if (supports(device.gpu, writable)) info = writable;
    }
    return policy.prepareImage(resource, info, call.arena);
}

MemoryPlans ResourceSetup::planMemory() const {
    MemoryPlans plans;
    std::vector<std::string> obstacles;
    DecodedCall call;
    const uint32_t pieceTypes = checkPiecewise(*this, call, obstacles);
    std::vector<Needs> needs;
    HeapRoom room(device.gpu.memory, device.gpu.is(device.facts.gpu()) ? &device.facts.gpu() : nullptr);
    for (const AllocationFacts* allocation : device.facts.allocations) {
        needs.clear();
        needs.reserve(allocation->resources.size());
        // What a buffer reads of an aliased image is undefined, so it must see the fill pattern.
        const bool separates = device.reading == Device::Reading::Patterns &&
                               std::ranges::any_of(allocation->resources, &ResourceFacts::linear);
        for (const ResourceFacts* resource : allocation->resources) {
            needs.push_back(measure(*this, *resource, call, obstacles));
            needs.back().mustLeaveHome |= separates && !resource->linear;
        }
        const PlacementRules rules{
            device.gpu.memory,
            device.gpu.properties.limits.bufferImageGranularity,
            device.gpu.is(device.facts.gpu()),
            device.facts.gpu().memory_types()->Get(allocation->type)->flags(),
            policy.typesFor(*allocation) & (allocation->backsPieces ? pieceTypes : UINT32_MAX),
            policy.biasOf(*allocation),
            room.typesFor(*allocation)};
        const AllocationPlan& plan = plans[allocation->id] = planAllocation(*allocation, needs, rules);
        room.add(*allocation, plan);
        policy.review(*allocation, plan);
        for (const auto& [resource, need] : plan.obstacles) {
            const std::string who = resource != nullptr ? device.traceIndex.describe(*resource)
                                                        : device.traceIndex.describe("memory", allocation->id);
            obstacles.push_back(fmt::format("{} for {}", need, who));
        }
    }
    refuseIfAny(obstacles, device.facts, device.gpu);
    return plans;
}

}  // namespace bda::replay
