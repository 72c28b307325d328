// Takes the checks of --checks on one device: hashes of presented images, of mapped buffers after the device
// has worked, and of buffers and images when their life ends. A check is left out while work is waiting for the
// host.
#pragma once

#include "capture-layer/call.hpp"
#include "capture-layer/checks/image_layouts.hpp"
#include "capture-layer/checks/lockstep.hpp"

namespace bda::capture {

class Checker {
public:
    Checker(Device& device, const VkDeviceCreateInfo& info);

    /// Does what is needed before and after a call. `proceed` forwards and records it.
    void around(Call& call, const std::function<void()>& proceed);

    /// Hides the usage that reading its image needs, where the program could notice that. Changes the chain.
    void adaptView(VkImageViewCreateInfo& view, Arena& arena);

private:
    struct Step;
    struct Checked {
        ObjectId id{};
        bool isImage = false;
        uint64_t size = 0;
        VkDeviceMemory memory = VK_NULL_HANDLE;
        uint64_t offset = 0;
        std::vector<uint64_t> lastHashes;
    };
    struct Swapchain {
        ImageSource source;
        VkImageUsageFlags usage = 0;  // the program's own
        std::vector<VkImage> images;
    };

    static const CallTable<Step>& table();
    [[nodiscard]] DeviceReader reader() const { return {device_.next, device_.handle, device_.memory, queue_}; }
    void record(fb::CheckKind kind, ObjectId resource, const std::vector<uint64_t>& hashes, uint64_t size,
                const ImageSource& image, bool strict) const;
    void withKnownBytes(const Call& call, uint64_t handle, const Checked& buffer,
                        const std::function<void(Bytes)>& use) const;
    void checkMapped(const Call& call, bool strict);
    void checkEnd(const Call& call, uint64_t handle, const Checked& resource);
    void checkFrame(const Call& call, const ImageSource& source);

    Device& device_;
    Lockstep lockstep_;
    ImageLayouts layouts_;
    bool imageless_;
    // The rest needs the lockstep's turn.
    Queue queue_;
    std::map<std::pair<bool, uint64_t>, Checked> resources_;  // by whether it is an image, and its handle
    std::set<VkDeviceMemory> uncleared_;
    std::map<VkSwapchainKHR, Swapchain> swapchains_;
    std::map<std::string, VkImage, std::less<>> namedImages_;
};

}  // namespace bda::capture
