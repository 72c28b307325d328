// Records the opaque capture data with which replay gets the same descriptors, acceleration structure addresses
// and shader group handles.
#pragma once

#include "capture-layer/call.hpp"

namespace bda::capture {

/// For a call that has just created the object. Both do nothing unless the device has opaque descriptors.
void recordDescriptorData(Call& call, VkBuffer buffer);
void recordDescriptorData(Call& call, VkImage image);

}  // namespace bda::capture
