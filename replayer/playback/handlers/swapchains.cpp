// Virtual swapchains: ordinary images, with empty submits in place of the presentation engine.
#include "replayer/playback/device/block.hpp"
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

struct SwapchainImage {
    ObjectId id;
    std::unique_ptr<Block> memory;
    OwnedImage image;
    Queue presentedOn;
};

/// A present that the program may wait for.
struct NumberedPresent {
    uint64_t id;
    uint64_t frame;
    Owned<VkFence, &DispatchTable::vkDestroyFence> done;
};

struct SwapchainState : ObjectState {
    VkImageCreateInfo info{};
    VkImageUsageFlags wantedUsage = 0;
    std::vector<uint32_t> families;
    std::vector<VkFormat> viewFormats;
    std::deque<SwapchainImage> images;
    std::deque<NumberedPresent> presents;  // those that may still be pending
    uint64_t doneId = 0;
};

void createSwapchain(Step& step, args::vkCreateSwapchainKHR& a) {
    const VkSwapchainCreateInfoKHR& wanted = *a.pCreateInfo;
    auto state = std::make_unique<SwapchainState>();
    std::set<uint32_t> families;
    for (const uint32_t family : items(wanted.pQueueFamilyIndices))
        families.insert(step.device().request.queues.family(family));
    state->families.assign(families.begin(), families.end());
    if (const auto* list = findIn<VkImageFormatListCreateInfo>(wanted.pNext)) {
        state->viewFormats.assign(list->pViewFormats, list->pViewFormats + list->viewFormatCount);
    }
    const bool mutableFormat = (wanted.flags & VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR) != 0;
    VkImageCreateInfo& info = state->info = blank<VkImageCreateInfo>();
    info.flags = mutableFormat ? VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT : 0;
    info.imageType = VK_IMAGE_TYPE_2D;
    info.format = wanted.imageFormat;
    info.extent = {wanted.imageExtent.width, wanted.imageExtent.height, 1};
    info.mipLevels = 1;
    info.arrayLayers = wanted.imageArrayLayers;
    info.samples = VK_SAMPLE_COUNT_1_BIT;
    state->wantedUsage = wanted.imageUsage;
    info.usage = wanted.imageUsage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    if (step.device().handlesContents()) info.usage |= VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    info.sharingMode = families.size() > 1 ? VK_SHARING_MODE_CONCURRENT : VK_SHARING_MODE_EXCLUSIVE;
    info.queueFamilyIndexCount = static_cast<uint32_t>(families.size());
    info.pQueueFamilyIndices = state->families.data();
    step.adopt(idIn(*a.pSwapchain), VK_OBJECT_TYPE_SWAPCHAIN_KHR, 0, std::move(state));
}

SwapchainImage& imageAt(Device& device, SwapchainState& swapchain, uint32_t index) {
    constexpr std::string_view what = "making a swapchain image";
    constexpr uint32_t mostImages = 256;
    if (index >= mostImages) failDamaged("a swapchain has too many images");
    while (swapchain.images.size() <= index) {
        OwnedImage image(device);
        const VkImageFormatListCreateInfo formats{structureType<VkImageFormatListCreateInfo>, nullptr,
                                                  static_cast<uint32_t>(swapchain.viewFormats.size()),
                                                  swapchain.viewFormats.data()};
        VkImageCreateInfo info = swapchain.info;
        if (info.flags != 0) info.pNext = &formats;
        check(device.vk.vkCreateImage(device.handle, &info, nullptr, &image.handle), what);
        VkMemoryRequirements needs{};
        device.vk.vkGetImageMemoryRequirements(device.handle, image.handle, &needs);
        const auto type = chooseMemoryType(device.gpu.memory, needs.memoryTypeBits,
                                           VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, HostAccess::None);
        auto memory = std::make_unique<Block>(device, BlockPlan{needs.size, type.value_or(0)}, what);
        check(device.vk.vkBindImageMemory(device.handle, image.handle, memory->handle(), 0), what);
        if (device.handlesContents() && device.scheduler.drain()) device.reader().clear(image.handle);
        swapchain.images.push_back({ObjectId::Null, std::move(memory), std::move(image), device.anyQueue()});
    }
    return swapchain.images[index];
}

