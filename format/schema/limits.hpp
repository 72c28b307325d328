// The most that a trace may hold. Readers refuse more, so that no file can make them allocate or recurse
// without bound; writers keep below.
#pragma once

#include <cstddef>

namespace bda::limits {

inline constexpr size_t recordBytes = size_t{256} << 20;
/// The size of each part of a record that is too long to be stored whole.
inline constexpr size_t partBytes = size_t{64} << 20;
inline constexpr size_t chunkBytes = recordBytes + (size_t{16} << 20);
inline constexpr size_t decodedCallBytes = size_t{512} << 20;
/// The most memory that one decoded call may take. The `stored` term matters only for calls of many megabytes.
constexpr size_t decodedBytes(size_t stored) {
    return decodedCallBytes + 32 * stored;
}
inline constexpr size_t structDepth = 32;
inline constexpr size_t chainLength = 1024;
/// The size of an allocation, or of a resource that is not sparse.
inline constexpr size_t allocationBytes = size_t{1} << 38;
/// For the pointer analysis: values that equal an address, and the copies that transfers make of them.
inline constexpr size_t candidates = size_t{1} << 30;
inline constexpr size_t candidateCopies = size_t{1} << 26;
/// Transfers and shader runs in one command buffer, with those of its secondaries.
inline constexpr size_t actions = size_t{1} << 24;

}  // namespace bda::limits
