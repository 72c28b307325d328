#include "replayer/playback/device/address_refused.hpp"

#include "format/schema/enum_names.hpp"
#include "format/vulkan/device_reader.hpp"

namespace bda::replay {

void checkPlacement(VkResult result, std::string_view what) {
    if (result == VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS || result == VK_ERROR_INVALID_EXTERNAL_HANDLE) {
        throw AddressRefused(fmt::format("{} failed with {}", what, resultName(result)));
    }
    check(result, what);
}

}  // namespace bda::replay