void getImages(Step& step, args::vkGetSwapchainImagesKHR& a) {
    auto& swapchain = step.state<SwapchainState>(a.swapchain);
    uint32_t index = 0;
    for (VkImage captured : items(a.pSwapchainImages)) {
        SwapchainImage& image = imageAt(step.device(), swapchain, index++);
        if (image.id != ObjectId::Null) continue;
        image.id = idIn(captured);
        step.adopt(
            image.id, VK_OBJECT_TYPE_IMAGE, raw(image.image.handle),
            std::make_unique<SwapchainImageState>(swapchain.wantedUsage, ImageShape::of(swapchain.info)));
    }
}

void destroySwapchain(Step& step, args::vkDestroySwapchainKHR& a) {
    if (a.swapchain == VK_NULL_HANDLE) return;
    // A real swapchain would wait for its presents, and the program counts on that.
    step.device().scheduler.drain();
    for (const SwapchainImage& image : step.state<SwapchainState>(a.swapchain).images)
        step.objects.remove(image.id);
    step.objects.remove(idIn(a.swapchain));
}

/// Signals on the queue of the image's last present, and so after all that the present waited for.
template <class Info>
void acquire(Step& step, Info& info, const uint32_t* index) {
    const VkResult result = step.call.result();
    if ((result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) || index == nullptr) return;
    Device& device = step.device();
    const SwapchainImage& image = imageAt(device, step.state<SwapchainState>(info.swapchain), *index);
    step.resolve();
    auto submit = blank<VkSubmitInfo>();
    submit.signalSemaphoreCount = info.semaphore != VK_NULL_HANDLE ? 1 : 0;
    submit.pSignalSemaphores = &info.semaphore;
    check(device.vk.vkQueueSubmit(image.presentedOn.handle, 1, &submit, info.fence), step.call.name);
    if (info.fence != VK_NULL_HANDLE) device.scheduler.willSignal(info.fence);
}

void acquireImage(Step& step, args::vkAcquireNextImageKHR& a) {
    acquire(step, a, a.pImageIndex);
}

void acquireImage2(Step& step, args::vkAcquireNextImage2KHR& a) {
    acquire(step, items(a.pAcquireInfo)[0], a.pImageIndex);
}

void endFrame(Step& step, Queue queue, uint32_t part, const ImageSource& source) {
    const Clock::Scope own(step.playback.clock, Activity::Own);
    std::vector<uint8_t> copy;
    const auto texels = [&]() -> Bytes {
        if (copy.empty()) copy = step.device().reader(queue).read(source);
        return copy;
    };
    step.playback.observers.frameEnds({step.playback.position.frame,
                                       part,
                                       source.format,
                                       {source.extent.width, source.extent.height},
                                       texels,
                                       step.device(),
                                       queue,
                                       source});
}

/// Tells profilers where a frame ends, unless a real present does. `image` may be null.
void markFrameEnd(const Step& step, Queue queue, const VkImage* image) {
    const Device& device = step.device();
    if (!device.request.marksFrames || step.playback.position.rehearsing ||
        (step.playback.options.present && image != nullptr))
        return;
    const VkFrameBoundaryEXT boundary = frameBoundary(step.playback.position.frame, image);
    const VkSubmitInfo mark{structureType<VkSubmitInfo>, &boundary};
    check(device.vk.vkQueueSubmit(queue.handle, 1, &mark, VK_NULL_HANDLE), step.call.name);
}

std::span<const uint64_t> idsOf(const VkPresentInfoKHR& info) {
    if (const auto* numbered = findIn<VkPresentId2KHR>(info.pNext)) return items(numbered->pPresentIds);
    const auto* numbered = findIn<VkPresentIdKHR>(info.pNext);
    return items(numbered != nullptr ? numbered->pPresentIds : nullptr);
}

/// Call after the submit that stands in for the present.
void notePresent(const Step& step, SwapchainState& swapchain, Queue queue, uint64_t id) {
    const Device& device = step.device();
    std::deque<NumberedPresent>& presents = swapchain.presents;
    constexpr size_t mostKept = 16;
    while (presents.size() > mostKept &&
           device.vk.vkGetFenceStatus(device.handle, presents.front().done.handle) == VK_SUCCESS) {
        swapchain.doneId = presents.front().id;
        presents.pop_front();
    }
    presents.push_back({id, step.playback.position.frame, decltype(NumberedPresent::done)(device)});
    presents.back().done.handle = fenceBehind(device.vk, device.handle, queue.handle, step.call.name);
}

