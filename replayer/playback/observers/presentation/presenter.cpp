// --present. Each frame is blitted from the image that the program has drawn to one of a real swapchain, so
// that layers and profilers see a present, whatever swapchain the program had.
#include <deque>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/playback/observers/presentation/outputs.hpp"
#include "replayer/playback/observers/presentation/wayland_window.hpp"
#include "replayer/playback/observers/presentation/x11_window.hpp"

namespace bda::replay {
namespace {

constexpr std::string_view presenting = "presenting";

/// A window of the first system that answers, or else none.
class Surface {
public:
    explicit Surface(const Instance& instance) : instance_(instance) {
        const DispatchTable& vk = instance.functions();
        if (instance.has(VK_KHR_WAYLAND_SURFACE_EXTENSION_NAME) && std::getenv("WAYLAND_DISPLAY") != nullptr)
            wayland_ = WaylandWindow::open();
        if (instance.has(VK_KHR_XCB_SURFACE_EXTENSION_NAME) && !wayland_) x11_ = X11Window::open();
        if (wayland_) {
            const VkWaylandSurfaceCreateInfoKHR info{structureType<VkWaylandSurfaceCreateInfoKHR>, nullptr, 0,
                                                     wayland_->display, wayland_->surface};
            check(vk.vkCreateWaylandSurfaceKHR(instance.handle(), &info, nullptr, &handle), presenting);
        } else if (x11_) {
            const VkXcbSurfaceCreateInfoKHR info{structureType<VkXcbSurfaceCreateInfoKHR>, nullptr, 0,
                                                 x11_->connection(), x11_->id};
            check(vk.vkCreateXcbSurfaceKHR(instance.handle(), &info, nullptr, &handle), presenting);
        } else if (instance.has(VK_EXT_HEADLESS_SURFACE_EXTENSION_NAME)) {
            const auto info = blank<VkHeadlessSurfaceCreateInfoEXT>();
            check(vk.vkCreateHeadlessSurfaceEXT(instance.handle(), &info, nullptr, &handle), presenting);
        } else {
            fail(ExitCode::Unsupported,
                 "--present reaches no display, and the driver lacks VK_EXT_headless_surface");
        }
    }
    Surface(const Surface&) = delete;
    Surface& operator=(const Surface&) = delete;
    ~Surface() { instance_.functions().vkDestroySurfaceKHR(instance_.handle(), handle, nullptr); }

    void prepareFor(VkExtent2D extent) const {
        if (x11_) x11_->resize(extent.width, extent.height);
        if (wayland_) wayland_->sync();
    }

    [[nodiscard]] const char* kind() const {
        if (wayland_) return "Wayland";
        return x11_ ? "X11" : "a headless surface";
    }

    VkSurfaceKHR handle = VK_NULL_HANDLE;

private:
    const Instance& instance_;
    std::unique_ptr<WaylandWindow> wayland_;
    std::unique_ptr<X11Window> x11_;
};

/// A blit decodes sRGB, and floats are linear light. Either way the target must encode them again.
bool needsEncoding(VkFormat format) {
    const FormatInfo* info = findFormat(format);
    return enumName("VkFormat", format).find("SRGB") != std::string::npos ||
           (info != nullptr && info->numeric >= Numeric::Ufloat);
}

class Swapchain {
public:
    Swapchain(const Device& owner, Queue queue, VkSurfaceKHR surface, const ImageSource& source)
        : device_(owner), queue_(queue), source_(source), swapchain_(owner), pool_(owner), acquired_(owner) {
        const DispatchTable& vk = device_.vk;
        const VkSwapchainCreateInfoKHR info = infoFor(surface);
        extent_ = info.imageExtent;
        check(vk.vkCreateSwapchainKHR(device_.handle, &info, nullptr, &swapchain_.handle), presenting);
        const VkCommandPoolCreateInfo poolInfo{structureType<VkCommandPoolCreateInfo>, nullptr,
                                               VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT, queue.family};
        check(vk.vkCreateCommandPool(device_.handle, &poolInfo, nullptr, &pool_.handle), presenting);
        auto fence = blank<VkFenceCreateInfo>();
        check(vk.vkCreateFence(device_.handle, &fence, nullptr, &acquired_.handle), presenting);
        fence.flags = VK_FENCE_CREATE_SIGNALED_BIT;
        const auto semaphore = blank<VkSemaphoreCreateInfo>();
        for (VkImage image : enumerate<VkImage>([&](uint32_t* count, VkImage* out) {
                 vk.vkGetSwapchainImagesKHR(device_.handle, swapchain_.handle, count, out);
             })) {
            Slot& slot = slots_.emplace_back(Slot{image, device_.reader(queue).allocateCommands(pool_.handle),
                                                  Fence(device_), Semaphore(device_)});
            check(vk.vkCreateFence(device_.handle, &fence, nullptr, &slot.done.handle), presenting);
            check(vk.vkCreateSemaphore(device_.handle, &semaphore, nullptr, &slot.ready.handle), presenting);
        }
    }
    Swapchain(const Swapchain&) = delete;
    Swapchain& operator=(const Swapchain&) = delete;
    ~Swapchain() { device_.vk.vkQueueWaitIdle(queue_.handle); }

