// Where the generated entry points meet the hand-written layer. `name` indexes `schema.names`.
#pragma once

#include "generated/api.hpp"

namespace bda::capture {

/// Whatever goes wrong in the layer, the call reaches the driver and none of the layer's exceptions leaves.
void intercept(uint32_t name, void* arguments);

class Call;

/// Whether a vkCmd* call needs nothing but to be recorded, forwarded and perhaps followed.
struct ShortWay {
    bool open = false;
    void (*follower)(Call&, void* arguments) = nullptr;
};
/// By `name`. They are never freed.
const ShortWay* shortWays(bool withChecker);

/// Generated.
PFN_vkVoidFunction entryPoint(uint32_t name);

}  // namespace bda::capture
