// Where buffers and acceleration structures were and are, and the tables in which shaders look that up.
#include <algorithm>
#include <cstdio>
#include <optional>

#include "internal.hpp"
#include "lookup_layout.hpp"

namespace repro {
namespace {

using bda::replay::LookupHeader;
using bda::replay::LookupRange;

/// Each list goes behind the last, since running shaders may still search that.
class Table {
public:
    explicit Table(Device& device)
        : buffer_(device, size,
                  VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT) {
        publish({});
    }

    [[nodiscard]] VkDeviceAddress address() const { return buffer_.address; }
    [[nodiscard]] LookupHeader& header() const {
        return *reinterpret_cast<LookupHeader*>(buffer_.block->mapped);
    }

    void publish(std::vector<LookupRange> ranges) {
        std::ranges::sort(ranges, {}, &LookupRange::begin);
        std::vector<LookupRange> list(1);
        for (LookupRange range : ranges) {
            // Aliases overlap, and have moved together.
            const uint64_t taken = list.back().begin + list.back().size;
            const uint64_t end = range.begin + range.size;
            range.begin = std::max(range.begin, taken);
            if (range.begin < end) list.push_back({range.begin, end - range.begin, range.shift});
        }
        list.resize(std::bit_ceil(list.size()), {UINT64_MAX});
        list[0].firstStep = static_cast<uint32_t>(list.size() / 2);
        const size_t length = list.size() * sizeof(LookupRange);
        if (length > size - bda::replay::lookupMarksOffset)
            fail(Exit::Unsupported, "too many buffers are alive at once");
        if (used_ + length > size) {
            check(vkDeviceWaitIdle(buffer_.block->device.handle));
            used_ = bda::replay::lookupMarksOffset;
        }
        std::memcpy(buffer_.block->mapped + used_, list.data(), length);
        header().list = static_cast<uint32_t>(used_);
        used_ += length;
    }

private:
    static constexpr VkDeviceSize size = 16 << 20;
    OwnBuffer buffer_;
    VkDeviceSize used_ = bda::replay::lookupMarksOffset;
};

struct Addresses : Attachment {
    explicit Addresses(Device&) {}

    std::map<VkBuffer, LookupRange> buffers;
    std::map<VkDeviceAddress, VkDeviceAddress> structures;
    /// All that have ever been, by the last address that each has now.
    std::multimap<VkDeviceAddress, LookupRange> history;
    VkDeviceSize longest = 0;
    std::optional<Table> ofBuffers;
    std::optional<Table> ofStructures;

    void remember(const LookupRange& range) {
        history.emplace(range.begin + range.shift + range.size, range);
        longest = std::max(longest, range.size);
    }
};

}  // namespace

VkDeviceAddress bufferAddress(const Device& device, VkBuffer buffer) {
    const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, buffer};
    for (const char* name : {"vkGetBufferDeviceAddressKHR", "vkGetBufferDeviceAddress"}) {
        if (const auto get =
                reinterpret_cast<PFN_vkGetBufferDeviceAddress>(vkGetDeviceProcAddr(device.handle, name)))
            return get(device.handle, &info);
    }
    fail(Exit::Unsupported, "this driver lacks vkGetBufferDeviceAddress");
}

VkDeviceAddress addressOf(VkBuffer buffer) {
    const LookupRange& range = Resource::of(buffer).device->part<Addresses>().buffers.at(buffer);
    return range.begin + range.shift;
}

void wasAt(VkBuffer buffer, VkDeviceAddress captured) {
    const Resource& resource = Resource::of(buffer);
    auto& all = resource.device->part<Addresses>();
    all.remember(
        all.buffers[buffer] = {captured, resource.size, bufferAddress(*resource.device, buffer) - captured});
}

void mustBeAt(VkBuffer buffer, VkDeviceAddress captured) {
    wasAt(buffer, captured);
    if (addressOf(buffer) != captured)
        fail(Exit::Unsupported,
             "the driver has put a buffer at " + hex(addressOf(buffer)) + ", not at " + hex(captured));
}

void forgetAddress(VkBuffer buffer) {
    Resource::of(buffer).device->part<Addresses>().buffers.erase(buffer);
}

void moveStructure(Device& device, VkDeviceAddress captured, VkDeviceAddress now) {
    auto& all = device.part<Addresses>();
    all.structures[captured] = now;
    // Where it equals an address in a buffer, the data may have it as that.
    for (const auto& [buffer, range] : all.buffers) {
        if (!all.ofBuffers && captured - range.begin < range.size) all.structures[captured + range.shift] = now;
    }
    structureTable(device);
}

void translateAddresses(VkDevice device) {
    Device::of(device).part<Addresses>().ofBuffers.emplace(Device::of(device));
}

VkDeviceAddress bufferTable(Device& device) {
    const std::optional<Table>& table = device.part<Addresses>().ofBuffers;
    return table ? table->address() : 0;
}

VkDeviceAddress structureTable(Device& device) {
    std::optional<Table>& table = device.part<Addresses>().ofStructures;
    return (table ? *table : table.emplace(device)).address();
}

void updateTables(VkDevice device) {
    auto& all = Device::of(device).part<Addresses>();
    std::vector<LookupRange> ranges;
    for (const auto& [captured, now] : all.structures) ranges.push_back({captured, 1, now - captured});
    if (all.ofStructures) all.ofStructures->publish(ranges);
    if (!all.ofBuffers) return;
    ranges.clear();
    for (const auto& [buffer, range] : all.buffers) ranges.push_back(range);
    all.ofBuffers->publish(ranges);
    LookupHeader& header = all.ofBuffers->header();
    if (header.faultShader == 0) return;
    std::printf("repro: shader %s has used the pointer %s, which is in no live buffer\n",
                std::to_string(header.faultShader).c_str(), hex(header.faultAddress).c_str());
    header.faultShader = 0;
    settings().hasDiffered = true;
}

Data translatedShader(VkDevice device, const char* path, uint32_t mark) {
    Data code = file(path);
    for (uint32_t& word : std::span(reinterpret_cast<uint32_t*>(code.bytes.data()), code.bytes.size() / 4)) {
        const uint32_t which = word - mark;
        if (which > 3) continue;
        const VkDeviceAddress table =
            which < 2 ? bufferTable(Device::of(device)) : structureTable(Device::of(device));
        word = static_cast<uint32_t>(table >> 32 * (which % 2));
    }
    return code;
}

std::vector<VkDeviceAddress> capturedFor(Device& device, VkDeviceAddress address) {
    const auto& all = device.part<Addresses>();
    std::vector<VkDeviceAddress> captured;
    for (auto one = all.history.lower_bound(address);
         one != all.history.end() && one->first - address <= all.longest; ++one) {
        const VkDeviceAddress was = address - one->second.shift;
        if (was - one->second.begin <= one->second.size && std::ranges::count(captured, was) == 0)
            captured.push_back(was);
    }
    return captured;
}

}  // namespace repro