    [[nodiscard]] bool belongsTo(const Device& device) const { return &device == &device_; }
    [[nodiscard]] bool suits(const Device& device, Queue queue, const ImageSource& source) const {
        return belongsTo(device) && queue.handle == queue_.handle && source.format == source_.format &&
               source.extent.width == source_.extent.width && source.extent.height == source_.extent.height;
    }

    /// False if the window has changed, so that it needs another swapchain.
    bool present(const Frame& frame) {
        const DispatchTable& vk = device_.vk;
        uint32_t index = 0;
        VkResult result = vk.vkAcquireNextImageKHR(device_.handle, swapchain_.handle, UINT64_MAX, {},
                                                   acquired_.handle, &index);
        if (result == VK_ERROR_OUT_OF_DATE_KHR) return false;
        check(result, presenting);
        const Slot& slot = slots_.at(index);
        const std::array fences{acquired_.handle, slot.done.handle};
        check(vk.vkWaitForFences(device_.handle, fences.size(), fences.data(), VK_TRUE, UINT64_MAX),
              presenting);
        check(vk.vkResetFences(device_.handle, fences.size(), fences.data()), presenting);
        device_.reader(queue_).recordInto(slot.commands, [&](VkCommandBuffer) { blit(slot, frame.source); });
        const VkSubmitInfo submit{
            structureType<VkSubmitInfo>, nullptr, 0, nullptr, nullptr, 1, &slot.commands, 1,
            &slot.ready.handle};
        check(vk.vkQueueSubmit(queue_.handle, 1, &submit, slot.done.handle), presenting);
        const VkFrameBoundaryEXT boundary = frameBoundary(frame.number, &slot.image);
        const VkPresentInfoKHR info{structureType<VkPresentInfoKHR>,
                                    device_.request.marksFrames ? &boundary : nullptr,
                                    1,
                                    &slot.ready.handle,
                                    1,
                                    &swapchain_.handle,
                                    &index};
        result = vk.vkQueuePresentKHR(queue_.handle, &info);
        if (result != VK_ERROR_OUT_OF_DATE_KHR) check(result, presenting);
        return result != VK_ERROR_OUT_OF_DATE_KHR;
    }

private:
    using Fence = Owned<VkFence, &DispatchTable::vkDestroyFence>;
    using Semaphore = Owned<VkSemaphore, &DispatchTable::vkDestroySemaphore>;
    struct Slot {
        VkImage image;
        VkCommandBuffer commands;
        Fence done;
        Semaphore ready;
    };

    [[nodiscard]] VkSwapchainCreateInfoKHR infoFor(VkSurfaceKHR surface) const {
        const Gpu& gpu = device_.gpu;
        VkBool32 presents = VK_FALSE;
        VkSurfaceCapabilitiesKHR can{};
        check(gpu.vk.vkGetPhysicalDeviceSurfaceSupportKHR(gpu.handle, queue_.family, surface, &presents),
              presenting);
        if (presents == VK_FALSE) fail(ExitCode::Unsupported, "{} cannot present on this display", gpu.name());
        check(gpu.vk.vkGetPhysicalDeviceSurfaceCapabilitiesKHR(gpu.handle, surface, &can), presenting);
        const auto offered = enumerate<VkSurfaceFormatKHR>([&](uint32_t* count, auto* out) {
            gpu.vk.vkGetPhysicalDeviceSurfaceFormatsKHR(gpu.handle, surface, count, out);
        });
        const auto modes = enumerate<VkPresentModeKHR>([&](uint32_t* count, auto* out) {
            gpu.vk.vkGetPhysicalDeviceSurfacePresentModesKHR(gpu.handle, surface, count, out);
        });
        const FormatInfo* given = findFormat(source_.format);
        if (offered.empty() || (can.supportedUsageFlags & VK_IMAGE_USAGE_TRANSFER_DST_BIT) == 0 ||
            given == nullptr || given->numeric == Numeric::Uint || given->numeric == Numeric::Sint)
            fail(ExitCode::Unsupported, "cannot present an image in {} here",
                 enumName("VkFormat", source_.format));
        const VkSurfaceFormatKHR chosen = *std::ranges::max_element(offered, {}, [&](VkSurfaceFormatKHR one) {
            const bool encodes = enumName("VkFormat", one.format).find("SRGB") != std::string::npos;
            return std::tuple(one.colorSpace == VK_COLOR_SPACE_SRGB_NONLINEAR_KHR,
                              encodes == needsEncoding(source_.format), one.format == source_.format,
                              texelBlockOf(one.format, VK_IMAGE_ASPECT_COLOR_BIT).size == 4);
        });
        const VkExtent2D own{
            std::clamp(source_.extent.width, can.minImageExtent.width, can.maxImageExtent.width),
            std::clamp(source_.extent.height, can.minImageExtent.height, can.maxImageExtent.height)};
        return {.sType = structureType<VkSwapchainCreateInfoKHR>,
                .surface = surface,
                .minImageCount = can.minImageCount,
                .imageFormat = chosen.format,
                .imageColorSpace = chosen.colorSpace,
                .imageExtent = own,
                .imageArrayLayers = 1,
                .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,
                .preTransform = can.currentTransform,
                .compositeAlpha = static_cast<VkCompositeAlphaFlagBitsKHR>(can.supportedCompositeAlpha &
                                                                           -can.supportedCompositeAlpha),
                // The lowest is the one that waits least for the display.
                .presentMode = modes.empty() ? VK_PRESENT_MODE_FIFO_KHR : std::ranges::min(modes)};
    }

