#include "replayer/playback/addresses/pin.hpp"

#include <sys/mman.h>
#include <volk.h>

#include "common/vulkan/host_pages.hpp"
#include "replayer/analysis/addresses/pin_layout.hpp"

namespace bda::replay {
namespace {

uint8_t* pointerTo(uint64_t address) {
    return std::bit_cast<uint8_t*>(address);
}

class Pin : public SameAddressStrategy {
public:
    Pin(Device& device, const PinLayout& layout) : SameAddressStrategy(device), layout_(layout) {}

    void prepareDevice() override {
        device_.request.extensions.add(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
    }

    [[nodiscard]] uint32_t typesFor(const AllocationFacts& allocation) const override {
        const Range* range = pinned(&allocation);
        if (range == nullptr) return UINT32_MAX;
        auto properties = blank<VkMemoryHostPointerPropertiesEXT>();
        device_.vk.vkGetMemoryHostPointerPropertiesEXT(
            device_.handle, hostPages, pointerTo(alignDown(range->begin, pageSize())), &properties);
        return properties.memoryTypeBits;
    }

    [[nodiscard]] uint64_t biasOf(const AllocationFacts& allocation) const override {
        const Range* range = pinned(&allocation);
        return range != nullptr ? range->begin % pageSize() : 0;
    }

    void review(const AllocationFacts& allocation, const AllocationPlan& plan) const override {
        const Range* range = pinned(&allocation);
        if (range == nullptr) return;
        SameAddressStrategy::review(allocation, plan);
        if (plan.obstacles.empty() && range->begin + plan.home.size <= alignUp(range->end, pageSize())) return;
        throw AddressRefused(fmt::format("{} does not fit into host pages at {:#x}",
                                         device_.traceIndex.describe("memory", allocation.id), range->begin));
    }

    bool prepareBuffer(const ResourceFacts& buffer, VkBufferCreateInfo& info, Arena& arena, Creation) override {
        if (pinned(buffer.allocation) != nullptr)
            ensureIn<VkExternalMemoryBufferCreateInfo>(info, arena).handleTypes = hostPages;
        return true;
    }

    bool prepareImage(const ResourceFacts& image, VkImageCreateInfo& info, Arena& arena) override {
        return pinned(image.allocation) == nullptr ||
               declareHostPages(device_.gpu.vk, device_.gpu.handle, info, arena);
    }

    bool prepareMemory(const AllocationFacts& allocation, VkMemoryAllocateInfo& info, Arena& arena) override {
        const Range* range = pinned(&allocation);
        if (range == nullptr) return false;
        removeFrom<VkMemoryDedicatedAllocateInfo, VkDedicatedAllocationMemoryAllocateInfoNV>(
            info);  // VUID 02806
        const uint64_t first = alignDown(range->begin, pageSize());
        info.allocationSize = alignUp(range->end, pageSize()) - first;
        // A capture of this replay would otherwise give the driver other pages, and so other addresses.
        vkGetDeviceProcAddr(device_.handle, importsForAddressAlone);
        auto& import = ensureIn<VkImportMemoryHostPointerInfoEXT>(info, arena);
        import.handleType = hostPages;
        import.pHostPointer = pointerTo(first);
        return true;
    }

    /// Zeroes the pages for the next allocation. The first and last may be shared with a live allocation.
    void memoryFreed(const AllocationFacts& allocation) override {
        const Range* range = pinned(&allocation);
        if (range == nullptr) return;
        const Range whole{alignUp(range->begin, pageSize()), alignDown(range->end, pageSize())};
        const bool dropped =
            !whole.empty() && madvise(pointerTo(whole.begin), whole.size(), MADV_DONTNEED) == 0;
        for (const Range& rest : RangeSet(*range).without(dropped ? RangeSet(whole) : RangeSet()))
            std::memset(pointerTo(rest.begin), 0, rest.size());
    }

private:
    [[nodiscard]] const Range* pinned(const AllocationFacts* allocation) const {
        const auto found =
            allocation != nullptr ? layout_.allocations.find(allocation->id) : layout_.allocations.end();
        return found != layout_.allocations.end() ? &found->second : nullptr;
    }

    const PinLayout& layout_;
};

class PinFactory : public StrategyFactory {
public:
    PinFactory(const TraceIndex& traceIndex, const std::function<void()>& pagesAreTaken)
        : layout_(layOutPins(traceIndex, pageSize())) {
        for (const Range& range : layout_.pages) {
            if (!layout_.obstacle.empty()) return;
            if (reserved_.emplace_back(Mapping::at(range.begin, range.size()))) continue;
            if (errno == EEXIST && pagesAreTaken) pagesAreTaken();
            const auto within = std::ranges::find_if(
                layout_.allocations, [&](const auto& entry) { return !entry.second.clippedTo(range).empty(); });
            layout_.obstacle = fmt::format("{} at {:#x} lies among addresses that this process cannot have",
                                           traceIndex.describe("memory", within->first), within->second.begin);
        }
    }

    [[nodiscard]] std::string obstacle(const DeviceFacts&, const Gpu& gpu) const override {
        if (gpu.properties.deviceType != VK_PHYSICAL_DEVICE_TYPE_CPU)
            return "this device's addresses are not host pointers";
        const bool imports =
            gpu.offers(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME) &&
            gpu.limits<VkPhysicalDeviceExternalMemoryHostPropertiesEXT>().minImportedHostPointerAlignment <=
                pageSize();
        return imports ? layout_.obstacle : "this driver cannot import host pages";
    }

    /// SwiftShader imports host pages for buffers, but does not say so, which makes doing it invalid.
    [[nodiscard]] std::string unsupportedPattern(const DeviceFacts&, const Gpu& gpu) const override {
        Arena arena;
        VkBufferCreateInfo plain{structureType<VkBufferCreateInfo>, nullptr, 0, 4,
                                 VK_BUFFER_USAGE_STORAGE_BUFFER_BIT};
        return declareHostPages(gpu.vk, gpu.handle, plain, arena)
                   ? ""
                   : "this driver does not promise that buffers can use host pages";
    }

    std::unique_ptr<AddressStrategy> create(Device& device, const Objects&) override {
        return std::make_unique<Pin>(device, layout_);
    }

private:
    PinLayout layout_;
    std::vector<Mapping> reserved_;
};

}  // namespace

std::unique_ptr<StrategyFactory> pinFactory(const TraceIndex& traceIndex,
                                            const std::function<void()>& pagesAreTaken) {
    return std::make_unique<PinFactory>(traceIndex, pagesAreTaken);
}

}  // namespace bda::replay
