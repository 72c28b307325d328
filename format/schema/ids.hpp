// The 64-bit values that must not be mixed up.
#pragma once

#include <bit>
#include <cstdint>

namespace bda {

/// An object in a trace. Never reused; 0 is the null handle.
enum class ObjectId : uint64_t { Null = 0 };

/// A device address as the recorded program saw it.
enum class CapturedAddress : uint64_t {};

/// A device address on the device that replays.
enum class ReplayAddress : uint64_t {};

/// A driver's token for asking for an address again. It need not be an address; 0 asks for nothing.
enum class OpaqueToken : uint64_t { None = 0 };

template <class T>
constexpr uint64_t raw(T value) {
    return std::bit_cast<uint64_t>(value);
}

/// In a decoded call, each handle holds its object's id until the replayer resolves it.
template <class Handle>
ObjectId idIn(Handle handle) {
    return ObjectId{raw(handle)};
}

}  // namespace bda