void present(Step& step, args::vkQueuePresentKHR& a) {
    Device& device = step.device();
    const VkPresentInfoKHR& info = *a.pPresentInfo;
    const Queue queue = step.state<QueueState>(a.queue).queue;
    const VkImageLayout layout = device.layoutFor(VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    std::vector<ImageSource> sources;
    std::vector<SwapchainState*> swapchains;
    for (uint32_t i = 0; i < info.swapchainCount; ++i) {
        auto& swapchain = step.state<SwapchainState>(info.pSwapchains[i]);
        SwapchainImage& image = imageAt(device, swapchain, info.pImageIndices[i]);
        image.presentedOn = queue;
        swapchains.push_back(&swapchain);
        sources.push_back({image.image.handle, layout, swapchain.info.format, swapchain.info.extent});
    }
    step.resolve();
    const std::vector<VkPipelineStageFlags> stages(info.waitSemaphoreCount, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkSubmitInfo wait{structureType<VkSubmitInfo>, nullptr, info.waitSemaphoreCount, info.pWaitSemaphores,
                            stages.data()};
    check(device.vk.vkQueueSubmit(queue.handle, 1, &wait, VK_NULL_HANDLE), step.call.name);
    ++step.playback.position.frame;
    const std::span ids = idsOf(info);
    for (size_t i = 0; i < std::min(ids.size(), swapchains.size()); ++i) {
        if (ids[i] != 0) notePresent(step, *swapchains[i], queue, ids[i]);
    }
    for (uint32_t i = 0; i < sources.size(); ++i) endFrame(step, queue, i, sources[i]);
    markFrameEnd(step, queue, sources.empty() ? nullptr : &sources[0].image);
    step.playback.observers.frameEnded();
    const auto* fences = findIn<VkSwapchainPresentFenceInfoEXT>(info.pNext);
    for (VkFence fence : items(fences != nullptr ? fences->pFences : nullptr)) {
        if (fence == VK_NULL_HANDLE) continue;
        check(device.vk.vkQueueSubmit(queue.handle, 0, nullptr, fence), step.call.name);
        device.scheduler.willSignal(fence);
    }
}

const ResourceState* findImage(const Playback& playback, std::string_view name) {
    const auto* image = playback.objects.stateOf<ResourceState>(playback.imageNames.find(name));
    const bool readable = image != nullptr && image->placed && image->shape.samples == 1 &&
                          (image->facts.usage & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0;
    return readable ? image : nullptr;
}

void insertLabel(Step& step, args::vkQueueInsertDebugUtilsLabelEXT& a) {
    const Queue queue = step.state<QueueState>(a.queue).queue;
    step.forward();
    const std::optional<std::string_view> name = presentedName(*a.pLabelInfo);
    if (!name) return;
    ++step.playback.position.frame;
    // Without such an image the label still ends a frame, which has no picture.
    const ResourceState* image = findImage(step.playback, *name);
    auto* handle = std::bit_cast<VkImage>(image != nullptr ? image->handle : 0);
    if (image != nullptr)
        endFrame(step, queue, 0,
                 {handle, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, image->shape.format, image->shape.extent});
    markFrameEnd(step, queue, image != nullptr ? &handle : nullptr);
    step.playback.observers.frameEnded();
}

void awaitPresent(const Step& step, VkSwapchainKHR handle, uint64_t id) {
    auto* swapchain = step.objects.stateOf<SwapchainState>(idIn(handle));
    if (step.call.result() == VK_TIMEOUT || swapchain == nullptr) return;
    const Device& device = step.device();
    std::deque<NumberedPresent>& presents = swapchain->presents;
    // Ids rise, and may skip the one that is waited for.
    while (!presents.empty() && swapchain->doneId < id) {
        check(device.vk.vkWaitForFences(device.handle, 1, &presents.front().done.handle, VK_TRUE, UINT64_MAX),
              step.call.name);
        step.playback.observers.awaited(device, {.frame = presents.front().frame});
        swapchain->doneId = presents.front().id;
        presents.pop_front();
    }
}

void waitForPresent(Step& step, args::vkWaitForPresentKHR& a) {
    awaitPresent(step, a.swapchain, a.presentId);
}

void waitForPresent2(Step& step, args::vkWaitForPresent2KHR& a) {
    awaitPresent(step, a.swapchain, a.pPresentWait2Info->presentId);
}

}  // namespace

void addSwapchainHandlers(Handlers& handlers) {
    handlers.add<createSwapchain, getImages, destroySwapchain, acquireImage, acquireImage2, present,
                 insertLabel, waitForPresent>();
    handlers.add<waitForPresent2>();
}

}  // namespace bda::replay
