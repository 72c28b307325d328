// Traces that a layer has written by itself, since it could see the output folder but could not reach bdacap.
#pragma once

#include "tools/bdacap/tally.hpp"

namespace bda {

/// Reads the whole file to learn what the layer would have reported through the shared ring buffer.
RecordedFile inspectLayerFile(const std::string& path);

}  // namespace bda
