// What the opaque strategy needs of a trace.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

/// Why no GPU can replay this device with opaque addresses; empty if one may.
inline std::string whyNotOpaque(const DeviceFacts& device) {
    return device.gpu().opaque_form() == fb::OpaqueForm::None
               ? "the capture driver lacked bufferDeviceAddressCaptureReplay"
               : "";
}

}  // namespace bda::replay
