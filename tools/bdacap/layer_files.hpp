// Traces that a layer has written by itself, since it could see the output folder but could not reach bdacap.
#pragma once

#include "tools/bdacap/tally.hpp"

namespace bda {

/// Reads the whole file to learn what a ring would have told.
RecordedFile inspectLayerFile(const std::string& path);

}  // namespace bda
