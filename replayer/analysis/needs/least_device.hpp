// Takes out of a device's creation the extensions and features that the trace does not need.
#pragma once

#include "replayer/analysis/needs/device_needs.hpp"

namespace bda::replay {

/// What stays only because a program can rely on it although no call shows that.
struct UnseenNeeds {
    std::set<std::string_view> features;
    std::set<std::string_view> extensions;
};

/// `creation` is that of `device`, decoded.
UnseenNeeds keepOnlyNeeded(DecodedCall& creation, const DeviceFacts& device, const Uses& uses);

}  // namespace bda::replay
