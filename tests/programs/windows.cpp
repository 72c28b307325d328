// A swapchain on each kind of surface, with commands recorded once for each image, and one resize.
#include <X11/Xlib.h>
#include <xcb/xcb.h>

#undef Bool
#undef None

#include <map>

#include "common/vulkan/vulkan_lists.hpp"
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

constexpr VkFormat surfaceFormat = VK_FORMAT_B8G8R8A8_UNORM;

/// What is done beside presenting.
enum class Extra : uint8_t { None, Maintenance, Imageless, HalfDrawn, PresentWait };

constexpr VkImageUsageFlags usageFor(Extra extra) {
    return VK_IMAGE_USAGE_TRANSFER_DST_BIT |
           (extra == Extra::Imageless ? VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT : 0);
}

struct Surface {
    VkSurfaceKHR handle = VK_NULL_HANDLE;
    std::function<void(VkExtent2D)> resize = [](VkExtent2D) {};
};

Surface xcbSurface(Gpu& gpu) {
    xcb_connection_t* x = xcb_connect(nullptr, nullptr);
    require(xcb_connection_has_error(x) == 0, "there is a display");
    const xcb_screen_t& screen = *xcb_setup_roots_iterator(xcb_get_setup(x)).data;
    const xcb_window_t window = xcb_generate_id(x);
    xcb_create_window(x, 0, window, screen.root, 0, 0, 8, 8, 0, XCB_WINDOW_CLASS_INPUT_OUTPUT,
                      screen.root_visual, 0, nullptr);
    xcb_map_window(x, window);
    Surface surface{{}, [=](VkExtent2D size) {
                        xcb_configure_window(x, window, XCB_CONFIG_WINDOW_WIDTH | XCB_CONFIG_WINDOW_HEIGHT,
                                             &size);
                    }};
    const VkXcbSurfaceCreateInfoKHR info{structureType<VkXcbSurfaceCreateInfoKHR>, nullptr, 0, x, window};
    check(gpu.vk.vkCreateXcbSurfaceKHR(gpu.instance, &info, nullptr, &surface.handle));
    return surface;
}

Surface xlibSurface(Gpu& gpu) {
    Display* x = XOpenDisplay(nullptr);
    require(x != nullptr, "there is a display");
    const Window window = XCreateSimpleWindow(x, XDefaultRootWindow(x), 0, 0, 8, 8, 0, 0, 0);
    XMapWindow(x, window);
    Surface surface{{}, [=](VkExtent2D size) {
                        XResizeWindow(x, window, size.width, size.height);
                        XSync(x, 0);
                    }};
    const VkXlibSurfaceCreateInfoKHR info{structureType<VkXlibSurfaceCreateInfoKHR>, nullptr, 0, x, window};
    check(gpu.vk.vkCreateXlibSurfaceKHR(gpu.instance, &info, nullptr, &surface.handle));
    return surface;
}

Surface headlessSurface(Gpu& gpu) {
    Surface surface;
    const auto info = blank<VkHeadlessSurfaceCreateInfoEXT>();
    check(gpu.vk.vkCreateHeadlessSurfaceEXT(gpu.instance, &info, nullptr, &surface.handle));
    return surface;
}