    void blit(const Slot& slot, const ImageSource& source) const {
        const DispatchTable& vk = device_.vk;
        constexpr VkImageLayout from = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
        constexpr VkImageLayout to = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
        const VkImageSubresourceLayers first{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
        const auto cornerOf = [](auto extent) {
            return VkOffset3D{static_cast<int32_t>(extent.width), static_cast<int32_t>(extent.height), 1};
        };
        const VkImageBlit all{first, {{}, cornerOf(source.extent)}, first, {{}, cornerOf(extent_)}};
        changeLayout(vk, slot.commands, source.image, source.range(), source.layout, from);
        changeLayout(vk, slot.commands, slot.image, source.range(), VK_IMAGE_LAYOUT_UNDEFINED, to);
        vk.vkCmdBlitImage(slot.commands, source.image, from, slot.image, to, 1, &all, VK_FILTER_NEAREST);
        changeLayout(vk, slot.commands, source.image, source.range(), from, source.layout);
        changeLayout(vk, slot.commands, slot.image, source.range(), to, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    }

    const Device& device_;
    Queue queue_;
    ImageSource source_;
    VkExtent2D extent_{};
    Owned<VkSwapchainKHR, &DispatchTable::vkDestroySwapchainKHR> swapchain_;
    Owned<VkCommandPool, &DispatchTable::vkDestroyCommandPool> pool_;
    Fence acquired_;
    std::deque<Slot> slots_;
};

class Presenter : public Observer {
public:
    explicit Presenter(const Instance& instance) : surface_(instance) {}

    void frameEnds(const Frame& frame) override {
        if (frame.part != 0) return;
        Device& device = frame.device;
        if (!device.request.extensions.has(VK_KHR_SWAPCHAIN_EXTENSION_NAME))
            fail(ExitCode::Unsupported, "--present needs VK_KHR_swapchain, which {} lacks", device.gpu.name());
        // Only a graphics queue can blit. Another is not ordered with it.
        const bool blits = (device.gpu.families[frame.queue.family].queueFlags & VK_QUEUE_GRAPHICS_BIT) != 0;
        const std::optional<Queue> queue = blits ? frame.queue : device.queueWith(VK_QUEUE_GRAPHICS_BIT);
        if (!queue) fail(ExitCode::Unsupported, "--present needs a graphics queue, and the program has none");
        if (!blits) device.scheduler.drain();
        surface_.prepareFor(frame.extent);
        constexpr int mostTries = 3;
        for (int tries = 0; tries < mostTries; ++tries) {
            if (!swapchain_ || !swapchain_->suits(device, *queue, frame.source))
                swapchain_.emplace(device, *queue, surface_.handle, frame.source);
            if (swapchain_->present(frame)) break;
            swapchain_.reset();
        }
        if (!blits) device.scheduler.drain();
        ++presented_;
    }

    void deviceEnds(Device& device, Closing) override {
        if (swapchain_ && swapchain_->belongsTo(device)) swapchain_.reset();
    }

    void replayEnds(const Position&) override {
        note("presented {} on {}", counted(presented_, "frame"), surface_.kind());
    }

private:
    Surface surface_;
    std::optional<Swapchain> swapchain_;
    uint64_t presented_ = 0;
};

}  // namespace

std::unique_ptr<Observer> presenter(const Instance& instance) {
    return std::make_unique<Presenter>(instance);
}

}  // namespace bda::replay
