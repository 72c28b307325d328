// The most that a trace may hold. Readers refuse more, so that no file can make them allocate or recurse
// without bound; writers keep below.
#pragma once

#include <cstddef>

namespace bda::limits {

inline constexpr size_t recordBytes = size_t{256} << 20;
inline constexpr size_t chunkBytes = recordBytes + (size_t{16} << 20);
inline constexpr size_t decodedCallBytes = size_t{512} << 20;
inline constexpr size_t structDepth = 32;
inline constexpr size_t chainLength = 1024;

}  // namespace bda::limits
