// Takes out of a barrier, or of a command on events, the buffers and images that no longer matter.
#pragma once

#include <functional>

#include "format/calls/decoded_call.hpp"

namespace bda::debug {

enum class BarrierFate : uint8_t {
    Stays,
    /// Its resource is gone, and only the order of its stages stays.
    Orders,
    /// Its transition is needless, but it still makes writes visible.
    Flushes,
};

/// Returns whether the command still changes a layout or an owner.
bool thinBarriers(DecodedCall& call, const std::function<BarrierFate(ObjectId resource)>& fateOf);

}  // namespace bda::debug
