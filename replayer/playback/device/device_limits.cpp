#include "replayer/playback/device/device_limits.hpp"

#include "format/schema/chain.hpp"
#include "format/schema/enum_names.hpp"

namespace bda::replay {
namespace {

/// For a limit that is an array, returns the first element.
uint64_t limitNamed(std::string_view name, const VkPhysicalDeviceLimits& limits) {
    const Field& field =
        *std::ranges::find_if(limitsLayout().fields, [&](const Field& one) { return one.name == name; });
    const uint8_t* value = bytesOf(limits).data() + field.offset;
    return field.size == sizeof(uint64_t) ? load<uint64_t>(value) : load<uint32_t>(value);
}

}  // namespace

std::vector<std::string> exceededLimits(const Uses& uses, const Gpu& gpu) {
    std::vector<std::string> lacks;
    for (const auto& [name, used] : uses.limits) {
        const uint64_t limit = limitNamed(name, gpu.properties.limits);
        if (name.starts_with("min") ? used.value < limit : used.value > limit)
            lacks.push_back(
                fmt::format("a {} of {} (it has {}), for {}", name, used.value, limit, used.use.text()));
    }
    for (const auto& [wish, use] : uses.bufferFormats) {
        VkFormatProperties offered{};
        gpu.vk.vkGetPhysicalDeviceFormatProperties(gpu.handle, wish.first, &offered);
        if ((offered.bufferFeatures & wish.second) != 0) continue;
        lacks.push_back(fmt::format("{} in {} buffers, for {}", enumName("VkFormat", wish.first),
                                    wish.second == VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT ? "vertex" : "texel",
                                    use.text()));
    }
    const VkSubgroupFeatureFlags operations =
        gpu.limits<VkPhysicalDeviceSubgroupProperties>().supportedOperations;
    for (const auto& [wanted, use] : uses.subgroupOperations) {
        if ((wanted & operations) == 0) lacks.push_back("more subgroup operations, for " + use.text());
    }
    return lacks;
}

}  // namespace bda::replay
