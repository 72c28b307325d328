// Submits, the host's waits, and swapchains, which become plain images. A wait stands for the progress that the
// program has seen, and a poll that found nothing is left out.
#include "replayer/analysis/rewriter/trace_edit.hpp"
#include "tools/bdatrace/export/exporter.hpp"

namespace bda::exporting {
namespace {

void updateTables(Exporter& e) {
    for (const ObjectId device : std::exchange(e.staleTables, {}))
        e.add("updateTables", {e.deviceName(device)});
}

void addReady(Exporter& e, const std::vector<uint64_t>& batches) {
    for (const uint64_t batch : batches) {
        const Submits::Held held = std::move(e.submits.held.extract(batch).mapped());
        e.project.addText(held.statement);
        e.submits.fences.insert(held.fence);
    }
}

std::vector<uint64_t> takeReady(Exporter& e) {
    std::vector<uint64_t> ready;
    while (const std::optional<uint64_t> batch = e.submits.order.start())
        e.submits.order.finish(ready.emplace_back(*batch));
    return ready;
}

template <class Args, auto Count, auto Batches>
void submit(Exporter& e, Args& a) {
    Submits& submits = e.submits;
    updateTables(e);
    std::vector<Batch> batches = batchesOf(a);
    // An empty submit still signals its fence after all earlier ones.
    if (batches.empty()) batches.emplace_back();
    const uint64_t first = submits.count + 1;
    for (const Batch& batch : batches)
        submits.order.add(++submits.count,
                          state::QueueOrder::Stream{raw(a.queue), Args::command == Command::vkQueueBindSparse},
                          batch);
    std::vector<uint64_t> ready = takeReady(e);
    const auto own = std::ranges::find(ready, first);
    if (ready.end() - own >= std::ssize(batches) && own[std::ssize(batches) - 1] == submits.count) {
        submits.held[first] = {e.plain(), a.fence};
        ready.erase(own + 1, own + std::ssize(batches));
        return addReady(e, ready);
    }
    const Args whole = a;
    for (uint64_t i = 0; i < batches.size(); ++i) {
        a.*Count = std::min(whole.*Count, 1U);
        a.*Batches = e.call.arena.copy(whole.*Batches + i, a.*Count);
        a.fence = i + 1 == batches.size() ? whole.fence : VK_NULL_HANDLE;
        submits.held[first + i] = {e.plain(), a.fence};
    }
    addReady(e, ready);
}

template <class Args>
void changeSemaphore(Exporter& e, Args& a) {
    if (Args::command == Command::vkSignalSemaphore) updateTables(e);
    e.addPlain();
    e.submits.order.take(Args::command, &a);
    addReady(e, takeReady(e));
}

void setEvent(Exporter& e, args::vkSetEvent&) {
    updateTables(e);
    e.addPlain();
}

void createFence(Exporter& e, args::vkCreateFence& a) {
    e.addPlain();
    if ((a.pCreateInfo->flags & VK_FENCE_CREATE_SIGNALED_BIT) != 0) e.submits.fences.insert(*a.pFence);
}

void resetFences(Exporter& e, args::vkResetFences& a) {
    e.addPlain();
    for (VkFence fence : items(a.pFences)) e.submits.fences.erase(fence);
}

/// For a wait that has seen some of `count` things. False if the trace does not say which, and all work is
/// awaited.
bool knowsWhich(Exporter& e, uint32_t count, bool any) {
    if (e.call.result() != VK_SUCCESS || e.call.moment == Moment::Unfinished) return false;
    const bool knows = !any || count == 1 || e.submits.signalled;
    if (!knows) e.awaitIdle();
    return knows;
}

bool wasSignalled(const Exporter& e, uint32_t place) {
    return !e.submits.signalled || std::ranges::count(*e.submits.signalled, place) != 0;
}

void waitForFences(Exporter& e, args::vkWaitForFences& a) {
    uint32_t place = 0;
    // Another thread may have reset a fence between the wait and its record.
    if (!knowsWhich(e, a.fenceCount, a.waitAll == VK_FALSE) ||
        !keepIf(a.fenceCount, a.pFences,
                [&](VkFence fence) { return wasSignalled(e, place++) && e.submits.fences.contains(fence); }))
        return;
    a.waitAll = VK_TRUE;
    a.timeout = UINT64_MAX;
    e.addPlain();
}

void getFenceStatus(Exporter& e, args::vkGetFenceStatus& a) {
    if (knowsWhich(e, 1, false) && a.fence != VK_NULL_HANDLE && e.submits.fences.contains(a.fence))
        e.project.add(invocation("vkWaitForFences", {e.argument("device"), "1", e.argument("fence").within("&"),
                                                     "VK_TRUE", "UINT64_MAX"})
                          .within("check(", ")"));
}

bool isPromised(const Exporter& e, VkSemaphore semaphore, uint64_t value) {
    return semaphore != VK_NULL_HANDLE && e.submits.order.valueOf(semaphore).value_or(value) >= value;
}

void waitSemaphores(Exporter& e, args::vkWaitSemaphores& a) {
    VkSemaphoreWaitInfo& info = items(a.pWaitInfo)[0];
    uint32_t place = 0;
    const auto stays = [&](VkSemaphore semaphore) {
        const uint32_t own = place++;
        return wasSignalled(e, own) && isPromised(e, semaphore, info.pValues[own]);
    };
    if (!knowsWhich(e, info.semaphoreCount, (std::exchange(info.flags, 0) & VK_SEMAPHORE_WAIT_ANY_BIT) != 0) ||
        !keepIf(info.semaphoreCount, info.pSemaphores, stays, info.pValues))
        return;
    a.timeout = UINT64_MAX;
    e.addPlain();
}

void getSemaphoreValue(Exporter& e, args::vkGetSemaphoreCounterValue& a) {
    if (a.pValue == nullptr || !isPromised(e, a.semaphore, *a.pValue)) return;
    const VkSemaphoreWaitInfo info{structureType<VkSemaphoreWaitInfo>, nullptr, 0, 1,
                                   e.call.arena.copy(&a.semaphore),    a.pValue};
    const char* wait =
        std::string_view(e.call.name).ends_with("KHR") ? "vkWaitSemaphoresKHR" : "vkWaitSemaphores";
    e.project.names.useFunction(wait);
    e.project.add(
        invocation(wait, {e.argument("device"), e.printer.structure(info).within("ptr(", ")"), "UINT64_MAX"})
            .within("check(", ")"));
}

void getEventStatus(Exporter& e, args::vkGetEventStatus& a) {
    // The model has run all work that can, so it knows the status that the event will come to.
    if (a.event != VK_NULL_HANDLE &&
        e.walker.device.events.contains(idIn(a.event)) == (a.result == VK_EVENT_SET))
        e.add("awaitEvent", {e.argument("device"), e.argument("event"), enumText("VkResult", a.result)});
    else if (a.result == VK_EVENT_SET)
        e.awaitIdle();
}

template <class Args>
void awaitAll(Exporter& e, Args&) {
    if (e.call.result() != VK_TIMEOUT) e.awaitIdle();
}

void createSwapchain(Exporter& e, args::vkCreateSwapchainKHR& a) {
    e.swapchains[idIn(*a.pSwapchain)] = {{state::nameOf(e.record.tag), e.record.payload}};
}

void getImages(Exporter& e, args::vkGetSwapchainImagesKHR& a) {
    Swapchain* swapchain = state::lookUp(e.swapchains, idIn(a.swapchain));
    if (swapchain == nullptr) failDamaged("it uses a swapchain that is not alive");
    DecodedCall creation;
    swapchain->creation.decode(creation);
    const VkSwapchainCreateInfoKHR& wanted = *creation.as<args::vkCreateSwapchainKHR>().pCreateInfo;
    auto* formats = editIn<VkImageFormatListCreateInfo>(wanted.pNext);
    if (formats != nullptr) formats->pNext = nullptr;
    const bool isMutable = (wanted.flags & VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR) != 0;
    for (size_t i = swapchain->images.size(); i < items(a.pSwapchainImages).size(); ++i) {
        VkImage image = swapchain->images.emplace_back(a.pSwapchainImages[i]);
        VkImageCreateInfo info{
            .sType = structureType<VkImageCreateInfo>,
            .pNext = isMutable ? formats : nullptr,
            .flags = isMutable ? VkImageCreateFlags{VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT |
                                                    VK_IMAGE_CREATE_EXTENDED_USAGE_BIT}
                               : 0,
            .imageType = VK_IMAGE_TYPE_2D,
            .format = wanted.imageFormat,
            .extent = {wanted.imageExtent.width, wanted.imageExtent.height, 1},
            .mipLevels = 1,
            .arrayLayers = wanted.imageArrayLayers,
            .samples = VK_SAMPLE_COUNT_1_BIT,
            .usage = wanted.imageUsage,
            .sharingMode = wanted.imageSharingMode,
            .queueFamilyIndexCount = static_cast<uint32_t>(items(wanted.pQueueFamilyIndices).size()),
            .pQueueFamilyIndices = wanted.pQueueFamilyIndices};
        e.addedUsage[idIn(image)] |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
        adaptImage(e, idIn(image), info);
        e.project.names.suggest(idIn(image), fmt::format("swapchainImage{}", raw(image)));
        e.assign(image, VK_OBJECT_TYPE_IMAGE, "createImage",
                 {e.argument("device"), e.printer.structure(info).within("ptr(", ")")});
        e.add("bind", {e.printer.handle(image, VK_OBJECT_TYPE_IMAGE)});
    }
}

/// A real swapchain would wait for its presents, and the program counts on that.
void destroySwapchain(Exporter& e, args::vkDestroySwapchainKHR& a) {
    const auto gone = e.swapchains.extract(idIn(a.swapchain));
    if (!gone) return;
    e.awaitIdle();
    for (VkImage image : gone.mapped().images) {
        e.add("destroy", {e.printer.handle(image, VK_OBJECT_TYPE_IMAGE)});
        e.alive.erase(idIn(image));
    }
}

void acquire(Exporter& e, VkSemaphore semaphore, VkFence fence) {
    if (e.call.result() != VK_SUCCESS && e.call.result() != VK_SUBOPTIMAL_KHR) return;
    e.add("acquire", {e.argument("device"), e.printer.handle(semaphore, VK_OBJECT_TYPE_SEMAPHORE),
                      e.printer.handle(fence, VK_OBJECT_TYPE_FENCE)});
    e.submits.fences.insert(fence);
}

void acquireImage(Exporter& e, args::vkAcquireNextImageKHR& a) {
    acquire(e, a.semaphore, a.fence);
}

void acquireImage2(Exporter& e, args::vkAcquireNextImage2KHR& a) {
    acquire(e, a.pAcquireInfo->semaphore, a.pAcquireInfo->fence);
}

void present(Exporter& e, args::vkQueuePresentKHR& a) {
    // The chain that has the fences has been thinned.
    DecodedCall whole;
    decodeCall(state::nameOf(e.record.tag), e.record.payload, whole);
    const VkPresentInfoKHR& info = *whole.as<args::vkQueuePresentKHR>().pPresentInfo;
    Expression waits = braced({});
    Expression images = braced({});
    for (VkSemaphore semaphore : items(info.pWaitSemaphores))
        waits.items.emplace_back(e.printer.handle(semaphore, VK_OBJECT_TYPE_SEMAPHORE));
    for (uint32_t i = 0; i < info.swapchainCount; ++i) {
        const Swapchain* swapchain = state::lookUp(e.swapchains, idIn(info.pSwapchains[i]));
        if (swapchain != nullptr && info.pImageIndices[i] < swapchain->images.size())
            images.items.emplace_back(
                e.printer.handle(swapchain->images[info.pImageIndices[i]], VK_OBJECT_TYPE_IMAGE));
    }
    const std::string queue = e.printer.handle(a.queue, VK_OBJECT_TYPE_QUEUE);
    e.add("present", {queue, waits, images});
    const auto* fences = findIn<VkSwapchainPresentFenceInfoKHR>(info.pNext);
    for (VkFence fence : items(fences != nullptr ? fences->pFences : nullptr)) {
        if (fence == VK_NULL_HANDLE) continue;
        e.project.add(
            invocation("vkQueueSubmit", {queue, "0", "nullptr", e.printer.handle(fence, VK_OBJECT_TYPE_FENCE)})
                .within("check(", ")"));
        e.submits.fences.insert(fence);
    }
    e.endFrame();
}

void insertLabel(Exporter& e, args::vkQueueInsertDebugUtilsLabelEXT& a) {
    const std::optional<std::string_view> name = presentedName(*a.pLabelInfo);
    if (!name) return e.addPlain();
    const ObjectId id = e.namedImages.find(*name);
    const state::DeviceState::Image* image = state::lookUp(e.walker.device.images, id);
    Expression images = braced({});
    if (image != nullptr && image->info.samples == VK_SAMPLE_COUNT_1_BIT &&
        (image->info.usage & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0)
        images.items.emplace_back(e.project.names.of(id, VK_OBJECT_TYPE_IMAGE));
    e.add("present", {e.argument("queue"), "{}", images, "VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL"});
    e.endFrame();
}

}  // namespace

void addQueueCases(SpecialCases& cases) {
    using Sparse = args::vkQueueBindSparse;
    cases.add<submit<args::vkQueueSubmit, &args::vkQueueSubmit::submitCount, &args::vkQueueSubmit::pSubmits>,
              submit<args::vkQueueSubmit2, &args::vkQueueSubmit2::submitCount, &args::vkQueueSubmit2::pSubmits>,
              submit<Sparse, &Sparse::bindInfoCount, &Sparse::pBindInfo>,
              changeSemaphore<args::vkCreateSemaphore>, changeSemaphore<args::vkSignalSemaphore>,
              changeSemaphore<args::vkDestroySemaphore>, setEvent, createFence, resetFences>();
    cases.add<waitForFences, getFenceStatus, waitSemaphores, getSemaphoreValue, getEventStatus,
              awaitAll<args::vkGetQueryPoolResults>, awaitAll<args::vkWaitForPresentKHR>,
              awaitAll<args::vkWaitForPresent2KHR>>();
    cases
        .add<createSwapchain, getImages, destroySwapchain, acquireImage, acquireImage2, present, insertLabel>();
}

}  // namespace bda::exporting
