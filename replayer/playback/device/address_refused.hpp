// The failure after which replay may start again with another address strategy.
#pragma once

#include <stdexcept>
#include <string_view>

#include "format/schema/vulkan.hpp"

namespace bda::replay {

/// The strategy in use cannot go on, though another may be able to.
class AddressRefused : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// Like check(), for a call that may have asked for an address.
void checkPlacement(VkResult result, std::string_view what);

}  // namespace bda::replay
