// The untyped bytes that a call carries, any of which may hold pointers.
#pragma once

#include "format/calls/call_decoder.hpp"

namespace bda::replay {

struct Payload {
    /// The call's own members, so that a payload can be changed and widened.
    const void** data;
    /// The payload's destination offset and size in the call. Null unless the payload may be widened.
    uint32_t* offset = nullptr;
    uint32_t* size = nullptr;

    [[nodiscard]] std::span<uint8_t> bytes() const { return items(static_cast<const uint8_t*>(*data)); }
};

/// Push constants, buffer updates, inline uniform blocks and specialization data, always in the same order.
std::vector<Payload> payloadsOf(const DecodedCall& call);

/// The index in payloadsOf(call) of the payload whose member is `data`.
uint32_t indexOfPayload(const DecodedCall& call, const void* const& data);

}  // namespace bda::replay