/// Frame N is filled with the colour (10 N, 20, 30).
void drawFrames(Gpu& gpu, VkSwapchainKHR swapchain, VkExtent2D size, uint32_t firstFrame, Extra extra) {
    const bool presentFences = extra == Extra::Maintenance;
    const Buffer texels = gpu.buffer(VkDeviceSize{size.width} * size.height * 4, Place::Host);
    std::vector<Commands> perImage;
    const auto images = enumerate<VkImage>(
        [&](uint32_t* count, auto* out) { gpu.vk.vkGetSwapchainImagesKHR(gpu.device, swapchain, count, out); });
    for (VkImage image : images) {
        perImage.push_back(gpu.record([&](Commands commands) {
            gpu.transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
            const VkBufferImageCopy all{0,  0,
                                        0,  {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                        {}, {size.width, size.height / (extra == Extra::HalfDrawn ? 2 : 1), 1}};
            gpu.vk.vkCmdCopyBufferToImage(commands, texels.handle, image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                                          1, &all);
            gpu.transition(commands, image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                           VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
        }));
    }
    for (uint32_t frame = firstFrame; frame < firstFrame + 5; ++frame) {
        VkSemaphore acquired =
            gpu.make(&DispatchTable::vkCreateSemaphore, &DispatchTable::vkDestroySemaphore, {});
        VkSemaphore drawn = gpu.make(&DispatchTable::vkCreateSemaphore, &DispatchTable::vkDestroySemaphore, {});
        uint32_t index = 0;
        check(
            gpu.vk.vkAcquireNextImageKHR(gpu.device, swapchain, UINT64_MAX, acquired, VK_NULL_HANDLE, &index));
        std::ranges::fill(texels.as(), 0xff00141e | frame * 10 << 16);
        const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
        const VkSubmitInfo submit{
            structureType<VkSubmitInfo>, nullptr, 1, &acquired, &stage, 1, &perImage[index], 1, &drawn};
        check(gpu.vk.vkQueueSubmit(gpu.queue, 1, &submit, VK_NULL_HANDLE));
        VkFence presented = gpu.fence();
        const VkSwapchainPresentFenceInfoEXT fence{structureType<VkSwapchainPresentFenceInfoEXT>, nullptr, 1,
                                                   &presented};
        const uint64_t id = uint64_t{2} * frame;
        const VkPresentIdKHR numbered{structureType<VkPresentIdKHR>, nullptr, 1, &id};
        const void* chain = extra == Extra::PresentWait ? &numbered : nullptr;
        const VkPresentInfoKHR present{
            structureType<VkPresentInfoKHR>, presentFences ? &fence : chain, 1, &drawn, 1, &swapchain, &index};
        check(gpu.vk.vkQueuePresentKHR(gpu.queue, &present));
        if (presentFences) check(gpu.vk.vkWaitForFences(gpu.device, 1, &presented, VK_TRUE, UINT64_MAX));
        if (chain != nullptr)
            check(gpu.vk.vkWaitForPresentKHR(gpu.device, swapchain, id - frame % 2, UINT64_MAX));
        if (!presentFences && chain == nullptr) gpu.wait();
    }
    if (extra == Extra::None || extra == Extra::HalfDrawn || extra == Extra::PresentWait) return;
    uint32_t spare = 0;
    VkFence acquired = gpu.fence();
    check(gpu.vk.vkAcquireNextImageKHR(gpu.device, swapchain, UINT64_MAX, VK_NULL_HANDLE, acquired, &spare));
    check(gpu.vk.vkWaitForFences(gpu.device, 1, &acquired, VK_TRUE, UINT64_MAX));
    if (extra == Extra::Imageless) {
        const Image image{
            .handle = images[spare], .view = gpu.viewOf(images[spare], surfaceFormat), .extent = size};
        clearImageless(gpu, image, surfaceFormat, usageFor(extra));
        return gpu.destroy(image.view);
    }
    const VkReleaseSwapchainImagesInfoEXT release{structureType<VkReleaseSwapchainImagesInfoEXT>, nullptr,
                                                  swapchain, 1, &spare};
    check(gpu.function<PFN_vkReleaseSwapchainImagesEXT>("vkReleaseSwapchainImagesEXT")(gpu.device, &release));
}

/// Five frames of 40x30, then five of 64x48.
const Program swapchain("swapchain", [] {
    const std::map<std::string, Extra> extras{{"maintenance", Extra::Maintenance},
                                              {"imageless", Extra::Imageless},
                                              {"half", Extra::HalfDrawn},
                                              {"present-wait", Extra::PresentWait}};
    const Extra extra = extras.contains(argument()) ? extras.at(argument()) : Extra::None;
    const std::string kind = extra == Extra::None ? argument() : "xcb";
    const std::string extension = (kind == "headless" ? "VK_EXT_" : "VK_KHR_") + kind + "_surface";
    Needs needs{.instanceExtensions = {VK_KHR_SURFACE_EXTENSION_NAME, extension.c_str()},
                .extensions = {VK_KHR_SWAPCHAIN_EXTENSION_NAME}};
    VkPhysicalDeviceSwapchainMaintenance1FeaturesEXT features{{}, nullptr, VK_TRUE};
    if (extra == Extra::Maintenance) {
        needs.add(VK_EXT_SWAPCHAIN_MAINTENANCE_1_EXTENSION_NAME, features);
        needs.instanceExtensions.insert(
            needs.instanceExtensions.end(),
            {VK_KHR_GET_SURFACE_CAPABILITIES_2_EXTENSION_NAME, VK_EXT_SURFACE_MAINTENANCE_1_EXTENSION_NAME});
    }
    if (extra == Extra::PresentWait)
        needs.extensions.insert(needs.extensions.end(),
                                {VK_KHR_PRESENT_ID_EXTENSION_NAME, VK_KHR_PRESENT_WAIT_EXTENSION_NAME});
    VkPhysicalDeviceImagelessFramebufferFeatures imageless{{}, nullptr, VK_TRUE};
    if (extra == Extra::Imageless) needs.add(nullptr, imageless).addresses = AddressForm::None;
    Gpu gpu(needs);
    const Surface surface = std::map<std::string, Surface (*)(Gpu&)>{
        {"xcb", xcbSurface},
        {"xlib", xlibSurface},
        {"headless",
         headlessSurface}}.at(kind)(gpu);
    gpu.atEnd(0,
              [&gpu, handle = surface.handle] { gpu.vk.vkDestroySurfaceKHR(gpu.instance, handle, nullptr); });
    VkSwapchainKHR current = VK_NULL_HANDLE;
    for (const VkExtent2D size : {VkExtent2D{40, 30}, VkExtent2D{64, 48}}) {
        surface.resize(size);
        VkSurfaceCapabilitiesKHR capabilities{};
        check(gpu.vk.vkGetPhysicalDeviceSurfaceCapabilitiesKHR(gpu.physical, surface.handle, &capabilities));
        VkSwapchainKHR old = current;
        current = gpu.make(&DispatchTable::vkCreateSwapchainKHR, &DispatchTable::vkDestroySwapchainKHR,
                           {{},
                            nullptr,
                            0,
                            surface.handle,
                            capabilities.minImageCount,
                            surfaceFormat,
                            VK_COLOR_SPACE_SRGB_NONLINEAR_KHR,
                            size,
                            1,
                            usageFor(extra),
                            VK_SHARING_MODE_EXCLUSIVE,
                            0,
                            nullptr,
                            VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
                            VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                            VK_PRESENT_MODE_FIFO_KHR,
                            VK_TRUE,
                            old});
        if (old != VK_NULL_HANDLE) gpu.destroy(old);
        drawFrames(gpu, current, size, old == VK_NULL_HANDLE ? 1 : 6, extra);
    }
});

}  // namespace
}  // namespace bda::programs
