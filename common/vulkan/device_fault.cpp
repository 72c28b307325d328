#include "common/vulkan/device_fault.hpp"

#include "common/base/text.hpp"
#include "format/schema/chain.hpp"

namespace bda {

ObjectId BufferHistory::remove(ObjectId buffer) {
    constexpr size_t mostRemembered = 65536;
    const auto entry = live_.extract(buffer);
    if (entry.empty()) return buffer;
    gone_.emplace_front(buffer, entry.mapped());
    if (gone_.size() <= mostRemembered) return ObjectId::Null;
    const ObjectId oldest = gone_.back().first;
    gone_.pop_back();
    return oldest;
}

std::string BufferHistory::locate(Range addresses, const Describe& describe) const {
    std::vector<std::pair<ObjectId, Range>> all(live_.begin(), live_.end());
    all.insert(all.end(), gone_.begin(), gone_.end());
    if (all.empty()) return "no buffer has an address";
    // On a tie this picks a live buffer, or else the one that was destroyed last.
    const auto [buffer, range] = std::ranges::min(all, {}, [&](const auto& one) -> uint64_t {
        if (one.second.begin >= addresses.end) return one.second.begin - addresses.end + 1;
        return addresses.begin >= one.second.end ? addresses.begin - one.second.end + 1 : 0;
    });
    std::string place = fmt::format("offset {}", std::max(addresses.begin, range.begin) - range.begin);
    if (range.begin >= addresses.end)
        place = counted(range.begin - addresses.begin, "byte") + " before the start";
    if (addresses.begin >= range.end) place = counted(addresses.begin - range.end, "byte") + " past the end";
    return fmt::format("{} of {}{}", place, describe(buffer),
                       live_.contains(buffer) ? "" : ", which has been destroyed");
}

std::vector<std::string> explainFault(const DispatchTable& vk, VkDevice device, const BufferHistory& history,
                                      const BufferHistory::Describe& describe) {
    auto counts = blank<VkDeviceFaultCountsEXT>();
    if (vk.vkGetDeviceFaultInfoEXT(device, &counts, nullptr) < 0) return {};
    std::vector<VkDeviceFaultAddressInfoEXT> faults(counts.addressInfoCount);
    counts.vendorInfoCount = 0;
    counts.vendorBinarySize = 0;
    auto info = blank<VkDeviceFaultInfoEXT>();
    info.pAddressInfos = faults.data();
    if (vk.vkGetDeviceFaultInfoEXT(device, &counts, &info) < 0) return {};
    faults.resize(std::min<size_t>(faults.size(), counts.addressInfoCount));

    std::vector<std::string> lines;
    if (info.description[0] != '\0')
        lines.push_back(fmt::format("the driver says: {}", printable(info.description)));
    for (const VkDeviceFaultAddressInfoEXT& fault : faults) {
        const bool reads = fault.addressType == VK_DEVICE_FAULT_ADDRESS_TYPE_READ_INVALID_EXT;
        if (!reads && fault.addressType != VK_DEVICE_FAULT_ADDRESS_TYPE_WRITE_INVALID_EXT) continue;
        const uint64_t precision = std::max<uint64_t>(fault.addressPrecision, 1);
        const Range around = Range{0, precision}.shifted(alignDown(fault.reportedAddress, precision));
        lines.push_back(
            fmt::format("the device faulted {} {:#x}{}: {}", reads ? "reading" : "writing", around.begin,
                        precision > 1 ? fmt::format(" (within {})", counted(precision, "byte")) : "",
                        history.locate(around, describe)));
    }
    return lines;
}

}  // namespace bda
