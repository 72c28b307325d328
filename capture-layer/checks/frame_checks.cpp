#include "capture-layer/checks/frame_checks.hpp"

#include "common/checks/check_events.hpp"
#include "common/readback/texels.hpp"
#include "common/snapshot/texels_event.hpp"
#include "common/vulkan/vulkan_lists.hpp"

namespace bda::capture {

void FrameChecks::createSwapchain(Call& call, args::vkCreateSwapchainKHR& a) {
    const Device& device = call.device();
    VkSwapchainCreateInfoKHR info = *a.pCreateInfo;
    VkSurfaceCapabilitiesKHR surface{};
    device.instance.next.vkGetPhysicalDeviceSurfaceCapabilitiesKHR(device.physical, info.surface, &surface);
    info.imageUsage |=
        surface.supportedUsageFlags & (VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    if (!call.forwardWith(a, info)) return;
    const auto images = enumerate<VkImage>([&](uint32_t* count, VkImage* out) {
        device.next.vkGetSwapchainImagesKHR(a.device, *a.pSwapchain, count, out);
    });
    const ImageSource source{VK_NULL_HANDLE,
                             VK_IMAGE_LAYOUT_PRESENT_SRC_KHR,
                             info.imageFormat,
                             {info.imageExtent.width, info.imageExtent.height, 1}};
    const std::scoped_lock turn(lockstep_.turn);
    swapchains_[*a.pSwapchain] = {source, a.pCreateInfo->imageUsage, info.imageUsage, images};
}

void FrameChecks::acquire(Call& call, VkSwapchainKHR swapchain, VkFence fence, const uint32_t* index,
                          const std::function<VkResult(VkFence)>& forward) {
    const Device& device = call.device();
    std::unique_lock turn(lockstep_.turn);
    Swapchain& state = swapchains_[swapchain];
    const bool anyUnsaved =
        std::ranges::any_of(state.images, [&](VkImage image) { return unsaved_.contains(image); });
    const bool anyNew = device.takesChecks && state.acquired.size() < state.images.size() &&
                        (state.usage & VK_IMAGE_USAGE_TRANSFER_DST_BIT) != 0;
    turn.unlock();
    VkFence own = VK_NULL_HANDLE;
    const auto info = blank<VkFenceCreateInfo>();
    if ((anyNew || anyUnsaved) && fence == VK_NULL_HANDLE) {
        check(device.next.vkCreateFence(device.handle, &info, nullptr, &own), "making a fence");
        fence = own;
    }
    const VkResult result = forward(fence);
    const bool acquired = result == VK_SUCCESS || result == VK_SUBOPTIMAL_KHR;
    const bool isNew = anyNew && acquired && state.acquired.insert(*index).second;
    constexpr uint64_t patienceNanoseconds = 1'000'000'000;
    const bool waits = isNew || (acquired && (anyUnsaved || own != VK_NULL_HANDLE));
    const bool isReady = !waits || device.next.vkWaitForFences(device.handle, 1, &fence, VK_TRUE,
                                                               patienceNanoseconds) == VK_SUCCESS;
    // A fence that is in use cannot be destroyed.
    if (isReady) device.next.vkDestroyFence(device.handle, own, nullptr);
    turn.lock();
    if (isReady && isNew && lockstep_.isIdle()) lockstep_.reader().clear(state.images.at(*index));
    if (acquired) save(call, state.images.at(*index), isReady);
}

void FrameChecks::save(const Call& call, VkImage image, bool isReady) {
    using namespace std::chrono_literals;
    const auto parts = unsaved_.extract(image);
    Recorder& recorder = call.session().recorder;
    if (!parts || !Recorder::Pause(recorder).isWriting()) return;
    if (!isReady || !lockstep_.isUnblocked() || !lockstep_.settle(10s))
        return recorder.writeNote(fb::NoteKind::Loss,
                                  "an image that was presented before the range starts as black, since work "
                                  "was waiting for the host when it was acquired");
    for (const auto& [layer, part] : parts.mapped()) {
        ImageSource real = part;
        real.image = image;
        recorder.write(snapshot::texelsEvent(part, lockstep_.reader().read(real)).bytes());
    }
}

void FrameChecks::destroySwapchain(VkSwapchainKHR swapchain) {
    const std::scoped_lock turn(lockstep_.turn);
    for (VkImage image : swapchains_[swapchain].images) unsaved_.erase(image);
    swapchains_.erase(swapchain);
}

std::optional<VkImageUsageFlags> FrameChecks::usageOf(VkImage image) {
    const std::scoped_lock turn(lockstep_.turn);
    for (const auto& [handle, swapchain] : swapchains_) {
        if (std::ranges::count(swapchain.images, image) != 0) return swapchain.ownUsage;
    }
    return {};
}

void FrameChecks::rename(const Call& call, VkImage image, const char* name) {
    const Object* object = call.objectOf<ImageState>(image);
    if (object == nullptr) return;
    const std::scoped_lock turn(lockstep_.turn);
    names_.rename(object->id, name);
    named_.erase(object->id);
    if (name != nullptr) named_[object->id] = image;
}

void FrameChecks::present(const Call& call, const VkPresentInfoKHR& info) {
    const std::scoped_lock turn(lockstep_.turn);
    for (uint32_t i = 0; i < info.swapchainCount; ++i) {
        const Swapchain& swapchain = swapchains_.at(info.pSwapchains[i]);
        ImageSource source = swapchain.source;
        source.image = swapchain.images.at(info.pImageIndices[i]);
        take(call, source, (swapchain.usage & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0);
    }
}

void FrameChecks::label(const Call& call, const VkDebugUtilsLabelEXT& label) {
    const std::optional<std::string_view> name = presentedName(label);
    if (!name) return;
    const std::scoped_lock turn(lockstep_.turn);
    const auto named = named_.find(names_.find(*name));
    std::unique_lock lock(contents_.mutex);
    const Contents::Resource* image = named != named_.end() ? contents_.find(named->second) : nullptr;
    if (image == nullptr) return;
    const auto parts = image->image->parts();
    const bool readable = image->obstacle == fb::Standing::Exact || image->obstacle == fb::Standing::NotCleared;
    lock.unlock();
    if (!parts.empty()) take(call, parts.front().first, readable);
}

void FrameChecks::take(const Call& call, const ImageSource& source, bool readable) {
    const Object* image = call.objectOf<ImageState>(source.image);
    if (image == nullptr) return;
    Recorder& recorder = call.session().recorder;
    const uint64_t size = source.size();
    if (!readable || !lockstep_.isIdle())
        return recorder.write(
            leftOutEvent(image->id, size, readable ? fb::Standing::Busy : fb::Standing::Unreadable).bytes());
    const std::vector<uint8_t> texels = lockstep_.reader().read(source);
    std::shared_ptr<Picture> picture;
    if (makesPictures(source.format) && source.samples == 1)
        picture = std::make_shared<Picture>(
            toPicture(source.format, {source.extent.width, source.extent.height}, texels));
    const ByteWriter event = checkEvent(
        {fb::CheckKind::Frame, image->id, size, {{0, size, fb::Standing::Exact}}},
        [&](Range range, auto&) { return Bytes(texels).subspan(range.begin, range.size()); }, source,
        picture.get());
    recorder.writeWithTrailer(event.bytes(),
                              [picture] { return picture ? lastFrameEvent(*picture) : ByteWriter(); });
}

}  // namespace bda::capture
