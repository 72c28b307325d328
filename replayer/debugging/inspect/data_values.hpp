// The values that typed bytes hold, as JSON.
#pragma once

#include "common/base/bytes.hpp"
#include "format/calls/call_json.hpp"
#include "replayer/debugging/shaders/data_types.hpp"

namespace bda::debug {

/// Of a leaf. A vector or a texel is a list, and a pointer or another number of 64 bits is text.
Json valueOf(const DataType& type, const uint8_t* bytes);
/// The leaves that lie within `bytes`, by their paths.
Json valuesIn(const DataType& type, Bytes bytes);

}  // namespace bda::debug
